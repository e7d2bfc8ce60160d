"""`gleaner audit` tells a program that hides pointers from one that leaks, and admits what it did not see."""

from __future__ import annotations

import json
import re
import signal
import unittest

import harness
from command_case import STATIC_SUBJECT, SUBJECT, Case, leaking
from harness import COMMAND, MIB, run_command

XOR_LIST = [str(SUBJECT), "xor-list", "32"]


def recoverable_bytes(result: harness.Result) -> int:
    amounts = re.findall(r"would recover [\d.]+ MiB \((\d+) bytes\)", result.stderr)
    result.require(len(amounts) == 1, "expected one amount that would be recovered")
    return int(amounts[0])


class Verdicts(Case):
    def test_an_xor_linked_list_is_unsafe(self) -> None:
        result = run_command(["audit", "--", *XOR_LIST]).succeeded(24)
        self.assertEqual(result.stdout, "whole\n")
        self.says(result, "UNSAFE", "hides pointers")
        self.assertNotIn("would recover", result.stderr)

    def test_pointers_hidden_in_a_child_outrank_the_programs_status(self) -> None:
        self.says(run_command(["audit", "sh", "-c", '"$@"; exit 5', "sh", *XOR_LIST]).succeeded(24), "UNSAFE")

    def test_the_leaking_jq(self) -> None:
        result = run_command(["audit", "--", *harness.LEAKING_JQ]).succeeded()
        self.assertEqual(result.stdout, "4499998500000\n")
        self.says(result, "No hidden pointer was seen", "cannot see a hidden pointer that is used but never freed")
        self.assertTrue(150 * MIB < recoverable_bytes(result) < result.peak_rss_bytes, result.stderr)

    def test_the_amount_is_what_leaked(self) -> None:
        # The live list is dropped before the exit too, so it may count; it must not count twice.
        result = run_command(["audit", "--", *leaking(live_mib=2, leaked_mib=40)]).succeeded()
        self.assertTrue(39 * MIB < recoverable_bytes(result) < 43 * MIB, result.stderr)

    def test_nothing_is_reclaimed(self) -> None:
        stats = self.folder / "counters.json"
        run_command(["audit", "--stats", stats, "--stress", "1M", "--", *leaking()]).succeeded()
        counters = json.loads(stats.read_text())
        self.assertEqual((counters["mode"], counters["reclaimed_bytes"]), ("audit", 0))
        self.assertGreater(counters["cycles"], 16)

    def test_a_short_run_is_not_called_safe(self) -> None:
        result = run_command(["audit", "--", *leaking(leaked_mib=0)]).succeeded()
        self.says(result, "Too short")
        self.assertNotIn("No hidden pointer was seen", result.stderr)

    def test_the_programs_status_is_kept(self) -> None:
        self.says(run_command(["audit", "sh", "-c", "exit 7"]).succeeded(7), "status 7")


class Gaps(Case):
    def test_a_static_program(self) -> None:
        self.says(run_command(["audit", STATIC_SUBJECT, "xor-list", "1"]).succeeded(25), "NO VERDICT", "static")

    def test_a_program_that_is_killed_through_the_command(self) -> None:
        ready = self.folder / "ready"
        with harness.Process([COMMAND, "audit", "sh", "-c", ': >"$0"; exec sleep 600', ready]) as process:
            process.wait_until(ready.exists, "it was ready")
            self.says(process.stop().succeeded(128 + signal.SIGTERM), "NO VERDICT", "signal 15")

    def test_a_child_that_outlives_the_program(self) -> None:
        self.says(run_command(["audit", "sh", "-c", "sleep 600 &"]).succeeded(25), "NO VERDICT", "still running")

    def test_a_program_whose_roots_are_in_doubt(self) -> None:
        self.says(run_command(["audit", SUBJECT, "async-io", "16"]).succeeded(25), "NO VERDICT", "every pointer")

    def test_it_owns_the_mode(self) -> None:
        self.refused(run_command(["audit", "--mode=reclaim", "echo", "ran"]), 2, "--mode")
        run_command(["audit", *XOR_LIST], {"MODE": "ignore-free", "ON_DOUBT": "continue"}).succeeded(24)

    def test_it_leaves_no_files(self) -> None:
        folder = self.folder / "100%p"
        folder.mkdir()
        self.says(run_command(["audit", *leaking()], env={"TMPDIR": str(folder)}).succeeded(), "would recover")
        self.assertEqual(list(folder.iterdir()), [])


if __name__ == "__main__":
    unittest.main()
