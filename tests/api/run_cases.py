"""Runs the cases of gleaner.h, which are written like the hazards.

Usage: run_cases.py [--preloaded] [--set NAME=VALUE] [--without PATTERN] PROGRAM [PATTERN...]

A case must succeed, gleaner must say only what the case announces, and garbage must be reclaimed to the end. Traits:

    NAME=VALUE   sets GLEANER_NAME
    alone        it is not run with the preloaded library
    preloaded    it is run only with that
    loses        it drops its pointers, so its own check must fail
"""

from __future__ import annotations

import argparse
import fnmatch
import re
import sys
import tempfile
import time
from pathlib import Path

import harness

EXIT_SKIPPED = 77


def judge(result: harness.Result, traits: dict[str, str], tracker: str | None) -> None:
    if "loses" in traits:
        result.succeeded(1).require("live witnesses were lost" in result.stderr, "the loss went unnoticed")
        return
    result.succeeded().served()
    expected = re.findall(r"^says: (.*)$", result.stdout, re.MULTILINE)
    said = len(result.messages) == len(expected) and all(map(str.__contains__, result.messages, expected))
    result.require(said, f"expected messages with {expected}")
    ending = re.search(r"reclaimed: (\d+)\ngave up waiting for a cycle: 0\n$", result.stdout)
    result.require(ending and int(ending[1]) >= 50 and result.total("cycles"), "garbage was not reclaimed")
    used = {counters["tracker"] for counters in result.processes.values()}
    result.require(tracker is None or tracker in used, "another tracker was used")


def check(program: Path, name: str, traits: dict[str, str], settings: dict[str, str], preloaded: bool) -> bool:
    start = time.monotonic()
    options = settings | {key: value for key, value in traits.items() if key.isupper()}
    try:
        library = harness.PRELOAD if preloaded else None
        with tempfile.TemporaryDirectory(prefix="gleaner-api-") as folder:
            env = {"HAZARD_RECLAIMS": "1"}
            result = harness.run([program, name], options, env=env, cwd=Path(folder), library=library)
        if result.status == EXIT_SKIPPED:
            print(f"not run {name}: {result.stdout.strip()}")
            return True
        judge(result, traits, options.get("TRACKER"))
    except AssertionError as error:
        print(f"FAILED {name}: {error}\n")
        return False
    print(f"ok {name} in {time.monotonic() - start:.2f} s", flush=True)
    return True


def matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch.fnmatch(name, pattern) for pattern in patterns)


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--preloaded", action="store_true", help="preload gleaner too")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="an option for every case")
    parser.add_argument("--without", action="append", default=[], metavar="PATTERN", help="cases to leave out")
    parser.add_argument("program", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*"], help="cases to run, such as 'blocks.*'")
    arguments = parser.parse_intermixed_args()
    settings = dict(setting.split("=", 1) for setting in arguments.set)
    harness.need_tracker(settings.get("TRACKER", "none"))

    program, outcomes = arguments.program.resolve(), {}
    for line in sorted(harness.run([program]).succeeded().stdout.splitlines()):
        name, *words = line.split()
        traits = {key: value for key, _, value in (word.partition("=") for word in words)}
        wanted = matches(name, arguments.patterns) and not matches(name, arguments.without)
        if wanted and ("alone" if arguments.preloaded else "preloaded") not in traits:
            outcomes[name] = check(program, name, traits, settings, arguments.preloaded)
    failed = [name for name, passed in outcomes.items() if not passed]
    print(f"{len(outcomes) - len(failed)} of {len(outcomes)} cases passed", *failed, sep="\n  failed: ")
    return 1 if failed or not outcomes else 0


if __name__ == "__main__":
    sys.exit(main())
