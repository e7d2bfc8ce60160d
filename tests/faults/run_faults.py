"""Makes each kind of system call that gleaner makes fail in turn. The host must go on with nothing lost.

Usage: run_faults.py [--moments N] TRACKER [KIND...]

A survey finds the kinds and how often each is made. Each then fails from its first call on, and at N other moments,
which fall anywhere in a cycle: once, or for good. SEED=N picks the same moments again.
"""

from __future__ import annotations

import argparse
import os
import random
import re
import sys
from collections import Counter

from harness import BUILD, PRELOAD, SUSPENDED, Command, Result, need_tracker, run

FOLDER = BUILD / "tests" / "faults"
FOR_GOOD = 1 << 40
# No allocator can go on without memory, nor a store into a page that stays protected.
MOST_FAILURES = {"mmap": 20, "mprotect": 20}
# The survey must find these, or it is not seeing gleaner's calls.
EXPECTED = {
    "none": {"mmap", "madvise", "openat", "read", "getdents64"},
    "mprotect": {"mmap", "clone", "mprotect"},
    "userfaultfd": {"mmap", "clone", "userfaultfd", "ioctl"},
}


def call_of(kind: str) -> str:
    return kind.partition(":")[0]


def run_host(tracker: str, plan: str) -> Result:
    command: Command = [FOLDER / "inject", PRELOAD, plan, FOLDER / "host", "host.everything"]
    options = {"TRACKER": tracker, "STRESS": "256K"}
    return run(command, options, env={"HAZARD_RECLAIMS": "1"}, library=None, timeout=60)


def printed(result: Result, label: str) -> list[str]:
    return re.findall(rf"^{label}: (.*)$", result.stdout, re.MULTILINE)


def still_reclaims(result: Result) -> bool:
    percents = printed(result, "percent of garbage reclaimed")
    return len(percents) == 2 and all(int(percent) >= 50 for percent in percents)


def survey(tracker: str) -> Counter[str]:
    result = run_host(tracker, "survey").collected(reclaimed_bytes=1)
    result.require(still_reclaims(result), "garbage was not reclaimed")
    unlisted = set(printed(result, "unlisted"))
    result.require(not unlisted, f"add the system calls with the numbers {unlisted} to calls.c")
    return Counter(printed(result, "call"))


def judge(result: Result) -> str:
    result.succeeded().require(result.total("bad_frees") == 0, "gleaner refused a free")
    speakers = [line.partition(": ")[0] for line in result.stderr.splitlines() if SUSPENDED in line]
    result.require(len(speakers) == len(set(speakers)), "a process gave more than one message of doubt")
    result.require(len(result.messages) <= 6, "gleaner repeats itself")
    result.require(speakers or still_reclaims(result), "reclaiming stopped without a message")
    if not printed(result, "injected"):
        return "not reached"
    return "doubt" if speakers else "reclaims"


def plans_for(kind: str, calls: int, moments: int, chance: random.Random) -> list[str]:
    lasting = MOST_FAILURES.get(call_of(kind), FOR_GOOD)
    firsts = chance.sample(range(1, calls + 1), min(moments, calls))
    later = [(first, lasting if index % 2 else 1) for index, first in enumerate(firsts)]
    return [f"{kind},{first},{count}" for first, count in [(1, lasting), *later]]


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--moments", type=int, default=1)
    parser.add_argument("tracker", choices=EXPECTED)
    parser.add_argument("kinds", nargs="*", help="such as mmap or openat:maps")
    arguments = parser.parse_intermixed_args()
    need_tracker(arguments.tracker)
    seed = int(os.environ.get("SEED") or random.randrange(1 << 32))
    print(f"SEED={seed}")

    failed, injected = [], set()
    for kind, calls in sorted(survey(arguments.tracker).items()):
        if arguments.kinds and not {kind, call_of(kind)} & set(arguments.kinds):
            continue
        outcomes: Counter[str] = Counter()
        for plan in plans_for(kind, calls, arguments.moments, random.Random(f"{seed} {kind}")):
            try:
                outcomes[judge(run_host(arguments.tracker, plan))] += 1
            except AssertionError as error:
                print(f"FAILED {plan}: {error}\n")
                failed.append(plan)
        if outcomes.keys() - {"not reached"}:
            injected.add(call_of(kind))
        print(f"{kind}, {calls} calls: {dict(outcomes)}", flush=True)
    missed = set(map(call_of, arguments.kinds) if arguments.kinds else EXPECTED[arguments.tracker]) - injected
    print(f"failed: {failed}; never survived: {sorted(missed)}")
    return 1 if failed or missed else 0


if __name__ == "__main__":
    sys.exit(main())
