"""redis-server under redis-benchmark: its throughput and its slowest requests under each allocator."""

from __future__ import annotations

import shlex
import sys
import tempfile
from pathlib import Path
from typing import Iterator, Sequence

import harness
from measuring import PEERS, Allocator, Entry, measure, parse_allocator
from ratios import paired_ratio
from tables import Request, Table, three_digits

CLIENT = Path(__file__).resolve().parent / "redis_client.py"
COMMON_FLAGS = "-r 100000 -d 200 -t set,get,lpush,lpop"
LOADS = {"plain": "-n 50000", "pipelined": "-n 300000 -P 16"}
SHOWN = {"throughput": "Requests a second", "tail_ms": "99.9th percentile, ms", "peak_rss_mib": "Peak RSS, MiB"}


def _measure(load: str, allocators: Sequence[Allocator], runs: int) -> list[Entry]:
    port = str(harness.free_port())
    client = f"{shlex.join([sys.executable, str(CLIENT), port])} {COMMON_FLAGS} {LOADS[load]}"
    server = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", ""]
    entries = [Entry(each, server) for each in allocators]
    figures = {name: f"^{name}: ([0-9.]+)$" for name in ("throughput", "tail_ms", "jemalloc_share")}
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        measure(f"redis {load}", entries, runs, Path(folder), figures, ["--port", port, "--client", client])
    # Debian links the server to jemalloc, whose own count shows whether it has been displaced.
    for entry in entries:
        shares, is_jemalloc = entry.samples["jemalloc_share"], entry.allocator.library == PEERS["jemalloc"]
        served = min(shares) > 0.5 if is_jemalloc else max(shares) < 0.05
        assert served, f"under {entry.allocator.name}, jemalloc held these shares of the server's data: {shares}"
    return entries


def _cell(entry: Entry, baseline: Entry, figure: str) -> str:
    ratio = "" if entry is baseline else f" ({paired_ratio(entry.samples[figure], baseline.samples[figure]):.2f})"
    return three_digits(entry.median(figure)) + ratio


def tables(request: Request) -> Iterator[Table]:
    usual = [parse_allocator(name) for name in ("jemalloc", "gleaner")]
    allocators = request.with_baseline_first(request.allocators or usual, "jemalloc")
    rows = [["Load", "Allocator", *SHOWN.values()]]
    for load in request.parts:
        entries = _measure(load, allocators, request.runs)
        for entry in entries:
            rows.append([f"`{LOADS[load]}`", entry.allocator.name, *(_cell(entry, entries[0], each) for each in SHOWN)])
    caption = (
        f"`redis-benchmark {COMMON_FLAGS}`, as geometric means over its commands, with the ratios to "
        f"{allocators[0].name} in brackets."
    )
    yield Table(caption, rows)
