"""The programs of micro/, which Google Benchmark times."""

from __future__ import annotations

import json
import random
import re
import statistics
import sys
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, Sequence

from measuring import PROGRAMS, Allocator, Entry, go_program, measure, run_bounded
from ratios import paired_ratio, peers_then_subject
from tables import Request, Table, geometric_means, three_digits

Figures = dict[str, float]  # by case: nanoseconds for an item, or GiB/s

NANOSECONDS = {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}
WRITES = {
    "plain": "A plain store",
    "store": "`gleaner_store`",
    "exchange": "`gleaner_exchange`",
    "copy": "`gleaner_copy`",
}


def names(kind: str) -> list[str]:
    return sorted(path.name.removeprefix(f"{kind}_") for path in PROGRAMS.glob(f"{kind}_*") if path.is_file())


def _figure(case: Mapping[str, Any]) -> float:
    if "bytes_per_second" in case:
        return float(case["bytes_per_second"] / (1 << 30))
    if "items_per_second" in case:
        return float(1e9 / case["items_per_second"])
    return float(case["real_time"] * NANOSECONDS[case["time_unit"]])


def _run_once(program: str, request: Request, environment: Mapping[str, str], seconds: float) -> Figures:
    flags = [f"--benchmark_filter={request.filter}", f"--benchmark_min_time={seconds}", "--benchmark_format=json"]
    result = run_bounded([PROGRAMS / program, *flags], None, environment)
    result.require(result.stdout, "no case matches the filter")
    figures = {}
    for case in json.loads(result.stdout)["benchmarks"]:
        if error := case.get("error_message"):
            result.require("processor lacks" in error, f"{case['name']}: {error}")
        else:
            name = re.sub(r"/(real_time|manual_time|iterations:\d+|min_time:[\d.]+)", "", case["name"])
            figures[name] = _figure(case)
    return figures


def _medians(runs: Sequence[Figures]) -> Figures:
    return {case: statistics.median(run[case] for run in runs) for case in runs[0]}


def _beside_peers(name: str, allocators: Sequence[Allocator], runs: Sequence[Sequence[Figures]]) -> Table:
    *peers, subject = allocators
    times = {case: [[run[case] for run in its_runs] for its_runs in runs] for case in runs[0][0]}
    ratios = {case: [paired_ratio(each[-1], peer) for peer in each[:-1]] for case, each in times.items()}
    rows = [["Case", *(each.name for each in allocators), *(f"To {peer.name}" for peer in peers)]]
    for case, each in times.items():
        medians = (three_digits(statistics.median(samples)) for samples in each)
        rows.append([f"`{case}`", *medians, *(f"{ratio:.2f}" for ratio in ratios[case])])
    rows.append(["**Geometric mean**", *[""] * len(allocators), *(f"**{x:.2f}**" for x in geometric_means(ratios))])
    return Table(f"`{name}`: nanoseconds an item, and {subject.name}'s time as a ratio to each other's.", rows)


def preloaded(request: Request) -> Iterator[Table]:
    allocators = peers_then_subject(request)
    for name in request.parts:
        # Listing the cases is enough to prove that each allocator serves the program.
        listing = [str(PROGRAMS / f"preloaded_{name}"), "--benchmark_list_tests"]
        measure(name, [Entry(allocator, listing) for allocator in allocators], 1)
        runs: list[list[Figures]] = [[] for _ in allocators]
        for _ in range(request.runs):
            for index in random.sample(range(len(allocators)), len(allocators)):
                runs[index].append(_run_once(f"preloaded_{name}", request, allocators[index].environment(), 0.03))
        yield _beside_peers(name, allocators, runs)


def _stop_threads(figures: Figures) -> Table:
    counts = [case.rpartition("/")[2] for case in figures if case.startswith("stop/asleep/")]
    ways = ("asleep", "signalled")
    rows = [[count, *(f"{figures[f'stop/{way}/{count}'] / 1e3:,.0f} µs" for way in ways)] for count in counts]
    caption = (
        f"`stop_threads`. A lone thread stops in {figures['stop_alone'] / 1e3:.0f} µs. "
        f"Falling asleep and waking add {figures['fall_asleep_and_wake']:.0f} ns to a wrapped call."
    )
    return Table(caption, [["Threads blocked in `read`", "Left asleep", "Signalled"], *rows])


def _barrier(figures: Figures) -> Table:
    rows = [
        [title, *(three_digits(figures[f"{name}/{phase}"]) for phase in ("outside", "marking"))]
        for name, title in WRITES.items()
    ]
    go = go_program(Path(__file__).parent / "micro" / "barrier.go")
    runs = [map(float, run_bounded([go], None, {}).stdout.split()) for _ in range(3)]
    rows.append(["A store in Go", *(three_digits(statistics.median(phase)) for phase in zip(*runs))])
    return Table("`barrier`: nanoseconds for each pointer written.", [["Write", "Outside marking", "During it"], *rows])


LAYOUTS: dict[str, Callable[[Figures], Table]] = {"barrier": _barrier, "stop_threads": _stop_threads}


def linked(request: Request) -> Iterator[Table]:
    for name in request.parts:
        print(f"measuring {name}", file=sys.stderr)
        figures = _medians([_run_once(f"linked_{name}", request, {}, 0.1) for _ in range(request.runs)])
        if name in LAYOUTS and request.filter == ".":
            yield LAYOUTS[name](figures)
        else:
            rows = [[f"`{case}`", three_digits(figure)] for case, figure in figures.items()]
            yield Table(f"`{name}`: nanoseconds an item, or GiB/s if it counts bytes.", [["Case", "Median"], *rows])
