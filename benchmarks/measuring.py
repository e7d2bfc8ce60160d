"""Times whole programs with `gleaner bench`, which interleaves the runs and proves who serves malloc."""

from __future__ import annotations

import json
import re
import shlex
import statistics
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Mapping, Sequence

import harness

MEMORY_CAP_BYTES = 6144 * harness.MIB
LIMIT_SECONDS = 300
PROGRAMS = harness.BUILD / "benchmarks"
RESULTS = PROGRAMS / "results"
SYSTEM_LIBRARIES = Path("/usr/lib/x86_64-linux-gnu")
PEERS = {
    "jemalloc": SYSTEM_LIBRARIES / "libjemalloc.so.2",
    "mimalloc": SYSTEM_LIBRARIES / "libmimalloc.so.2",
    "tcmalloc": SYSTEM_LIBRARIES / "libtcmalloc_minimal.so.4",
}


@dataclass(frozen=True)
class Allocator:
    name: str
    library: Path | None = None  # None: nothing is preloaded
    options: Mapping[str, str] = field(default_factory=dict)  # gleaner's

    def variables(self) -> dict[str, str]:
        return {f"GLEANER_{name}": value for name, value in self.options.items()}

    def environment(self) -> dict[str, str]:
        return ({"LD_PRELOAD": str(self.library)} if self.library else {}) | self.variables()


def parse_allocator(name: str) -> Allocator:
    """glibc, a peer, gleaner, gleaner-ignore-free or a library's path, then any number of :OPTION=value."""
    base, *settings = name.split(":")
    if not all("=" in setting for setting in settings):
        raise ValueError(f"in '{name}', each option after a colon must be OPTION=value")
    options = {key.upper(): value for key, _, value in (setting.partition("=") for setting in settings)}
    if base == "glibc":
        return Allocator(name)
    if base == "gleaner-ignore-free":
        base, options = "gleaner", {"MODE": "ignore-free"} | options
    known = PEERS | {"gleaner": harness.PRELOAD}
    if base not in known and "/" not in base:
        raise ValueError(f"'{base}' is not glibc, {', '.join(known)}, gleaner-ignore-free or a library's path")
    library = known.get(base, Path(base).absolute())
    if not library.exists():
        raise ValueError(f"{library} does not exist")
    return Allocator(name, library, options)


@dataclass
class Entry:
    """One program under one allocator, and what was measured of it."""

    allocator: Allocator
    command: harness.Command
    uses_malloc: bool = True  # if not, there is nothing to prove
    adds_output: bool = False  # a tool prints lines of its own around the program's
    may_complain: bool = False  # a message from gleaner is expected
    samples: dict[str, list[float]] = field(default_factory=dict)
    result: dict[str, Any] = field(default_factory=dict)  # as in the JSON of `gleaner bench`

    def median(self, figure: str) -> float:
        return statistics.median(self.samples[figure])

    def ratio(self, figure: str) -> float:
        """To the first entry."""
        return float(self.result[figure]["ratio"]["value"])

    def ratio_with_interval(self, figure: str) -> str:
        ratio = self.result[figure]["ratio"]
        interval = f" ({ratio['low']:.2f} to {ratio['high']:.2f})" if ratio["low"] is not None else ""
        return f"{ratio['value']:.2f}{interval}"


def run_bounded(command: harness.Command, folder: Path | None, environment: Mapping[str, str]) -> harness.Result:
    """For a program that times itself."""
    result = harness.run(command, env=environment, cwd=folder, timeout=LIMIT_SECONDS, memory_bytes=MEMORY_CAP_BYTES)
    complaints = [message for message in result.messages if not message.startswith(("gc ", "pacer"))]
    return result.succeeded().require(not complaints, "gleaner complained")


def go_program(source: Path) -> Path:
    program = PROGRAMS / f"{source.stem}_go"
    run_bounded(["go", "build", "-o", program, source], None, {"GOCACHE": f"{PROGRAMS}/go"})
    return program


def _flags_for(entry: Entry, label: str, shared_command: harness.Command) -> list[str]:
    flags, command = [], entry.command
    if entry.uses_malloc:
        settings = (f"{name}={value}" for name, value in entry.allocator.variables().items())
        allocator = ":".join([str(entry.allocator.library or "glibc"), *settings]).replace(",", "\\,")
        flags += ["--allocators", f"{label}={allocator}"]
    elif environment := entry.allocator.environment():
        command = ["env", *(f"{name}={value}" for name, value in environment.items()), *command]
    if not entry.uses_malloc or command != shared_command:
        flags += ["--command", f"{label}={shlex.join(map(str, command))}"]
    return flags


def _take_result(entry: Entry, result: dict[str, Any]) -> None:
    assert result["status"] == "ok", f"{result['allocator']}: {result['reason']}"
    # A collector that has given up, or an option that was not taken, would be measured under the wrong name.
    complaints = [note for note in result["notes"] if note.startswith("gleaner said: ")]
    assert entry.may_complain or not complaints, f"{result['allocator']}: {complaints[0]}"
    entry.result = result | result["figures"]
    objects = {key: value for key, value in entry.result.items() if isinstance(value, dict)}
    entry.samples = {figure: value["samples"] for figure, value in objects.items() if "samples" in value}
    entry.samples["peak_rss_mib"] = [size / harness.MIB for size in entry.samples["peak_rss_bytes"]]


def measure(
    name: str,
    entries: Sequence[Entry],
    runs: int,
    folder: Path | None = None,
    figures: Mapping[str, str] | None = None,
    flags: Sequence[str] = (),
) -> None:
    """The first entry is the baseline. `figures` names regular expressions for numbers that the programs print."""
    print(f"measuring {name}", file=sys.stderr)
    RESULTS.mkdir(exist_ok=True)
    stem = RESULTS / re.sub(r"[^\w+-]+", "-", name)
    names = [re.sub(r"[=:/,]", " ", entry.allocator.name).strip() for entry in entries]
    labels = [f"{each} {index}" if each in names[:index] else each for index, each in enumerate(names)]
    shared_command = next((entry.command for entry in entries if entry.uses_malloc), [])

    words = [str(harness.COMMAND), "bench", "--runs", str(runs), "--warmup", "0", "--baseline", labels[0], *flags]
    words += ["--timeout", str(LIMIT_SECONDS), "--memory-cap", str(MEMORY_CAP_BYTES)]
    words += ["--compare", "none" if any(entry.adds_output for entry in entries) else "stdout"]
    words += ["--format", "json", "--export-json", f"{stem}.json", "--export-html", f"{stem}.html"]
    words += [f"--figure={figure}={pattern}" for figure, pattern in (figures or {}).items()]
    for entry, label in zip(entries, labels):
        words += _flags_for(entry, label, shared_command)
    words += ["--", *map(str, shared_command)]
    environment = harness.clean_environment()
    finished = subprocess.run(words, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
    assert finished.stdout, f"{shlex.join(words)} ended with status {finished.returncode}"
    report = json.loads(finished.stdout)
    if report["interrupted"]:
        raise KeyboardInterrupt
    results = {result["allocator"]: result for result in report["results"]}
    for entry, label in zip(entries, labels):
        _take_result(entry, results[label])
