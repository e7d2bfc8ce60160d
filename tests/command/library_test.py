"""The preloaded library obeys its variables, survives bad ones, and writes what they ask for."""

from __future__ import annotations

import json
import re
import unittest
from pathlib import Path

import harness
from command_case import SUBJECT, Case, leaking
from harness import MIB, run
from json_sample import check_against_sample

SAMPLE = Path(__file__).with_name("counters-schema-1.json")
REFERENCE = harness.SOURCE / "docs" / "options.md"


def without_numbers(line: str) -> str:
    return re.sub(r"\d+(\.\d+)?", "N", line)


def cycle_numbers(messages: list[str]) -> list[int]:
    return [int(match[1]) for message in messages if (match := re.match(r"gc (\d+) @\d+\.\d+s \d+%", message))]


class BadValues(Case):
    def test_each_gets_one_line_and_the_default(self) -> None:
        for name, value, accepted in (
            ("MODE", "fast", "ignore-free"),
            ("GROWTH_PERCENT", "-1", "off"),
            ("PAUSE_GOAL", "soon", "ms"),
            ("TRACKER", "uffd", "userfaultfd"),
            ("SCAN", "sse", "scalar"),
            ("POINTERS", "all", "aligned"),
            ("ON_DOUBT", "abort", "suspend"),
            ("TRACE", "gc;pacer", "gc,pacer"),
            ("STRESS", "99999999999999999999999", "16MiB"),
            ("VERIFY", "two\nlines", "0 or 1"),
            ("LOG", "x" * 5000, "4096"),
            ("GROWTH_PRECENT", "50", "Did you mean GLEANER_GROWTH_PERCENT?"),
            ("X" * 300, "1", "GLEANER_VERIFY."),
        ):
            with self.subTest(name):
                result = run(leaking(), {name: value}).collected(2, 16 * MIB)
                self.assertEqual((result.stdout, len(result.stderr.splitlines())), ("whole\n", 1), result.stderr)
                self.says(result, f"gleaner[{result.pid}]: GLEANER_{name[:20]}", accepted)
                self.assertEqual(result.counters["mode"], "reclaim")

    def test_a_bad_one_does_not_spoil_the_good(self) -> None:
        result = run(leaking(), {"SCAN": "sse", "MODE": ' "Ignore-Free"\r', "TRACE": ""}).collected()
        self.assertEqual((len(result.messages), result.counters["mode"]), (1, "ignore-free"))


class Pacing(Case):
    def test_growth_percent_trades_cycles_for_memory(self) -> None:
        tight, loose = (run(leaking(16, 256), {"GROWTH_PERCENT": each}).collected().counters for each in (25, "200%"))
        self.assertGreater(tight["cycles"], 2 * loose["cycles"])
        self.assertLess(tight["heap_peak_bytes"], loose["heap_peak_bytes"])

    def test_growth_off_runs_no_cycle(self) -> None:
        counters = run(leaking(), {"GROWTH_PERCENT": "off"}).succeeded().served().counters
        self.assertEqual((counters["cycles"], counters["reclaimed_bytes"]), (0, 0))
        self.assertGreaterEqual(counters["heap_peak_bytes"], 32 * MIB)

    def test_stress_runs_a_cycle_for_each_amount(self) -> None:
        counters = run(leaking(0, 64), {"STRESS": "2 MiB", "TRACKER": "none"}).collected().counters
        self.assertIn(counters["cycles"], range(28, 37))

    def test_the_pause_goal_decides_whether_cycles_are_concurrent(self) -> None:
        harness.need_tracker("userfaultfd")
        patient, hurried = (run(leaking(24, 96), {"PAUSE_GOAL": each}).collected(2) for each in ("1min", "100us"))
        self.assertEqual(patient.counters["concurrent_cycles"], 0)
        self.assertGreater(hurried.counters["concurrent_cycles"], 0)
        self.assertEqual(hurried.counters["tracker"], "userfaultfd")


class Safety(Case):
    def test_a_program_that_frees_gets_no_cycle(self) -> None:
        counters = run([SUBJECT, "tidy", "64"], {}).succeeded().served().counters
        self.assertEqual((counters["cycles"], counters["pause_total_ns"]), (0, 0))

    def test_ignore_free_leaves_freed_blocks_to_the_collector(self) -> None:
        run([SUBJECT, "tidy", "64"], {"MODE": "ignore-free"}).collected(4, 48 * MIB)

    def test_stress_counts_freed_bytes_too(self) -> None:
        run([SUBJECT, "tidy", "64"], {"STRESS": "4M"}).collected(12)

    def test_pointers_decides_which_forms_are_seen(self) -> None:
        for form in ("tagged", "unaligned"):
            with self.subTest(form):
                run([SUBJECT, form, "32"], {"STRESS": "2M"}).collected(8, 16 * MIB)
                blind = run([SUBJECT, form, "32"], {"MODE": "audit", "POINTERS": "aligned"}).succeeded()
                self.assertGreater(blind.counters["hidden_pointer_events"], 400)

    def test_aligned_pointers_are_enough_for_a_plain_list(self) -> None:
        run(leaking(4, 32), {"POINTERS": "aligned", "STRESS": "2M"}).collected(8, 16 * MIB)

    def test_doubt_suspends_reclaiming(self) -> None:
        result = run([SUBJECT, "async-io", "32"], {}).doubted("GLEANER_ON_DOUBT=continue")
        self.assertEqual(result.counters["reclaimed_bytes"], 0)
        self.says(result, result.counters["reclaim_suspended"])

    def test_doubt_can_be_overruled(self) -> None:
        result = run([SUBJECT, "async-io", "32"], {"ON_DOUBT": "continue"}).collected(2, 16 * MIB)
        self.assertEqual(len(result.messages), 1, result.stderr)
        self.says(result, "reclaiming goes on")


class Kernels(Case):
    def test_each_is_used_where_the_processor_has_it(self) -> None:
        flags = set(Path("/proc/cpuinfo").read_text().split())
        needs = {"avx512": {"avx512f", "avx512bw"}, "avx2": {"avx2"}, "scalar": set()}
        usable = [kernel for kernel, needed in needs.items() if needed <= flags]
        for asked in ("auto", *needs):
            with self.subTest(asked):
                result = run(leaking(4, 32), {"SCAN": asked}).collected(2, 8 * MIB)
                self.assertEqual(result.counters["scan"], asked if asked in usable else usable[0])
                self.assertEqual(len(result.messages), asked not in ("auto", *usable))


class Output(Case):
    def test_trace_has_a_line_for_each_cycle(self) -> None:
        for trace in ("gc", "pacer", "GC, pacer"):
            with self.subTest(trace):
                result = run(leaking(), {"TRACE": trace, "TRACKER": "none"}).collected(2)
                cycles = list(range(1, result.counters["cycles"] + 1))
                self.assertEqual(cycle_numbers(result.messages), cycles if "gc" in trace.lower() else [])
                pacer_lines = sum(message.startswith("pacer") for message in result.messages)
                self.assertEqual(pacer_lines, len(cycles) if "pacer" in trace else 0)

    def test_concurrent_cycles_are_traced_too(self) -> None:
        harness.need_tracker("userfaultfd")
        result = run(leaking(24, 96), {"TRACE": "gc", "PAUSE_GOAL": "100us"}).collected(2)
        self.assertGreater(result.counters["concurrent_cycles"], 0)
        self.assertEqual(cycle_numbers(result.messages), list(range(1, result.counters["cycles"] + 1)))

    def test_trace_lines_have_the_fields_of_the_reference(self) -> None:
        examples = re.findall(r"^    ((?:gc|pacer:) .*)", REFERENCE.read_text(), re.MULTILINE)
        messages = run(leaking(), {"TRACE": "gc,pacer"}).collected(2).messages
        self.assertEqual(set(map(without_numbers, messages)), set(map(without_numbers, examples)))

    def test_the_log_takes_all_messages(self) -> None:
        result = run(leaking(), {"SCAN": "sse", "LOG": "my log.%p", "TRACE": "gc"}, cwd=self.folder).collected(2)
        lines = (self.folder / f"my log.{result.pid}").read_text().splitlines()
        self.assertEqual(result.stderr, "")
        self.assertIn("GLEANER_SCAN=sse", lines[0])
        self.assertEqual(len(lines), 1 + result.counters["cycles"])

    def test_the_log_is_appended_to(self) -> None:
        log = self.folder / "log"
        pids = {run(leaking(), {"LOG": log, "TRACE": "gc"}).collected().pid for _ in range(2)}
        self.assertEqual(set(map(int, re.findall(r"^gleaner\[(\d+)\]", log.read_text(), re.MULTILINE))), pids)

    def test_a_log_that_cannot_be_written_falls_back(self) -> None:
        result = run(leaking(), {"LOG": self.folder / "missing" / "log", "TRACE": "gc"}).collected(2)
        self.assertEqual(result.stderr.count("cannot write GLEANER_LOG"), 1)
        self.assertEqual(len(cycle_numbers(result.messages)), result.counters["cycles"])

    def test_counters_that_cannot_be_written_are_reported(self) -> None:
        result = run(leaking(), {"STATS": self.folder / "missing" / "stats"}).succeeded()
        self.says(result, "GLEANER_STATS", "No such file")

    def test_counters_keep_every_key_and_type_of_the_sample(self) -> None:
        check_against_sample(run(leaking(), {}).collected().counters, SAMPLE)

    def test_counters_add_up(self) -> None:
        result = run(leaking(8, 96), {"TRACKER": "none"}).collected(3)
        counters = result.counters
        self.assertEqual((counters["pid"], counters["tracker"], counters["concurrent_cycles"]), (result.pid, "none", 0))
        self.assertTrue(48 * MIB < counters["reclaimed_bytes"] <= 104 * MIB, counters)
        self.assertTrue(8 * MIB <= counters["heap_live_bytes"] <= counters["heap_peak_bytes"] < 64 * MIB, counters)
        self.assertTrue(16 * MIB < counters["marked_bytes"] < counters["cycles"] * 9 * MIB, counters)
        self.assertTrue(0 < counters["pause_max_ns"] < counters["pause_total_ns"], counters)
        self.assertGreater(counters["mark_cpu_ns"], 0)

    def test_counters_replace_a_longer_file(self) -> None:
        stats = self.folder / "stats"
        stats.write_text("x" * 10000)
        result = run(leaking(), {"STATS": stats}).succeeded()
        self.assertEqual(json.loads(stats.read_text())["pid"], result.pid)


if __name__ == "__main__":
    unittest.main()
