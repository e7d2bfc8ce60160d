"""Trees of short processes: git, a parallel build of gleaner itself, and stress-ng."""

from __future__ import annotations

import filecmp
import shutil
from pathlib import Path

from harness import SOURCE
from software import HERE, Trial, main


def git(trial: Trial) -> None:
    shutil.copytree(SOURCE / "lib", trial.folder / "origin")
    settings = "[user]\nname = Tester\nemail = tester@example.invalid\n[pack]\nthreads = 4\n"
    (trial.folder / "config").write_text(settings)
    env = {"GIT_CONFIG_GLOBAL": str(trial.folder / "config"), "GIT_CONFIG_NOSYSTEM": "1"}

    def shell(script: str) -> str:
        return trial.judge(trial.run(["sh", "-ec", script], "512K", env=env), cycles=3).stdout

    history = 'for i in $(seq 10); do sed -i "${i}a $i" */*.h; git add .; git commit -qm $i; done'
    trial.run_plain(["sh", "-ec", f"cd origin; git init -q; {history}"], env=env)
    shell("git clone -q --no-local origin copy")
    shell("cd copy; git gc -q --aggressive; git fsck --full --strict")
    log = trial.run_plain(["git", "-C", "origin", "log", "--patch", "--stat"], env=env).stdout
    assert shell("git -C copy log --patch --stat") == log
    trial.run_plain(["git", "-C", "copy", "fsck", "--full", "--strict"], env=env)


def make(trial: Trial) -> None:
    def command(folder: Path) -> list[str]:
        folder.mkdir()
        return ["make", "-s", "-j4", "-C", str(folder), "-f", str(HERE / "gleaner.mk"), "SOURCE=.."]

    shutil.copytree(SOURCE / "lib", trial.folder / "lib")
    plain, preloaded = trial.folder / "plain", trial.folder / "preloaded"
    trial.run_plain(command(plain))
    result = trial.judge(trial.run(command(preloaded), "4M"), cycles=50, processes=20)
    result.require(filecmp.cmp(plain / "all.o", preloaded / "all.o", shallow=False), "the code differs")


def stress_ng(trial: Trial) -> None:
    sizes = ["--malloc-ops=40000", "--malloc-max=2048", "--malloc-bytes=32K", "--malloc-pthreads=3", "--malloc-touch"]
    # Without --oomable it would restart a child that was killed, and hide the crash.
    result = trial.run(["stress-ng", "--malloc=2", *sizes, "--verify", "--oomable", "--verbose"], "16M")
    trial.judge(result, cycles=10, processes=2)
    result.require(" successful run" in result.stderr and "child died" not in result.stderr, "a stressor failed")


if __name__ == "__main__":
    main(git, make, stress_ng)
