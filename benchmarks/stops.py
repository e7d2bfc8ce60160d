"""How long each stop of the cache benchmark lasts once its data is built, beside Go's."""

from __future__ import annotations

import json
import math
import re
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Callable, Iterator, Mapping

import harness
from measuring import LIMIT_SECONDS, PROGRAMS, go_program
from tables import Request, Table, three_digits

USUAL_SECONDS = 10
GO_CYCLE = re.compile(r"^gc \d+ .*: ([\d.]+)\+[\d.]+\+([\d.]+) ms clock", re.MULTILINE)
CAPTION = (
    "Stops in µs, at the default pacing, from gleaner's timeline and Go's gctrace. Of fewer than 100 stops, the 99th "
    "percentile is the longest. A stall is what the program sees, with assists."
)


class Stops:
    def __init__(self) -> None:
        self.microseconds: list[float] = []
        self.stall_ms = 0.0

    def add(self, result: harness.Result, microseconds: list[float]) -> None:
        result.require(microseconds, "no cycle ended after the data was built")
        self.microseconds += microseconds
        self.stall_ms = max(self.stall_ms, float(re.findall(r"^worst stall: ([\d.]+)", result.stderr, re.MULTILINE)[0]))

    def cells(self) -> list[str]:
        stops = sorted(self.microseconds)
        figures = (statistics.median(stops), stops[math.ceil(0.99 * len(stops)) - 1], stops[-1])
        return [str(len(stops)), *map(three_digits, figures), f"{three_digits(self.stall_ms)} ms"]


def _run(program: Path, size: int, seconds: int, options: harness.Options | None, preloaded: bool) -> harness.Result:
    return harness.run(
        [program, str(size), str(seconds)],
        options,
        env={"GODEBUG": "gctrace=1"},
        library=harness.PRELOAD if preloaded else None,
        timeout=LIMIT_SECONDS,
        memory_bytes=(3 * size + 256) * harness.MIB,
    ).succeeded()


def _measure_gleaner(stops: Stops, tracker: str, size: int, seconds: int) -> None:
    preloaded = tracker != "barrier"
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        timeline = Path(folder, "timeline")
        options = {"TRACKER": tracker, "TIMELINE": str(timeline)} | ({"MODE": "ignore-free"} if preloaded else {})
        result = _run(PROGRAMS / ("cache_malloc" if preloaded else "cache_barrier"), size, seconds, options, preloaded)
        events = json.loads(timeline.read_text().rstrip().removesuffix("]") + "]")
    counters = result.collected().counters
    result.require(counters["tracker"] == tracker and not result.messages, "another tracker was used")
    pauses = [event for event in events if event["name"] == "pause"]
    result.require(sum(pause["dur"] for pause in pauses) > 0.99e-3 * counters["pause_total_ns"], "stops are missing")
    built_us = 1e3 * float(re.findall(r"^built at ([\d.]+)", result.stderr, re.MULTILINE)[0])
    stops.add(result, [pause["dur"] for pause in pauses if pause["ts"] >= built_us])


def _measure_go(stops: Stops, program: Path, size: int, seconds: int) -> None:
    result = _run(program, size, seconds, None, False)
    cycles = GO_CYCLE.findall(result.stderr.partition("built")[2])
    stops.add(result, [1e3 * float(stop) for cycle in cycles for stop in cycle])


def benchmark(usual_tracker: str, seconds_by_mib: Mapping[int, int]) -> Callable[[Request], Iterator[Table]]:
    def tables(request: Request) -> Iterator[Table]:
        tracker = request.tracker or usual_tracker
        go = go_program(Path(__file__).parent / "collectors" / "cache.go")
        rows = [["Live", "Collector", "Stops", "Median", "99th percentile", "Longest", "Worst stall"]]
        for size in request.live_mib or seconds_by_mib:
            print(f"measuring {size} MiB", file=sys.stderr)
            ours, theirs, seconds = Stops(), Stops(), seconds_by_mib.get(size, USUAL_SECONDS)
            for _ in range(request.runs):
                _measure_gleaner(ours, tracker, size, seconds)
                _measure_go(theirs, go, size, seconds)
            rows += [[f"{size:,} MiB", f"gleaner, `{tracker}`", *ours.cells()], ["", "Go", *theirs.cells()]]
        yield Table(CAPTION, rows)

    return tables
