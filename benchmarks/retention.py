"""How much garbage random bytes hold on to, under each setting of GLEANER_POINTERS."""

from __future__ import annotations

import statistics

import harness
from harness import MIB

PROGRAM = harness.BUILD / "benchmarks" / "retention"
LIVE_MIB = 256
LEAKED_MIB = 512
BLOCKS = {"64 bytes": 64, "4 KiB": 4 << 10, "1 MiB": MIB, "64 MiB": 64 * MIB}
POINTERS = ("any", "aligned")
CAPTION = (
    f"The share of {LEAKED_MIB} MiB of leaked blocks that {LIVE_MIB} MiB of live random bytes hold on to: the median, "
    "and the worst run in brackets."
)


def _held_and_unreachable_bytes(pointers: str, leaked_mib: int, block_bytes: int, seed: int) -> tuple[int, int]:
    """With growth off, the only cycle is the one with which an audit ends."""
    options = {"MODE": "audit", "GROWTH_PERCENT": "off", "POINTERS": pointers}
    result = harness.run([str(word) for word in (PROGRAM, LIVE_MIB, leaked_mib, block_bytes, seed)], options)
    counters = result.collected().counters
    return counters["heap_live_bytes"] - counters["unreachable_bytes"], counters["unreachable_bytes"]


def retained_percent(pointers: str, block_bytes: int, seed: int, live_bytes: int) -> float:
    held, unreachable = _held_and_unreachable_bytes(pointers, LEAKED_MIB, block_bytes, seed)
    return 100 * (held - live_bytes) / (held - live_bytes + unreachable)


def rows(runs: int) -> list[list[str]]:
    """A heading, then a row for each size of leaked block. Each run has other bytes and another heap address."""
    live_bytes, _ = _held_and_unreachable_bytes("aligned", 0, 1, 0)
    table = [["Leaked blocks", *(f"`{each}`" for each in POINTERS)]]
    for name, block_bytes in BLOCKS.items():
        samples = ([retained_percent(each, block_bytes, seed, live_bytes) for seed in range(runs)] for each in POINTERS)
        table.append([name, *(f"{statistics.median(one):.3f}% ({max(one):.3f}%)" for one in samples)])
    return table
