"""The ratios of one allocator, the subject, to each of its peers. The subject is the last that is named."""

from __future__ import annotations

import statistics
from typing import Sequence

from measuring import Allocator, parse_allocator
from tables import Request

USUAL = ("jemalloc", "mimalloc", "glibc", "gleaner")


def peers_then_subject(request: Request, baseline: str = "jemalloc") -> list[Allocator]:
    """The baseline comes first."""
    *peers, subject = request.allocators or list(map(parse_allocator, USUAL))
    assert peers, "--allocators must name at least two"
    return [*request.with_baseline_first(peers, baseline), subject]


def paired_ratio(subject: Sequence[float], peer: Sequence[float]) -> float:
    """The median of the rounds' own ratios, in which a slow spell of the machine cancels."""
    return statistics.median(ours / theirs for ours, theirs in zip(subject, peer, strict=True))
