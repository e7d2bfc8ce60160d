"""Each case passes on libgc and on gleaner, and prints the same. `run_cases.py CASE...` runs some."""

from __future__ import annotations

import sys

import harness
from clients import on_gleaner, on_libgc

PROGRAM = harness.BUILD / "tests" / "libgc" / "cases"
# These count cycles, or what one cycle finds.
NOT_UNDER_STRESS = {"automatic_collection_can_be_off", "finalizers_on_demand_may_revive"}


def check(case: str) -> None:
    expected = on_libgc([PROGRAM, case]).succeeded().stdout
    settings: list[harness.Options] = [{}, {"TRACKER": "userfaultfd", "VERIFY": 1}]
    if case not in NOT_UNDER_STRESS:
        settings.append({"STRESS": "1M", "VERIFY": 1})
    for options in settings:
        result = on_gleaner([PROGRAM, case], options).collected()
        result.require(result.stdout == expected, f"libgc prints {expected!r}")
        result.require(not result.stderr, "it complained")


def main() -> None:
    harness.need_tracker("userfaultfd")
    cases = sys.argv[1:] or on_libgc([PROGRAM]).succeeded().stdout.split()
    assert cases, "the program has no cases"
    failures = []
    for case in cases:
        try:
            check(case)
        except AssertionError as failure:
            failures.append(f"{case}: {failure}")
    sys.exit("\n\n".join(failures) or None)


if __name__ == "__main__":
    main()
