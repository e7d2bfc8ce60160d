"""Runs the benchmarks and prints their figures as the Markdown tables of the docs. `tools/dev bench` starts it."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import os
import platform
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Iterable, Sequence

import harness
import leak_costs
import leak_figures
import libgc_programs
import limit
import mark_rates
import programs
import real_programs
import retention
import scale
import server
import sharing
import small
import stops
import startup
from measuring import RESULTS, parse_allocator
from tables import Request, Rows, Table

PEER_PACKAGES = ("libc6", "libjemalloc2", "libmimalloc2.0", "libtcmalloc-minimal4", "libgc1", "golang-go", "heaptrack")


@dataclass(frozen=True)
class Benchmark:
    name: str
    title: str
    runs: int  # by default. They are chosen so that all the benchmarks take about 25 minutes.
    tables: Callable[[Request], Iterable[Table]]
    parts: Sequence[str] = ()  # which can be run alone, as `prefix` + part
    prefix: str = ""


def one_table(caption: str, rows: Callable[[int], Rows]) -> Callable[[Request], Iterable[Table]]:
    return lambda request: [Table(caption, rows(request.runs))]


WORKLOADS = list(harness.workloads())
BENCHMARKS = (
    Benchmark("leaking-jq", "A program that leaks", 3, programs.leaking_jq),
    Benchmark("workloads", "Programs that free", 3, programs.workloads, list(real_programs.COMMANDS)),
    Benchmark("startup", "Short processes", 3, startup.tables),
    Benchmark("redis", "A server", 5, server.tables, list(server.LOADS), "redis-"),
    Benchmark("collectors", "Programs that never free", 3, programs.collectors, list(programs.NEVER_FREEING)),
    Benchmark("limit", "Under a memory limit", 3, one_table(limit.CAPTION, limit.rows)),
    Benchmark("stops-barrier", "Stops under the barrier", 1, stops.benchmark("barrier", {64: 3, 4096: 20})),
    Benchmark(
        "stops-preloaded", "Stops when preloaded", 1, stops.benchmark("userfaultfd", {128: 3, 1024: 7, 4096: 15})
    ),
    Benchmark("libgc", "w3m and Guile on libgc.so.1", 3, one_table("Medians.", libgc_programs.rows)),
    Benchmark("preloaded", "malloc and free", 3, small.preloaded, small.names("preloaded")),
    Benchmark("linked", "Parts of the collector", 3, small.linked, small.names("linked")),
    Benchmark("mark_rate", "Marking", 3, mark_rates.tables, list(mark_rates.SHAPES), "mark-"),
    Benchmark("scale", "Scale", 3, scale.tables, list(scale.DIMENSIONS), "scale-"),
    Benchmark("sharing", "Locks and shared words", 1, sharing.tables),
    Benchmark("retention", "False pointers", 3, one_table(retention.CAPTION, retention.rows)),
    Benchmark("leaks", "Finding leaks", 1, leak_costs.finders, WORKLOADS, "leaks-"),
    Benchmark("report", "Reporting leaks", 1, leak_costs.reports),
    Benchmark("profile", "Profiling", 3, leak_costs.profilers, ("jq", "python3", "lua"), "profile-"),
    Benchmark("valgrind", "Beside valgrind", 1, one_table(leak_figures.CAPTION, leak_figures.rows)),
)


def _first_field(path: str, name: str) -> str:
    lines = Path(path).read_text().splitlines()
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def describe_machine() -> str:
    kind = "A virtual machine" if "hypervisor" in _first_field("/proc/cpuinfo", "flags").split() else "A machine"
    memory_gib = int(_first_field("/proc/meminfo", "MemTotal").split()[0]) / (1 << 20)
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    words = (
        f"{kind} with {len(os.sched_getaffinity(0))} CPUs ({_first_field('/proc/cpuinfo', 'model name')}) and "
        f"{memory_gib:.0f} GiB, under Linux {platform.release().partition('-')[0]} and {system}."
    )
    with contextlib.suppress(FileNotFoundError):
        form = "--showformat=${Package} ${source:Upstream-Version}\n"
        listed = harness.run(["dpkg-query", "--show", form, *PEER_PACKAGES])
        words += f" Peers: {', '.join(listed.stdout.splitlines())}."
    return words


def read_settings() -> tuple[list[str], Request]:
    """The names of what to run, and a request that lacks its parts, and has 0 runs unless they were chosen."""
    known = [name for each in BENCHMARKS for name in (each.name, *(each.prefix + part for part in each.parts))]
    parser = argparse.ArgumentParser(
        prog="tools/dev bench",
        epilog="An allocator is glibc, jemalloc, mimalloc, tcmalloc, gleaner, gleaner-ignore-free or a library's path. "
        "Options may follow it, as in gleaner:TRACKER=none:GROWTH_PERCENT=50.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all by default, or some of: {', '.join(known)}")
    parser.add_argument("--runs", type=int, help="timed runs of each (default: from 1 to 5, as in the docs)")
    parser.add_argument("--allocators", default="", help="for workloads, startup, redis and preloaded; commas between")
    parser.add_argument("--collectors", default="", help="for trees and cache: allocators, boehm and go")
    parser.add_argument("--baseline", help="of the ratios (default: as in the docs, else the first)")
    parser.add_argument("--filter", default=".", help="a regular expression for the cases of the small benchmarks")
    parser.add_argument(
        "--leaked-blocks", type=int, action="append", metavar="N", help="for report; default: 1000000 and 10000000"
    )
    parser.add_argument("--tracker", help="for the stops; any but barrier is preloaded")
    parser.add_argument("--live-mib", type=int, action="append", default=[], metavar="N", help="for the stops")
    parser.add_argument(
        "--picture", type=Path, default=harness.SOURCE / "docs" / "leaking-jq.svg", help="default: %(default)s"
    )
    given = parser.parse_intermixed_args()
    if unknown := [name for name in given.names if name not in known]:
        parser.error(f"no benchmark is called '{unknown[0]}'; choose from {', '.join(known)}")
    if given.runs is not None and given.runs < 1:
        parser.error("--runs must be at least 1")
    try:
        allocators = [parse_allocator(name.strip()) for name in given.allocators.split(",") if name]
        collectors = [programs.parse_collector(name.strip()) for name in given.collectors.split(",") if name]
    except ValueError as error:
        parser.error(str(error))
    blocks = given.leaked_blocks or [1_000_000, 10_000_000]
    request = Request((), given.runs or 0, allocators, collectors, given.baseline, given.filter, blocks, given.picture)
    if any(size < 1 for size in given.live_mib):
        parser.error("--live-mib must be at least 1")
    return given.names or known, dataclasses.replace(request, tracker=given.tracker, live_mib=given.live_mib)


def show(text: str) -> None:
    print(text, flush=True)
    with open(RESULTS / "figures.md", "a") as copy:
        print(text, file=copy)


def run_one(benchmark: Benchmark, request: Request, headlines: Rows) -> bool:
    """Returns whether it gave all of its figures."""
    runs = "One run" if request.runs == 1 else f"{request.runs} runs"
    show(f"## {benchmark.title}\n\n`tools/dev bench {benchmark.name}`. {runs} of each.\n")
    start = time.monotonic()
    try:
        for table in benchmark.tables(request):
            show(table.markdown())
            headlines += table.headlines
    except Exception as failure:  # whatever it is, the other benchmarks can still run
        show("A run failed, so there is no figure.\n")
        print(f"{benchmark.name} failed: {type(failure).__name__}: {failure}", file=sys.stderr)
        return False
    print(f"{benchmark.name} took {time.monotonic() - start:.0f} s", file=sys.stderr)
    return True


def main() -> None:
    wanted, request = read_settings()
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / "figures.md").write_text("")
    show(f"{describe_machine()} benchmarks/README.md has the method.\n")
    headlines: Rows = []
    failed = []
    for benchmark in BENCHMARKS:
        parts = [part for part in benchmark.parts if benchmark.name in wanted or benchmark.prefix + part in wanted]
        its_request = dataclasses.replace(request, parts=parts, runs=request.runs or benchmark.runs)
        if (parts or benchmark.name in wanted) and not run_one(benchmark, its_request, headlines):
            failed.append(benchmark.name)
    if headlines:
        show(Table("## For the README", [["Work", "gleaner", "Beside"], *headlines]).markdown())
    print(f"These tables, and the samples of each comparison, are in {RESULTS}.", file=sys.stderr)
    if failed:
        sys.exit(f"These failed, and can be run again by name: {' '.join(failed)}")


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
