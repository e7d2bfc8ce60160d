"""What an allocator adds to short processes. `gleaner bench` would add the writing of gleaner's counters to each."""

from __future__ import annotations

import math
import statistics
from typing import Iterator, Sequence

import harness
from measuring import PROGRAMS, Allocator, Entry, measure, run_bounded
from ratios import paired_ratio, peers_then_subject
from tables import Request, Table, three_digits

LOOP = 'for i in 1 2 3 4 5 6 7 8 9 10; do name=$(basename "/a/$i.c" .c); expr "$name" + 1 | cat; done >/dev/null'
# With the rounds that count as one run.
CASES = {
    "`true`": (["/usr/bin/true"], 600),
    "A loop in sh of 30 short processes": (["/bin/sh", "-c", LOOP], 25),
}


def _nanoseconds(command: Sequence[str], allocators: Sequence[Allocator], rounds: int) -> list[list[float]]:
    """For each allocator, by round."""
    environments = (harness.clean_environment() | allocator.environment() for allocator in allocators)
    settings = ["\n".join(f"{name}={value}" for name, value in each.items()) for each in environments]
    result = run_bounded([PROGRAMS / "spawn_times", str(rounds), *settings, "--", *command], None, {})
    result.require(not result.stderr, "something complained")
    return [list(map(float, column)) for column in zip(*map(str.split, result.stdout.splitlines()))]


def _ratio_with_interval(subject: Sequence[float], peer: Sequence[float]) -> str:
    """The sign test's interval for a median, at 95%."""
    ratios = sorted(ours / theirs for ours, theirs in zip(subject, peer))
    outside = max(0, int(len(ratios) / 2 - 0.98 * math.sqrt(len(ratios))) - 1)
    return f"{paired_ratio(subject, peer):.3f} ({ratios[outside]:.3f} to {ratios[-1 - outside]:.3f})"


def tables(request: Request) -> Iterator[Table]:
    allocators = peers_then_subject(request, "glibc")
    baseline, *others = allocators
    rows = [["Command", baseline.name, *(f"{each.name} / {baseline.name}" for each in others)]]
    for title, (command, rounds) in CASES.items():
        measure(f"startup {command[0]}", [Entry(each, command) for each in allocators], 1)  # only for its proof
        first, *rest = _nanoseconds(command, allocators, rounds * request.runs)
        time = f"{three_digits(statistics.median(first) / 1e6)} ms"
        rows.append([title, time, *(_ratio_with_interval(each, first) for each in rest)])
    counts = " and ".join(f"{rounds * request.runs:,}" for _, rounds in CASES.values())
    yield Table(f"From spawning to the end: medians of {counts} rounds, with the ratios' intervals in brackets.", rows)
