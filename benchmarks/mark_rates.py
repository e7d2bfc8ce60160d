"""How fast one thread marks heaps of several shapes: beside Boehm's collector, streaming, and plainer ways."""

from __future__ import annotations

import statistics
import sys
from typing import Callable, Iterator

from measuring import PROGRAMS, run_bounded
from ratios import paired_ratio
from tables import Request, Table, three_digits

Rates = dict[str, list[float]]  # GiB/s, by way and round

SHAPES = {
    "trees": "Trees: 16-byte nodes in order of allocation",
    "scattered-chains": "Scattered chains: sixteen 64-byte cells, each anywhere",
    "hash-table": "A hash table: chained entries with short keys and values",
    "text": "Text: blocks of 48 to 2,000 bytes",
    "compact-chains": "Chains whose cells lie together, reached in random order",
    "scattered-tree": "A tree of 64-byte nodes in random order",
    "noise": "Random bytes in blocks of 4 KiB",
}
KERNELS = {"avx512": "AVX-512", "avx2": "AVX2", "scalar": "Plain C"}
DEFAULT = "spans/auto/any"
FORMS = ("any", "aligned")
WAYS = (
    "boehm",
    "stream",
    *(f"{order}/auto/{forms}" for order in ("spans", "depth-first") for forms in FORMS),
    *(f"spans/{kernel}/{forms}" for kernel in KERNELS for forms in FORMS),
)


def _measure(shape: str, rounds: int) -> Rates:
    print(f"measuring {shape}", file=sys.stderr)
    rates: Rates = {}
    for line in run_bounded([PROGRAMS / "mark_rate", shape, str(rounds), *WAYS], None, {}).stdout.splitlines():
        way, rate = line.split()
        rates.setdefault(way, []).append(float(rate))
    return rates


def _rate(rates: Rates, way: str) -> str:
    return three_digits(statistics.median(rates[way]))


def _ratio(rates: Rates, way: str, other: str, form: str = ".2f") -> str:
    return format(paired_ratio(rates[way], rates[other]), form)


def _beside_boehm(rates: Rates) -> list[str]:
    shares = (_ratio(rates, way, "stream", ".1%") for way in (DEFAULT, "boehm"))
    return [*(_rate(rates, way) for way in (DEFAULT, "boehm", "stream")), _ratio(rates, DEFAULT, "boehm"), *shares]


def _beside_plainer_ways(rates: Rates) -> list[str]:
    def both(figure: Callable[..., str], *ways: str) -> str:
        if f"{ways[0]}/any" not in rates:
            return "not on this processor"
        return "{} ({})".format(*(figure(rates, *(f"{way}/{forms}" for way in ways)) for forms in FORMS))

    return [
        *(both(_rate, f"spans/{kernel}") for kernel in KERNELS),
        both(_rate, "depth-first/auto"),
        *(both(_ratio, f"spans/{kernel}", "spans/scalar") for kernel in ("avx512", "avx2")),
        both(_ratio, "spans/auto", "depth-first/auto"),
    ]


def tables(request: Request) -> Iterator[Table]:
    results = {SHAPES[shape]: _measure(shape, request.runs) for shape in request.parts}
    heading = ["Heap", "gleaner", "Boehm", "Streaming", "To Boehm", "gleaner's share of streaming", "Boehm's share"]
    yield Table(
        "One thread on 64 MiB, in GiB of requested bytes a second. A higher ratio is better.",
        [heading, *([title, *_beside_boehm(rates)] for title, rates in results.items())],
    )
    heading = ["Heap", *KERNELS.values(), "Depth first"]
    heading += ["AVX-512 to plain C", "AVX2 to plain C", "Span queue to depth first"]
    yield Table(
        "The same for each kernel and for a depth-first mark, with `POINTERS=any` and, in brackets, `aligned`.",
        [heading, *([title, *_beside_plainer_ways(rates)] for title, rates in results.items())],
    )
