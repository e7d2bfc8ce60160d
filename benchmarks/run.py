"""Runs the benchmarks and prints their figures as Markdown tables. `tools/dev bench` starts it."""

from __future__ import annotations

import argparse
import json
import os
import platform
import random
import statistics
import sys
from pathlib import Path
from typing import Callable, Sequence

import harness
import leak_costs
import leak_figures
import retention
from measuring import Allocator, Entry, measure, parse_allocator, run_bounded, run_checked

PROGRAMS = harness.BUILD / "benchmarks"
COLLECTOR_BENCHMARKS = ("trees", "cache")
DEFAULT_ALLOCATORS = "glibc,jemalloc,mimalloc,gleaner"
DEFAULT_COLLECTORS = "boehm,go,mimalloc,gleaner-ignore-free"
FIGURES = {
    "wall_seconds": "Wall time, s",
    "cpu_seconds": "CPU time, s",
    "peak_rss_mib": "Peak RSS, MiB",
    "worst_stall_ms": "Worst stall, ms",
}

Table = dict[str, dict[str, float]]  # by row, then by column


def print_markdown(lines: list[list[str]]) -> None:
    widths = [max(map(len, cells)) for cells in zip(*lines)]
    for line in [lines[0], ["-" * width for width in widths], *lines[1:]]:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths)) + " |")
    print(flush=True)


def print_table(title: str, table: Table, baseline: str, with_mean: bool = False) -> None:
    """Each value, with its ratio to the baseline's, or else to the first column's."""
    columns = list(next(iter(table.values())))
    baseline = baseline if baseline in columns else columns[0]
    ratios = {name: {column: row[column] / row[baseline] for column in columns} for name, row in table.items()}
    lines = [[f"{title} (× {baseline})", *columns]]
    for name, row in table.items():
        lines.append([name, *(f"{row[column]:.4g} ({ratios[name][column]:.2f})" for column in columns)])
    if with_mean:
        means = (statistics.geometric_mean(row[column] for row in ratios.values()) for column in columns)
        lines.append(["geometric mean", *(f"({mean:.3f})" for mean in means)])
    print_markdown(lines)


def print_medians(results: dict[str, list[Entry]], baseline: str, with_mean: bool = False) -> None:
    for figure, title in FIGURES.items():
        table = {
            name: {entry.allocator.name: entry.median(figure) for entry in entries}
            for name, entries in results.items()
            if figure in entries[0].samples
        }
        if table:
            print_table(title, table, baseline, with_mean)


def bench_workloads(names: Sequence[str], settings: argparse.Namespace) -> None:
    results = {}
    for name in names:
        command = harness.workloads()[name]
        results[name] = [Entry(allocator, command) for allocator in settings.allocators]
        measure(name, results[name], settings.runs, harness.WORKLOADS)
    print_medians(results, settings.baseline, with_mean=True)


def parse_collector(name: str) -> Allocator:
    return Allocator(name) if name in ("boehm", "go") else parse_allocator(name)


def collector_entry(benchmark: str, collector: Allocator) -> Entry:
    """A plain allocator gets the variant of the program that frees."""
    if collector.name == "boehm":
        return Entry(collector, [PROGRAMS / f"{benchmark}_boehm"], uses_malloc=False)
    if collector.name == "go":
        program, source = PROGRAMS / f"{benchmark}_go", Path(__file__).parent / "collectors" / f"{benchmark}.go"
        harness.run(["go", "build", "-o", program, source], env={"GOCACHE": f"{PROGRAMS}/go"}, timeout=300).succeeded()
        return Entry(collector, [program], uses_malloc=False)
    collects = collector.library is not None and "gleaner" in collector.library.name
    return Entry(collector, [PROGRAMS / f"{benchmark}_{'malloc' if collects else 'free'}"])


def bench_collectors(names: Sequence[str], settings: argparse.Namespace) -> None:
    results = {name: [collector_entry(name, collector) for collector in settings.collectors] for name in names}
    for name, entries in results.items():
        measure(name, entries, settings.runs)
    print_medians(results, settings.baseline)


def small_benchmarks(kind: str) -> list[str]:
    return sorted(path.name.removeprefix(f"{kind}_") for path in PROGRAMS.glob(f"{kind}_*") if path.is_file())


def bench_preloaded(names: Sequence[str], settings: argparse.Namespace) -> None:
    for name in names:
        print(f"measuring {name}", file=sys.stderr)
        command = [str(PROGRAMS / f"preloaded_{name}"), f"--benchmark_filter={settings.filter}"]
        entries = [Entry(allocator, command) for allocator in settings.allocators]
        for entry in entries:
            listed = run_checked(Entry(entry.allocator, [*command, "--benchmark_list_tests"]), None)
            listed.require(listed.stdout, "no case matches the filter")
        for _ in range(settings.runs):
            for entry in random.sample(entries, len(entries)):
                sample_cases(entry)
        table = {case: {entry.allocator.name: entry.median(case) for entry in entries} for case in entries[0].samples}
        print_table(f"{name}, ns an item", table, settings.baseline)


def sample_cases(entry: Entry) -> None:
    command = [*entry.command, "--benchmark_format=json", "--benchmark_min_time=0.1"]
    for case in json.loads(run_bounded(command, None, entry.allocator.environment()).stdout)["benchmarks"]:
        iteration_ns = case["real_time"] * {"ns": 1, "us": 1e3, "ms": 1e6, "s": 1e9}[case["time_unit"]]
        item_ns = 1e9 / case["items_per_second"] if "items_per_second" in case else iteration_ns
        entry.samples.setdefault(case["name"].replace("/real_time", ""), []).append(item_ns)


def bench_linked(names: Sequence[str], settings: argparse.Namespace) -> None:
    for name in names:
        print(f"measuring {name}", file=sys.stderr)
        command = [str(PROGRAMS / f"linked_{name}"), f"--benchmark_filter={settings.filter}"]
        print(f"```\n{run_bounded(command, None, {}).stdout}```\n", flush=True)


def bench_retention(_: Sequence[str], settings: argparse.Namespace) -> None:
    print("measuring retention", file=sys.stderr)
    print_markdown(retention.rows(settings.runs))


def bench_leaks(names: Sequence[str], settings: argparse.Namespace) -> None:
    results = {name: leak_costs.finders(name.removeprefix("leaks-"), settings.runs) for name in names}
    print_medians(results, "glibc", with_mean=True)
    seconds = {name: {each.allocator.name: each.median("wall_seconds") for each in results[name]} for name in names}
    print_table(FIGURES["wall_seconds"], seconds, "heaptrack")


def bench_profile(names: Sequence[str], settings: argparse.Namespace) -> None:
    results = {name: leak_costs.profilers(name.removeprefix("profile-"), settings.runs) for name in names}
    print_medians(results, "gleaner", with_mean=True)


def bench_report(_: Sequence[str], settings: argparse.Namespace) -> None:
    print_markdown(leak_costs.report_rows(settings.leaked_blocks or [1_000_000, 10_000_000], settings.runs))


def bench_valgrind(_: Sequence[str], settings: argparse.Namespace) -> None:
    print_markdown(leak_figures.rows())


def describe_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "unknown")
    return f"{model}, {len(os.sched_getaffinity(0))} CPUs, Linux {platform.release()}"


def read_settings(known: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tools/dev bench",
        epilog="An allocator is glibc, jemalloc, mimalloc, gleaner, gleaner-ignore-free or a library's path. "
        "Options may follow it, as in gleaner:TRACKER=none:GROWTH_PERCENT=50.",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all by default, or some of: {', '.join(known)}")
    parser.add_argument("--runs", type=int, default=5, help="timed runs of each, after one untimed (default: 5)")
    parser.add_argument("--allocators", default=DEFAULT_ALLOCATORS, help="default: %(default)s")
    parser.add_argument("--collectors", default=DEFAULT_COLLECTORS, help="for trees and cache; default: %(default)s")
    parser.add_argument("--baseline", default="jemalloc", help="of the ratios (default: %(default)s, else the first)")
    parser.add_argument("--filter", default=".", help="a regular expression for the cases of the small benchmarks")
    parser.add_argument(
        "--leaked-blocks", type=int, action="append", metavar="N", help="for report; default: 1000000 and 10000000"
    )
    settings = parser.parse_intermixed_args()
    if unknown := [name for name in settings.names if name not in known]:
        parser.error(f"no benchmark is called '{unknown[0]}'; choose from {', '.join(known)}")
    if settings.runs < 1:
        parser.error("--runs must be at least 1")
    try:
        settings.allocators = [parse_allocator(name.strip()) for name in settings.allocators.split(",")]
        settings.collectors = [parse_collector(name.strip()) for name in settings.collectors.split(",")]
    except ValueError as error:
        parser.error(str(error))
    return settings


def main() -> None:
    groups: dict[str, tuple[Sequence[str], Callable[[Sequence[str], argparse.Namespace], None]]] = {
        "workloads": (list(harness.workloads()), bench_workloads),
        "collectors": (COLLECTOR_BENCHMARKS, bench_collectors),
        "preloaded": (small_benchmarks("preloaded"), bench_preloaded),
        "linked": (small_benchmarks("linked"), bench_linked),
        "retention": (["retention"], bench_retention),
        "leaks": ([f"leaks-{name}" for name in harness.workloads()], bench_leaks),
        "profile": ([f"profile-{name}" for name in harness.workloads()], bench_profile),
        "report": (["report"], bench_report),
        "valgrind": (["valgrind"], bench_valgrind),
    }
    settings = read_settings(sorted({*groups, *(name for names, _ in groups.values() for name in names)}))
    wanted = settings.names or list(groups)
    print(f"{describe_machine()}. Medians of {settings.runs} interleaved runs.\n", flush=True)
    for group, (names, bench) in groups.items():
        if chosen := [name for name in names if group in wanted or name in wanted]:
            bench(chosen, settings)


if __name__ == "__main__":
    try:
        main()
    except AssertionError as failure:
        sys.exit(f"A run failed, so there is no figure: {failure}")
    except KeyboardInterrupt:
        sys.exit(130)
