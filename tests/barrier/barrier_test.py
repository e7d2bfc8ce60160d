"""The explicit barrier: each way of deleting a pointer, each instruction of a store, and when it is chosen."""

from __future__ import annotations

import json
import re
import unittest

import harness

FOLDER = harness.BUILD / "tests" / "barrier"
STATUS_LOST = 3
BARRIER = {"TRACKER": "barrier"}


def linked(program: str, case: str, options: harness.Options) -> harness.Result:
    return harness.run([FOLDER / program, case], options, library=None, timeout=100)


def used_barrier(result: harness.Result, cycles: int = 1) -> None:
    counters = result.collected(cycles).counters
    result.require(counters["tracker"] == "barrier" and counters["concurrent_cycles"] >= cycles, "no barrier was used")


class Deletions(unittest.TestCase):
    def test_each_way_keeps_the_blocks(self) -> None:
        for case in ("store", "clear", "copy", "shift", "free", "realloc", "handler", "threads", "fork"):
            with self.subTest(case):
                used_barrier(linked("cases", case, BARRIER), cycles=4)

    def test_the_verifier_agrees(self) -> None:
        result = linked("cases", "store", BARRIER | {"VERIFY": 1})
        used_barrier(result, cycles=4)
        result.require(result.counters["verified_cycles"] >= 4, "too few cycles were verified")

    def test_a_plain_write_loses_them(self) -> None:
        linked("cases", "plain", BARRIER).succeeded(STATUS_LOST)

    def test_the_verifier_names_slot_and_block_and_saves_them(self) -> None:
        result = linked("cases", "plain", BARRIER | {"VERIFY": 1}).succeeded()
        report = r"skipped the barrier and hid the block (0x\w+), to which the slot (0x\w+) points"
        said = re.search(report, result.stderr)
        result.require(said and said[1] != said[2], "the store was not reported")
        result.require(result.counters["verify_failures"] == 1, "the failure was not counted once")

    def test_copying_is_memmove(self) -> None:
        used_barrier(linked("cases", "moves", BARRIER))


class Windows(unittest.TestCase):
    def step_through(self, operation: str) -> int:
        result = linked("windows", operation, BARRIER)
        account = json.loads(result.succeeded().stdout)
        used_barrier(result, cycles=account["steps"])
        result.require(account["finished"] and account["steps"] > 4, "the store was not stepped through")
        return int(account["losses"])

    def test_marking_may_begin_at_any_instruction(self) -> None:
        for operation in ("store", "exchange"):
            with self.subTest(operation):
                self.assertEqual(self.step_through(operation), 0)

    def test_the_usual_barrier_fails_that(self) -> None:
        # Only one turn in a run is in the window, and on a busy machine marking can overtake it.
        self.assertTrue(any(self.step_through("naive") for _ in range(20)))


class Choice(unittest.TestCase):
    def refused(self, result: harness.Result, reason: str | None) -> None:
        result.collected(3).require(result.counters["tracker"] != "barrier", "the barrier was used")
        said = [line for line in result.messages if "barrier cannot be used" in line]
        result.require(len(said) == 1 and reason in said[0] if reason else not said, f"expected the reason: {reason}")

    def test_auto_picks_it_once_declared(self) -> None:
        for program in ("cases", "static_cases"):
            result = linked(program, "declared", {"PAUSE_GOAL": "100us"})
            used_barrier(result)
            result.require(result.stdout == "1\n", "the declaration says otherwise")

    def test_not_without_a_declaration(self) -> None:
        self.refused(linked("cases", "undeclared", {"PAUSE_GOAL": "100us"}), None)
        self.refused(linked("cases", "undeclared", BARRIER), "has not called gleaner_use_barrier")

    def test_not_when_preloaded_too(self) -> None:
        for program in ("cases", "static_cases"):
            for options, reason in (({"PAUSE_GOAL": "100us"}, None), (BARRIER, "preloaded")):
                result = harness.run([FOLDER / program, "declared"], options)
                self.refused(result, reason)
                result.require(result.stdout == "0\n", "the declaration says otherwise")

    def test_not_beside_libgc(self) -> None:
        result = linked("libgc_cases", "declared", BARRIER)
        self.refused(result, "libgc's interface")
        result.require(result.stdout == "0\n", "the declaration says otherwise")

    def test_another_tracker_wins(self) -> None:
        result = linked("cases", "declared", {"TRACKER": "none"})
        self.refused(result, None)
        result.require(result.stdout == "0\n" and result.counters["concurrent_cycles"] == 0, "TRACKER was not obeyed")


if __name__ == "__main__":
    unittest.main()
