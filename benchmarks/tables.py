"""What a benchmark is asked for and what it gives back, and tables in Markdown."""

from __future__ import annotations

import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from measuring import Allocator

Rows = list[list[str]]  # the heading first

WORKLOAD_TITLES = {
    "python3": "python3, with `PYTHONMALLOC=malloc`",
    "python3-arenas": "python3",
    "pipeline": "A pipeline of seq, rev, sort and xz",
    "git-log": "git log",
    "git-index-pack": "git index-pack, on 2 threads",
}


@dataclass(frozen=True)
class Request:
    parts: Sequence[str]  # those of the benchmark that are wanted
    runs: int
    allocators: Sequence[Allocator]  # if empty, the benchmark's own
    collectors: Sequence[Allocator]  # likewise
    baseline: str | None
    filter: str
    leaked_blocks: Sequence[int]
    picture: Path
    tracker: str | None = None
    live_mib: Sequence[int] = ()

    def with_baseline_first(self, allocators: Sequence[Allocator], usual: str) -> list[Allocator]:
        return sorted(allocators, key=lambda allocator: allocator.name != (self.baseline or usual))


@dataclass(frozen=True)
class Table:
    caption: str
    rows: Rows
    headlines: Sequence[list[str]] = ()  # rows of the README's table

    def markdown(self) -> str:
        heading, *body = ("| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in self.rows)
        return "\n".join([self.caption, "", heading, "|---" * len(self.rows[0]) + "|", *body, ""])


def three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def geometric_means(ratios: Mapping[str, Sequence[float]]) -> list[float]:
    return [statistics.geometric_mean(column) for column in zip(*ratios.values())]


def workload_rows(
    heading: list[str], ratios: Mapping[str, Sequence[float]], first_cells: Mapping[str, str] | None = None
) -> Rows:
    """A row of ratios for each workload, then their means. `first_cells` can say more than the first ratio."""
    rows = [["Workload", *heading]]
    for name, row in ratios.items():
        cells = [f"{ratio:.2f}" for ratio in row]
        rows.append([WORKLOAD_TITLES.get(name, name), first_cells[name] if first_cells else cells[0], *cells[1:]])
    return [*rows, ["**Geometric mean**", *(f"**{mean:.2f}**" for mean in geometric_means(ratios))]]
