"""Runs the rewiring threads under one set of options: stress.py CASE [OPTION=value...] [--library FILE]."""

from __future__ import annotations

import argparse
import json
import os
import random
from pathlib import Path

import harness

FOLDER = harness.BUILD / "tests" / "stress"
STATUS_LOST = 3
LEAST_CYCLES = 4
# A run that must fail ends at its first loss, so this costs nothing unless the loss goes unnoticed.
ROUNDS_TO_FAIL = 100
# The forest is too big to mark within this pause goal, so cycles are concurrent wherever they can be.
BASE_OPTIONS = {"PAUSE_GOAL": "200us", "GROWTH_PERCENT": "30"}


def check_sound(result: harness.Result, options: dict[str, str]) -> None:
    """No live block was lost, most garbage was reclaimed, and the cycles were of the kind asked for."""
    account = json.loads(result.succeeded().stdout)
    garbage = account["leaked_bytes"] + (account["freed_bytes"] if options.get("MODE") == "ignore-free" else 0)
    counters = result.collected(LEAST_CYCLES, reclaimed_bytes=garbage // 2).counters
    result.require(counters["hidden_pointer_events"] == 0, "a live block was put on probation")
    for name in ("MODE", "TRACKER", "SCAN"):
        result.require(name not in options or counters[name.lower()] == options[name], f"{name} was not obeyed")
    if counters["tracker"] == "none":
        result.require(counters["concurrent_cycles"] == 0, "a cycle was concurrent without a tracker")
        return
    result.require(counters["concurrent_cycles"] >= LEAST_CYCLES, "too few cycles were concurrent")
    if options.get("VERIFY") == "1":
        result.require(counters["verified_cycles"] >= LEAST_CYCLES, "too few cycles were verified")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=["sound", "loses-blocks", "verifier-objects", "glibc"])
    parser.add_argument("options", nargs="*")
    parser.add_argument("--library", type=Path, default=harness.PRELOAD)
    parser.add_argument("--linked", metavar="PROGRAM", help="one that is linked with gleaner, not preloaded")
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--emulated", action="store_true", help="allow ten times as long")
    settings = parser.parse_intermixed_args()
    options = BASE_OPTIONS | dict(option.split("=", 1) for option in settings.options)
    harness.need_tracker(options.get("TRACKER", "none"))

    seed = os.environ.get("SEED") or str(random.getrandbits(32))
    print(f"SEED={seed}", flush=True)
    rounds = ROUNDS_TO_FAIL if settings.case == "loses-blocks" else settings.rounds
    result = harness.run(
        [FOLDER / (settings.linked or "rewire"), seed, str(rounds)],
        None if settings.case == "glibc" else options,
        library=None if settings.linked else settings.library.resolve(),
        timeout=(100 + rounds) * (10 if settings.emulated else 1),
    )
    if settings.case == "sound":
        check_sound(result, options)
    elif settings.case == "loses-blocks":
        result.require(result.status == STATUS_LOST and "LOST: " in result.stderr, "no loss was noticed")
    elif settings.case == "verifier-objects":
        result.require(result.counters["verify_failures"] > 0, "the verifier noticed no missed block")
    else:
        result.require(json.loads(result.succeeded().stdout)["leaked_bytes"] > 0, "nothing was leaked")
    print(result.stdout, result.stderr, json.dumps(list(result.processes.values())), sep="")


if __name__ == "__main__":
    main()
