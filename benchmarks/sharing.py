"""How often each lock is taken and each shared word is changed atomically, in a build that counts (counting.h)."""

from __future__ import annotations

import collections
import functools
import re
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Mapping

import harness
from measuring import LIMIT_SECONDS, PROGRAMS
from tables import Request, Table, three_digits

COUNTING_BUILD = PROGRAMS / "counting"
LIBRARY = harness.PRELOAD.relative_to(harness.BUILD)
# Each runs on two threads.
WORK = {"Trees": ("trees", "2"), "Mixed": ("mixed",)}

Site = tuple[str, str]  # the layer or file, and the rank of the lock or the expression for the word


@dataclass(frozen=True)
class Counts:
    by_site: collections.Counter[Site]
    allocations: int
    marked_bytes: int


def _build() -> None:
    print("building a library that counts", file=sys.stderr)
    run = functools.partial(harness.run, env={"CC": "gcc"}, timeout=LIMIT_SECONDS)
    if not (COUNTING_BUILD / "build.ninja").exists():
        header = shlex.join(["-include", str(Path(__file__).resolve().parent / "counting.h")])
        options = ["-Dtests=disabled", "-Dbenchmarks=disabled", f"-Dc_args={header}"]
        run(["meson", "setup", *options, COUNTING_BUILD, harness.SOURCE]).succeeded()
    run(["ninja", "-C", COUNTING_BUILD, LIBRARY]).succeeded()


def _site(file: str, what: str) -> Site:
    if what.startswith("RANK_"):
        return "Lock", what
    place = Path(file.rpartition("lib/")[2])
    word = re.sub(r"^[(&]+|\)+$", "", what)
    # A member of a named struct is one word in whichever file it is changed. Any other name is its file's own.
    return str(place.parent if "." in word else place), word


def _count(program: str, *arguments: str, frees: bool) -> Counts:
    command = [str(PROGRAMS / f"{program}_{'free' if frees else 'malloc'}"), *arguments]
    options = {} if frees else {"MODE": "ignore-free"}
    result = harness.run(command, options, library=COUNTING_BUILD / LIBRARY, timeout=LIMIT_SECONDS)
    result.collected(cycles=0 if frees else 2)
    by_site: collections.Counter[Site] = collections.Counter()
    for file, what, count in re.findall(r"^counted\t(.+)\t(.+)\t(\d+)$", result.stderr, re.MULTILINE):
        by_site[_site(file, what)] += int(count)
    result.require(by_site, "the library counted nothing")
    return Counts(by_site, sum(map(int, re.findall(r"\d+", result.stdout))), result.counters["marked_bytes"])


def _table(caption: str, columns: Mapping[str, Mapping[Site, float]]) -> Table:
    """A row for each site that reaches 1 in some column, the commonest first."""
    sites = {site for column in columns.values() for site in column}
    rates = {site: [column.get(site, 0) for column in columns.values()] for site in sites}
    rows = [["Lock, or word and where it is changed", *columns]]
    for (layer, what), row in sorted(rates.items(), key=lambda item: -max(item[1])):
        name = f"The lock `{what}`" if layer == "Lock" else f"`{what}` in {layer}"
        if max(row) >= 1:
            rows.append([name, *(three_digits(rate) if rate >= 0.01 else "0" for rate in row)])
    return Table(caption, rows)


def _rates(counts: Counts, units: float, of_marking: bool) -> dict[Site, float]:
    marking = {site for site in counts.by_site if site[0].startswith("mark") or site[1] == "RANK_MARK"}
    return {site: count / units for site, count in counts.by_site.items() if (site in marking) == of_marking}


def tables(request: Request) -> Iterator[Table]:
    _build()
    freed = {f"{name}, freed": _count(*words, frees=True) for name, words in WORK.items()}
    kept = {f"{name}, never freed": _count(*words, frees=False) for name, words in WORK.items()}
    yield _table(
        "For each million allocations on two threads, outside lib/mark. Those that stay below 1 are left out.",
        {name: _rates(counts, counts.allocations / 1e6, False) for name, counts in (freed | kept).items()},
    )
    marked = {name: counts for name, counts in (freed | kept).items() if counts.marked_bytes}
    yield _table(
        "For each GiB marked, in lib/mark. The programs that free mark only while their heaps grow.",
        {name: _rates(counts, counts.marked_bytes / (1 << 30), True) for name, counts in marked.items()},
    )
