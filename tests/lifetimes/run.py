"""Runs the programs of this folder: run.py cases|model|host TRACKER [OPTION=value...] [--rounds N] [--case NAME]."""

from __future__ import annotations

import argparse
import json
import os
import random

import harness

FOLDER = harness.BUILD / "tests" / "lifetimes"
# Reclaimed blocks are poisoned, and no cycle is forced.
POISON = {"STRESS": "1000G"}
# These take a second or so, and do not depend on how writes are tracked.
HEAVY = ("a_million_", "the_thread_does_not_outlive")


def check(result: harness.Result, options: dict[str, str]) -> None:
    counters = result.collected().counters
    result.require(counters["tracker"] == options["TRACKER"], "TRACKER was not obeyed")
    result.require(options.get("VERIFY") != "1" or counters["verified_cycles"], "no cycle was verified")


def run_cases(options: dict[str, str], chosen: str | None, heavy: bool) -> None:
    names = [chosen] if chosen else harness.run([FOLDER / "cases"]).succeeded().stdout.split()
    assert names, "there are no cases"
    # The cases count cycles, so only those run that they ask for.
    for name in names:
        if name.startswith(HEAVY) and not (heavy or chosen):
            continue
        result = harness.run([FOLDER / "cases", name], {"GROWTH_PERCENT": "off"} | options, library=None)
        check(result, options)
        refusals = 13 if name == "misuse_is_refused" else 0
        result.require(len(result.messages) == refusals, f"expected {refusals} messages")
        result.require(all(" was refused: " in message for message in result.messages), "a message names no cause")


def run_model(options: dict[str, str], rounds: int, preloaded: bool) -> None:
    seed = os.environ.get("SEED") or str(random.getrandbits(32))
    print(f"SEED={seed}", flush=True)
    result = harness.run(
        [FOLDER / "model", seed, str(rounds), "preloaded" if preloaded else "linked"],
        options if preloaded else POISON | options,
        library=harness.PRELOAD if preloaded else None,
        timeout=100 + 10 * rounds,
    )
    check(result, options)
    result.require(min(json.loads(result.stdout).values()) >= 20, "something was hardly exercised")
    concurrent = result.counters["concurrent_cycles"]
    result.require(options["TRACKER"] == "none" or concurrent >= 10 * rounds, "too few cycles were concurrent")
    print(result.stdout, json.dumps(result.counters))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", choices=["cases", "model", "host"])
    parser.add_argument("tracker")
    parser.add_argument("options", nargs="*")
    parser.add_argument("--case")
    parser.add_argument("--heavy", action="store_true", help="also run the slow cases")
    parser.add_argument("--preloaded", action="store_true")
    parser.add_argument("--rounds", type=int, default=2)
    settings = parser.parse_intermixed_args()
    options = {"TRACKER": settings.tracker} | dict(option.split("=", 1) for option in settings.options)
    harness.need_tracker(settings.tracker)
    if settings.program == "cases":
        run_cases(options, settings.case, settings.heavy)
    elif settings.program == "model":
        run_model(options, settings.rounds, settings.preloaded)
    else:
        check(harness.run([FOLDER / "host"], options, library=None), options)
        check(harness.run([FOLDER / "host", "preloaded"], options), options)
        late = harness.run([FOLDER / "host", "late"], {"PAUSE_GOAL": "100us"}, library=None)
        check(late, {"TRACKER": "barrier"})


if __name__ == "__main__":
    main()
