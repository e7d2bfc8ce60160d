"""Language runtimes with heaps, threads and signals of their own print what they print on glibc."""

from software import HERE, Trial, main

SCRIPTS = HERE / "scripts"


def ruby(trial: Trial) -> None:
    trial.compare(["ruby", SCRIPTS / "busy.rb"], "2M", cycles=10)


def node(trial: Trial) -> None:
    trial.compare(["node", SCRIPTS / "busy.js"], "8M", cycles=10)


def java(trial: Trial) -> None:
    for collector in ("G1", "Serial"):
        flags = ["-Xmx128m", "-XX:-UsePerfData", f"-XX:+Use{collector}GC"]
        trial.compare(["java", *flags, SCRIPTS / "Busy.java"], "16M", cycles=10)


def luajit(trial: Trial) -> None:
    trial.compare(["luajit", SCRIPTS / "busy.lua"], "1M", cycles=10)


if __name__ == "__main__":
    main(ruby, node, java, luajit)
