"""Cache under a memory limit, in the default mode and with no frees, beside Go with GOMEMLIMIT."""

from __future__ import annotations

from pathlib import Path

from measuring import PROGRAMS, Allocator, Entry, go_program, measure, parse_allocator
from tables import Rows, three_digits

LIMIT_MIB = 300
LIVE_PERCENTS = (50, 70, 80, 90)
CAPTION = f"Cache under a limit of {LIMIT_MIB} MiB. Medians."


def _entries(live_mib: int) -> list[Entry]:
    go = go_program(Path(__file__).parent / "collectors" / "cache.go")
    ours = parse_allocator(f"gleaner:MEMORY_LIMIT={LIMIT_MIB}M")
    return [
        Entry(Allocator("go"), ["env", f"GOMEMLIMIT={LIMIT_MIB}MiB", go, str(live_mib)], uses_malloc=False),
        # Where the live data leaves no room, gleaner says so.
        Entry(ours, [PROGRAMS / "cache_malloc", str(live_mib)], may_complain=True),
    ]


def rows(runs: int) -> Rows:
    table = [["Live data", "Time", "Go's", "Peak RSS", "Go's", "Worst stall", "Go's"]]
    for percent in LIVE_PERCENTS:
        go, ours = entries = _entries(LIMIT_MIB * percent // 100)
        measure(f"limit-{percent}", entries, runs, figures={"worst_stall_ms": "^worst stall: ([0-9.]+) ms$"})
        assert ours.median("cycles") > 0, "gleaner collected nothing"
        units = {"wall_seconds": "s", "peak_rss_mib": "MiB", "worst_stall_ms": "ms"}
        cells = [f"{three_digits(each.median(figure))} {unit}" for figure, unit in units.items() for each in (ours, go)]
        table.append([f"{percent}%", *cells])
    return table
