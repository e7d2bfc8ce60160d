"""Runs the cases of a hazard program on glibc, then preloaded under each tracker, and judges them.

Usage: run_cases.py [--all] [--tracker NAME] [--set NAME=VALUE] [--emulated] PROGRAM [PATTERN...]

A case must succeed, gleaner must say nothing, and garbage must be reclaimed to the end. Traits change that:

    NAME=VALUE        sets GLEANER_NAME
    churn=SIZE        the garbage that is about enough for a cycle, where STRESS does not say
    may-doubt         it may instead stop reclaiming, with one message
    may-fall-back     it may use another tracker than the one asked for, and say so
    retires-mprotect  the same, for that tracker alone
    uncounted         it leaves gleaner no way to write its counters
    says=WORD         gleaner gives one message, with that word
    hides             it frees a block whose pointer it hid, and gleaner must notice
    loses             it drops its pointers, so its own check must fail
    misuses           it prints each address that it frees wrongly, and a message must name it; not run on glibc
    limit=TRACKER     a limit of that tracker which docs/safety.md states; not run under it
    slow              without --all, run under one tracker alone
    soak              not run at all without --all or a pattern
    first=TRACKER     that one, if not userfaultfd
    under=TOOL        run under gdb or strace
"""

from __future__ import annotations

import argparse
import fnmatch
import re
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from harness import MIB, PRELOAD, SUSPENDED, TRACKERS, Result, run

EXIT_SKIPPED = 77
DEFAULTS = {"STRESS": "256K"}
ENVIRONMENT: dict[str, str] = {}
# Not every kernel has it, so it is used only when asked for.
SOFT_DIRTY = "soft-dirty"
FLAGS = {"may-doubt", "may-fall-back", "retires-mprotect", "uncounted", "hides", "loses", "misuses", "slow", "soak"}
SETTINGS = {"churn", "says", "limit", "first", "under"}
TOOLS = {
    "gdb": ["gdb", "-nx", "-batch", "-return-child-result", "-ex", "run", "--args"],
    "strace": ["strace", "-f", "-o", "/dev/null"],
}


@dataclass
class Case:
    program: Path
    name: str
    traits: dict[str, str]

    def has(self, trait: str) -> bool:
        return trait in self.traits

    def may_fall_back(self, tracker: str) -> bool:
        return self.has("may-fall-back") or (tracker == "mprotect" and self.has("retires-mprotect"))

    def options(self, tracker: str) -> dict[str, str]:
        own = {name: value for name, value in self.traits.items() if name.isupper()}
        return DEFAULTS | {"TRACKER": tracker} | own

    def trackers(self, every: bool, only: str | None) -> list[str]:
        if self.has("TRACKER"):
            return [self.traits["TRACKER"]] if only in (None, self.traits["TRACKER"]) else []
        if only:
            return [] if only in ("glibc", self.traits.get("limit")) else [only]
        usable = [tracker for tracker in TRACKERS if tracker != self.traits.get("limit")]
        if every:
            return [*usable, "auto"]
        return [self.traits.get("first", usable[0])] if self.has("slow") else usable

    def run(self, tracker: str | None) -> Result:
        """With what gleaner wrote to its own log added to stderr, less the trace."""
        options = self.options(tracker) if tracker else None
        size = self.traits.get("churn") or self.options("")["STRESS"]
        env = ENVIRONMENT | {"HAZARD_CHURN_BYTES": str(int(size[:-1]) << {"K": 10, "M": 20}[size[-1]])}
        if tracker and self.traits.get("MODE") != "audit":
            env["HAZARD_RECLAIMS"] = "1"
        with tempfile.TemporaryDirectory(prefix="gleaner-hazard-") as folder:
            seconds = (300 if self.has("slow") else 60) * (10 if "HAZARD_EMULATED" in env else 1)
            command, library = [str(self.program), self.name], PRELOAD if not self.has("under") else None
            if self.has("under"):
                command = [*TOOLS[self.traits["under"]], "env", f"LD_PRELOAD={PRELOAD if tracker else ''}", *command]
            result = run(command, options, env=env, cwd=Path(folder), timeout=seconds, library=library)
            if tracker and self.has("LOG"):
                lines = Path(folder, self.traits["LOG"]).read_text().splitlines(keepends=True)
                result.stderr += "".join(line for line in lines if SUSPENDED in line)
        return result


def cases_of(program: Path) -> list[Case]:
    cases = []
    for line in run([program]).succeeded().stdout.splitlines():
        name, *words = line.split()
        traits = {key: value for key, _, value in (word.partition("=") for word in words)}
        unknown = {key for key in traits if not key.isupper()} - FLAGS - SETTINGS
        assert not unknown, f"{name} has unknown traits: {unknown}"
        cases.append(Case(program, name, traits))
    return sorted(cases, key=lambda case: case.name)


def figures(result: Result, label: str) -> list[int]:
    return [int(figure) for figure in re.findall(rf"^{label}: (\d+)$", result.stdout, re.MULTILINE)]


def require_reclaiming(result: Result) -> None:
    percents = figures(result, "percent of garbage reclaimed")
    result.require(percents and min(percents) >= 50, "garbage was not reclaimed")
    result.require(not any(figures(result, "gave up waiting for a cycle")), "for a while nothing was reclaimed")


def require_one_doubt(result: Result) -> None:
    """One in each process that has any."""
    speakers = [line.partition(": ")[0] for line in result.stderr.splitlines() if SUSPENDED in line]
    result.require(len(speakers) == len(set(speakers)) > 0, "expected one message of doubt")


def require_messages(case: Case, tracker: str, result: Result) -> None:
    messages = [message for message in result.messages if not message.startswith(SUSPENDED)]
    if case.has("misuses"):
        expected = re.findall(r"^misused: (\w+)$", result.stdout, re.MULTILINE)
        result.require(expected and result.total("bad_frees") == len(expected), "the bad frees were not counted")
    else:
        expected = [case.traits["says"]] if case.has("says") else []
    if case.has("uncounted"):
        messages = [message for message in messages if "GLEANER_STATS" not in message]
    if case.may_fall_back(tracker):
        messages = [message for message in messages if "track" not in message.lower()]
    said = len(messages) == len(expected) and all(word in message for word, message in zip(expected, messages))
    result.require(said, f"expected messages with {expected}")


def require_counters(case: Case, tracker: str, result: Result) -> None:
    if case.has("misuses"):
        result.served()
    else:
        result.collected(reclaimed_bytes=0 if case.traits.get("MODE") == "audit" else 1)
    result.require(result.total("hidden_pointer_events") == 0, "gleaner saw a hidden pointer")
    if tracker != "auto" and not case.may_fall_back(tracker):
        used = {counters["tracker"] for counters in result.processes.values() if counters["cycles"]}
        result.require(tracker in used, "another tracker was used")
        concurrent = result.total("concurrent_cycles") > 0
        result.require(concurrent == (tracker != "none"), "the cycles were not of the tracker's kind")


def judge(case: Case, tracker: str, result: Result, plain: Result | None) -> None:
    if case.has("loses"):
        result.succeeded(1).require("live witnesses were lost" in result.stderr, "the loss went unnoticed")
        return
    result.succeeded()
    require_messages(case, tracker, result)
    for own, usual in zip(figures(result, "bytes"), figures(plain, "bytes") if plain else []):
        result.require(own <= 2 * usual + 16 * MIB, f"{own} bytes are far from glibc's {usual}")
    if case.has("hides"):
        result.served().require(result.total("hidden_pointer_events") > 0, "the hidden pointer went unnoticed")
        if case.traits.get("MODE") != "audit":
            result.doubted()
    elif case.has("may-doubt") and SUSPENDED in result.stderr:
        require_one_doubt(result)
    else:
        result.require(SUSPENDED not in result.stderr, "reclaiming was suspended")
        if case.traits.get("MODE") != "audit":
            require_reclaiming(result)
        if not case.has("uncounted"):
            require_counters(case, tracker, result)


def check(case: Case, trackers: list[str]) -> bool:
    start = time.monotonic()
    plain = None if case.has("misuses") else case.run(None)
    if plain and plain.status == EXIT_SKIPPED:
        print(f"not run {case.name}: {plain.stdout.strip()}")
        return True
    if plain:
        plain.succeeded().require(figures(plain, "percent of garbage reclaimed")[-1:] == [0], "it did not finish")
    passed, outcomes = True, []
    for tracker in trackers:
        try:
            result = case.run(tracker)
            judge(case, tracker, result, plain)
            outcomes.append(tracker + (" (doubt)" if SUSPENDED in result.stderr else ""))
        except AssertionError as error:
            print(f"FAILED {case.name} under {tracker}: {error}\n")
            passed = False
    where = ", ".join(["glibc"] * bool(plain) + outcomes)
    print(f"{'ok' if passed else 'partly'} {case.name} in {time.monotonic() - start:.2f} s: {where}", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("--all", action="store_true", help="run every case under every tracker, and under auto")
    parser.add_argument("--tracker", choices=[*TRACKERS, SOFT_DIRTY, "auto", "glibc"], help="run under this one alone")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="an option for every case")
    parser.add_argument("--emulated", action="store_true", help="allow ten times as long, and reserve less")
    parser.add_argument("program", type=Path)
    parser.add_argument("patterns", nargs="*", help="cases to run, such as 'forms.*'")
    arguments = parser.parse_intermixed_args()
    DEFAULTS.update(setting.split("=", 1) for setting in arguments.set)
    if arguments.emulated:
        ENVIRONMENT["HAZARD_EMULATED"] = "1"

    cases = cases_of(arguments.program.resolve())
    if arguments.patterns:
        chosen = [case for case in cases if any(fnmatch.fnmatch(case.name, each) for each in arguments.patterns)]
    else:
        chosen = [case for case in cases if arguments.all or not case.has("soak")]
    if arguments.tracker != "glibc":
        chosen = [case for case in chosen if case.trackers(arguments.all, arguments.tracker)]
    failed = []
    for case in chosen:
        try:
            passed = check(case, case.trackers(arguments.all, arguments.tracker))
        except AssertionError as error:
            print(f"FAILED {case.name} on glibc: {error}\n")
            passed = False
        if not passed:
            failed.append(case.name)
    print(f"{len(chosen) - len(failed)} of {len(chosen)} cases passed", *failed, sep="\n  failed: ")
    return 1 if failed or not chosen else 0


if __name__ == "__main__":
    sys.exit(main())
