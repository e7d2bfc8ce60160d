"""Whole programs under several allocators: those that free, those that never do, and one that leaks."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Iterator

import harness
import picture
import real_programs
from measuring import PROGRAMS, Allocator, Entry, go_program, measure, parse_allocator
from ratios import paired_ratio, peers_then_subject
from tables import Request, Table, geometric_means, three_digits, workload_rows

SHOWN_FIGURES = {
    "wall_seconds": ("time", "s"),
    "cpu_seconds": ("CPU time", "s"),
    "peak_rss_mib": ("peak RSS", "MiB"),
    "worst_stall_ms": ("worst stall", "ms"),
}
COLLECTOR_TITLES = {"gleaner-ignore-free": "gleaner", "boehm": "Boehm", "go": "Go"}
NEVER_FREEING = {"trees": "Trees", "trees-2": "Trees on 2 threads", "cache": "Cache"}


def _quantity(entry: Entry, figure: str) -> str:
    return f"{three_digits(entry.median(figure))} {SHOWN_FIGURES[figure][1]}"


def _ratio(ours: Entry, theirs: Entry, figure: str) -> float:
    return paired_ratio(ours.samples[figure], theirs.samples[figure])


def workloads(request: Request) -> Iterator[Table]:
    allocators = peers_then_subject(request)
    *peers, subject = (allocator.name for allocator in allocators)
    ratios = {}
    for name in request.parts:
        entries = [Entry(each, real_programs.COMMANDS[name]) for each in allocators]
        measure(name, entries, request.runs, real_programs.folder_for(name))
        ratios[name] = [_ratio(entries[-1], peer, "wall_seconds") for peer in entries[:-1]]
        ratios[name] += [_ratio(entries[-1], entries[0], figure) for figure in ("cpu_seconds", "peak_rss_bytes")]
    time, *_, memory = geometric_means(ratios)
    headline = [f"{len(ratios)} real programs that free", f"{time:.2f} × the time and {memory:.2f} × the peak RSS"]
    heading = [*(f"Time to {peer}'s" for peer in peers), f"CPU time to {peers[0]}'s", f"Peak RSS to {peers[0]}'s"]
    headlines = [[*headline, peers[0]]] if subject == "gleaner" else []
    yield Table(f"{subject}, as ratios.", workload_rows(heading, ratios), headlines)


def parse_collector(name: str) -> Allocator:
    return Allocator(name) if name in ("boehm", "go") else parse_allocator(name)


def _collector_entry(benchmark: str, collector: Allocator) -> Entry:
    """A plain allocator gets the variant of the program that frees."""
    program, *arguments = benchmark.split("-")
    if collector.name == "boehm":
        return Entry(collector, [PROGRAMS / f"{program}_boehm", *arguments], uses_malloc=False)
    if collector.name == "go":
        source = Path(__file__).parent / "collectors" / f"{program}.go"
        return Entry(collector, [go_program(source), *arguments], uses_malloc=False)
    collects = collector.library is not None and "gleaner" in collector.library.name
    return Entry(collector, [PROGRAMS / f"{program}_{'malloc' if collects else 'free'}", *arguments])


def _collector_headline(benchmark: str, ours: Entry, boehm: Entry) -> list[str]:
    time = f"{_ratio(ours, boehm, 'wall_seconds'):.2f} × the time"
    if benchmark == "trees":
        return ["Short-lived trees, never freed", time, "Boehm's collector"]
    stall = f"A worst stall of {_quantity(ours, 'worst_stall_ms')}, in {time}"
    return ["A cache of 512 MiB, never freed", stall, f"Boehm's {_quantity(boehm, 'worst_stall_ms')}"]


def collectors(request: Request) -> Iterator[Table]:
    chosen = request.with_baseline_first(request.collectors or list(map(parse_collector, COLLECTOR_TITLES)), "")
    titles = [COLLECTOR_TITLES.get(each.name, each.name) for each in chosen]
    rows, headlines = [["Figure", *titles, *(f"To {title}" for title in titles[1:])]], []
    for name in request.parts:
        ours, *peers = entries = [_collector_entry(name, collector) for collector in chosen]
        stall = {"worst_stall_ms": "^worst stall: ([0-9.]+) ms$"} if name == "cache" else {}
        measure(name, entries, request.runs, figures=stall)
        for figure in ("wall_seconds", "cpu_seconds", "peak_rss_mib", *stall):
            cells = [_quantity(entry, figure) for entry in entries]
            cells += [f"{_ratio(ours, peer, figure):.2f}" for peer in peers]
            rows.append([f"{NEVER_FREEING[name]}: {SHOWN_FIGURES[figure][0]}", *cells])
        if ours.allocator.name == "gleaner-ignore-free" and name != "trees-2":
            headlines += [_collector_headline(name, ours, peer) for peer in peers if peer.allocator.name == "boehm"]
    yield Table(f"Medians, then the ratios of {titles[0]} to the others. gleaner is in `ignore-free`.", rows, headlines)


def leaking_jq(request: Request) -> Iterator[Table]:
    entries = [Entry(parse_allocator(name), harness.LEAKING_JQ) for name in ("glibc", "gleaner")]
    measure("leaking-jq", entries, request.runs)
    assert entries[1].median("cycles") > 0, "gleaner collected nothing"
    request.picture.write_text(picture.draw(*(entry.result["rss_over_time"] for entry in entries)))
    print(f"drew {request.picture}", file=sys.stderr)
    figures = ("wall_seconds", "peak_rss_mib")
    rows = [[entry.allocator.name, *(_quantity(entry, figure) for figure in figures)] for entry in entries]
    headline = ["The leaking jq", f"A peak RSS of {rows[1][2]}", f"glibc's {rows[0][2]}"]
    yield Table("Medians.", [["The leaking jq", "Time", "Peak RSS"], *rows], [headline])
