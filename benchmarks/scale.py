"""The time of a cycle and gleaner's own memory, at one and at ten times the heap, roots, mappings and threads."""

from __future__ import annotations

import statistics
import sys
from typing import Iterator

import harness
from measuring import PROGRAMS
from tables import Request, Table, three_digits

# With the lesser amount.
DIMENSIONS = {
    "heap": ("MiB of heap", 64),
    "roots": ("MiB of roots", 32),
    "mappings": ("mappings", 2000),
    "threads": ("threads", 50),
}
FIGURES = ("A cycle, ms", "Its CPU time, ms", "gleaner's own memory, MiB")
CYCLES = 7


def _figures(dimension: str, amount: int) -> tuple[float, float, float]:
    command = [str(PROGRAMS / "scale"), dimension, str(amount)]
    result = harness.run(command, {}).collected(CYCLES)
    wall_ns, cpu_ns, used_bytes = map(int, result.stdout.split())
    control_bytes = int(harness.run([*command, "control"]).succeeded().stdout.split()[-1])
    return wall_ns / 1e6, cpu_ns / 1e6, (used_bytes - control_bytes) / harness.MIB


def tables(request: Request) -> Iterator[Table]:
    rows = [["Work", *FIGURES]]
    for dimension in request.parts:
        print(f"measuring {dimension}", file=sys.stderr)
        unit, amount = DIMENSIONS[dimension]
        runs = [(_figures(dimension, amount), _figures(dimension, 10 * amount)) for _ in range(request.runs)]
        lesser, greater = ([statistics.median(figure) for figure in zip(*size)] for size in zip(*runs))
        cells = (f"{three_digits(one)} → {three_digits(ten)} ({ten / one:.1f} ×)" for one, ten in zip(lesser, greater))
        rows.append([f"{amount:,} → {10 * amount:,} {unit}", *cells])
    yield Table("Forced cycles, preloaded, with ten times the work. The growth is in brackets.", rows)
