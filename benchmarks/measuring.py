"""Times whole programs under several allocators, interleaved, after proving that each really serves malloc."""

from __future__ import annotations

import random
import re
import resource
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Mapping, Sequence

import harness

MEMORY_CAP_BYTES = 6144 * harness.MIB
LIMIT_SECONDS = 300
SYSTEM_LIBRARIES = Path("/usr/lib/x86_64-linux-gnu")
PEERS = {"jemalloc": SYSTEM_LIBRARIES / "libjemalloc.so.2", "mimalloc": SYSTEM_LIBRARIES / "libmimalloc.so.2"}


@dataclass(frozen=True)
class Allocator:
    name: str
    library: Path | None = None  # None: nothing is preloaded
    options: Mapping[str, str] = field(default_factory=dict)  # gleaner's

    def environment(self) -> dict[str, str]:
        preload = {"LD_PRELOAD": str(self.library)} if self.library else {}
        return preload | {f"GLEANER_{name}": value for name, value in self.options.items()}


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
    """One program under one allocator, and its samples by figure."""

    allocator: Allocator
    command: harness.Command
    uses_malloc: bool = True
    adds_output: bool = False  # a tool prints lines of its own around the program's
    samples: dict[str, list[float]] = field(default_factory=dict)

    def median(self, figure: str) -> float:
        return statistics.median(self.samples[figure])


def run_checked(entry: Entry, folder: Path | None) -> harness.Result:
    """An untimed run, which also proves who serves malloc."""
    with harness.BindingLog() as bindings:
        result = run_bounded(entry.command, folder, entry.allocator.environment() | bindings.environment)
        providers = bindings.providers()
    expected = entry.allocator.library.name if entry.allocator.library else "libc.so.6"
    return result.require(not entry.uses_malloc or providers == {expected}, f"{providers} served malloc")


def run_bounded(command: harness.Command, folder: Path | None, environment: Mapping[str, str]) -> harness.Result:
    result = harness.run(command, env=environment, cwd=folder, timeout=LIMIT_SECONDS, memory_bytes=MEMORY_CAP_BYTES)
    # A collector that has given up, or an option that was not taken, would be measured under the wrong name.
    complaints = [message for message in result.messages if not message.startswith(("gc ", "pacer"))]
    return result.succeeded().require(not complaints, "gleaner complained")


def _children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _sample(entry: Entry, folder: Path | None, expected_output: str) -> None:
    settings = [f"{name}={value}" for name, value in entry.allocator.environment().items()]
    # A process inherits its parent's peak RSS, and time(1) is a much smaller parent than Python.
    with tempfile.NamedTemporaryFile("r") as peak_kib:
        command: harness.Command = ["time", "-f", "%M", "-o", peak_kib.name, "env", *settings, *entry.command]
        cpu_before, start = _children_cpu_seconds(), time.perf_counter()
        result = run_bounded(command, folder, {})
        figures = {
            "wall_seconds": time.perf_counter() - start,
            "cpu_seconds": _children_cpu_seconds() - cpu_before,
            "peak_rss_mib": int(peak_kib.read()) / 1024,
        }
    same = expected_output in result.stdout if entry.adds_output else result.stdout == expected_output
    result.require(same, "the output differs between runs or allocators")
    if stall := re.search(r"^worst stall: (\S+) ms$", result.stderr, re.MULTILINE):
        figures["worst_stall_ms"] = float(stall[1])
    for figure, value in figures.items():
        entry.samples.setdefault(figure, []).append(value)


def measure(name: str, entries: Sequence[Entry], runs: int, folder: Path | None = None) -> None:
    """Each round runs every entry once, in a new order, so that a drift of the machine falls on all alike."""
    print(f"measuring {name}", file=sys.stderr)
    outputs = [run_checked(entry, folder).stdout for entry in entries]
    for _ in range(runs):
        for entry in random.sample(entries, len(entries)):
            _sample(entry, folder, outputs[0])
