"""MEMORY_LIMIT, HEAP_HARD_LIMIT, CGROUP and the CPU quota, with cgroup files that the tests write.

tests/containers has the same under a real kernel's limits.
"""

from __future__ import annotations

import os
import tempfile
import unittest
from pathlib import Path

import harness
from harness import MIB

FOLDER = harness.BUILD / "tests" / "limits"
NOT_LEAKED = "live, not leaked"
PATIENCE_NS = 10_000_000  # for a reading of the limits


def run(steps: str, **options: str | int | Path) -> harness.Result:
    return harness.run([FOLDER / "steps", *steps.split()], options, timeout=100)


def figures(result: harness.Result, name: str) -> list[int]:
    return [int(line.split()[1]) for line in result.stdout.splitlines() if line.startswith(name + " ")]


def stayed_under(result: harness.Result, mebibytes: float) -> None:
    """In its last stretch, by cycles that the limit started, and without a word."""
    result.collected(2).require(figures(result, "peak")[-1] <= mebibytes * MIB, f"it passed {mebibytes} MiB")
    result.require(result.total("limited_cycles") > 0 and not result.messages, "the limit did not act quietly")


class Case(unittest.TestCase):
    def setUp(self) -> None:
        self.top = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))

    def cgroup(self, files: dict[str, str | int], name: str = "group") -> Path:
        folder = self.top / name
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            (folder / file).write_text(text if isinstance(text, str) else f"{text}\n", newline="")
        return folder


class Finding(Case):
    def finds(self, limit: int | None, folder: Path, **options: str) -> None:
        result = run("hold=1", CGROUP=folder, **options).succeeded().served()
        self.assertEqual((result.counters["memory_limit_bytes"], result.messages), (limit, []))

    def test_each_kind_of_file(self) -> None:
        cases: list[tuple[dict[str, str | int], int | None]] = [
            ({"memory.max": 1000 * MIB}, 900 * MIB),
            ({"memory.max": 1000 * MIB, "memory.high": 500 * MIB}, 450 * MIB),
            ({"memory.max": "max\n", "memory.high": 500 * MIB}, 450 * MIB),
            ({"memory.max": "max\n", "memory.high": "max\n"}, None),
            ({"memory.limit_in_bytes": 1000 * MIB}, 900 * MIB),
            ({"memory.limit_in_bytes": 9223372036854771712}, None),
            ({"memory.limit_in_bytes": -1, "memory.stat": f"hierarchical_memory_limit {100 * MIB}\n"}, 90 * MIB),
            ({"memory.max": "\ufeff\r\n 100m \r\n\r\n"}, 90 * MIB),
            ({"memory.max": "MAX"}, None),
            ({}, None),
        ]
        for number, (files, limit) in enumerate(cases):
            with self.subTest(files):
                self.finds(limit, self.cgroup(files, f"with blank {number}"))

    def test_the_tightest_ancestor_while_they_are_cgroups(self) -> None:
        self.cgroup({"memory.max": 10 * MIB}, "outside")
        self.cgroup({"memory.max": 200 * MIB}, "outside/gap/top")
        self.cgroup({"cgroup.procs": ""}, "outside/gap/top/middle")
        leaf = self.cgroup({"memory.max": 1000 * MIB}, "outside/gap/top/middle/leaf")
        self.finds(180 * MIB, leaf)
        (self.top / "link").symlink_to(leaf)
        self.finds(180 * MIB, self.top / "link")

    def test_the_option(self) -> None:
        folder = self.cgroup({"memory.max": 1000 * MIB})
        for value, limit in (("50%", 500 * MIB), ("300M", 300 * MIB), ("1.5 GB", 1_500_000_000), ("OFF", None)):
            self.finds(limit, folder, MEMORY_LIMIT=value)
        machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        self.finds(machine // 2, self.cgroup({}, "free"), MEMORY_LIMIT="50%")

    def test_mistakes_are_named_once(self) -> None:
        (self.cgroup({}, "endless") / "memory.max").symlink_to("/dev/urandom")
        for folder, phrase in (
            (self.top / "missing", "No such file"),
            (self.cgroup({"memory.max": "plenty\n"}), "memory.max"),
            (self.top / "endless", "memory.max"),
        ):
            result = run("leak=40", CGROUP=folder).collected()
            result.require(len(result.messages) == 1 and phrase in result.messages[0], f"expected '{phrase}'")
            result.require(result.counters["memory_limit_bytes"] is None, "a limit was made up")

    def test_a_file_that_says_nothing_leaves_the_others_in_force(self) -> None:
        os.mkfifo(self.cgroup({}, "pipe") / "memory.high")
        (self.cgroup({}, "folder") / "memory.high").mkdir()
        self.cgroup({"memory.high": "\n"}, "blank")
        for name in ("pipe", "folder", "blank"):
            result = run("leak=40", CGROUP=self.cgroup({"memory.max": 100 * MIB}, name)).collected()
            result.require(result.counters["memory_limit_bytes"] == 90 * MIB, "memory.max was not obeyed")
            result.require(len(result.messages) == 1 and "memory.high" in result.messages[0], "the file is not named")

    def test_a_file_that_is_being_rewritten_lifts_no_limit(self) -> None:
        folder = self.cgroup({"memory.max": 100 * MIB})
        result = run(f"leak=8 write={folder}/memory.max=", CGROUP=folder).succeeded().served()
        self.assertEqual((result.counters["memory_limit_bytes"], result.messages), (90 * MIB, []))


class Holding(Case):
    def test_the_limit_makes_the_difference(self) -> None:
        steps = "hold=40 leak=300 peak"
        free = run(steps, MEMORY_LIMIT="off").collected()
        free.require(figures(free, "peak")[0] > 100 * MIB, "it would have fitted anyway")
        stayed_under(run(steps, CGROUP=self.cgroup({"memory.max": 80 * MIB})), 72)

    def test_every_tracker_and_mode(self) -> None:
        for tracker, mode in (("none", "reclaim"), ("mprotect", "reclaim"), ("auto", "ignore-free")):
            with self.subTest(tracker):
                stayed_under(run("hold=30 leak=150 peak", MEMORY_LIMIT="56M", TRACKER=tracker, MODE=mode), 56)

    def test_threads_and_large_blocks(self) -> None:
        for steps in ("threads=60", "size=3000000 leak=400", "size=500000 threads=100"):
            with self.subTest(steps):
                stayed_under(run(f"hold=30 {steps} peak", MEMORY_LIMIT="72M"), 72)

    def test_threads_without_workers(self) -> None:
        stayed_under(run("notify hold=10 leak=200 peak", MEMORY_LIMIT="40M", GROWTH_PERCENT="off"), 40)

    def test_a_thread_that_holds_up_a_stop(self) -> None:
        stayed_under(run("hold=10 stall=150 leak=300 peak", MEMORY_LIMIT="40M", GROWTH_PERCENT="off"), 40)

    def test_the_programs_mappings_count(self) -> None:
        stayed_under(run("hold=10 map=50 leak=200 peak", MEMORY_LIMIT="90M"), 90)

    def test_untouched_blocks_and_mapped_files_do_not(self) -> None:
        (self.top / "big").write_bytes(bytes(100 * MIB))
        result = run(f"file={self.top}/big reserve=500 leak=200", MEMORY_LIMIT="64M").collected()
        result.require(result.counters["cycles"] < 30 and not result.messages, "they were taken for pressure")

    def test_growth_off_collects_only_for_the_limit(self) -> None:
        roomy = run("leak=60", MEMORY_LIMIT="100M", GROWTH_PERCENT="off").succeeded().served()
        roomy.require(roomy.counters["cycles"] == 0, "a cycle ran with no need")
        result = run("leak=400 peak", MEMORY_LIMIT="100M", GROWTH_PERCENT="off")
        stayed_under(result, 100)
        result.require(result.counters["cycles"] == result.counters["limited_cycles"] < 16, "too many cycles")

    def test_the_trace_marks_the_cycles_of_the_limit(self) -> None:
        result = run("leak=20 hold=30 leak=100", MEMORY_LIMIT="56M", TRACE="gc").collected(2)
        marked = sum(message.endswith(" (limit)") for message in result.messages)
        result.require(0 < marked == result.counters["limited_cycles"] < len(result.messages), "the marks are wrong")

    def test_a_limit_that_changes(self) -> None:
        """However late the worker is, it has read the change once the heap has used up the old room."""
        folder = self.cgroup({"memory.max": 200 * MIB})
        steps = f"hold=10 leak=250 peak write={folder}/memory.max={50 * MIB} leak=200 peak leak=150 peak"
        result = run(steps, CGROUP=folder, GROWTH_PERCENT="off")
        result.collected(2).require(result.counters["memory_limit_bytes"] == 45 * MIB, "the change was not seen")
        first, _, last = figures(result, "peak")
        result.require(first > 150 * MIB and last <= 45 * MIB, "the heap did not follow the limit")

    def test_threads_wait_for_a_late_reading(self) -> None:
        """Under a limit in percent each reading calls sysinfo, where strace holds it up. No cycle runs."""
        log = self.top / "calls"
        tracer: harness.Command = ["strace", "-f", "-o", log, "-E", f"LD_PRELOAD={harness.PRELOAD}",
                                   "-e", "trace=sysinfo,futex", "-e", "inject=sysinfo:delay_enter=500ms"]
        folder = self.cgroup({"memory.max": 400 * MIB})
        options: harness.Options = {"CGROUP": folder, "MEMORY_LIMIT": "50%", "GROWTH_PERCENT": "off"}
        result = harness.run([*tracer, FOLDER / "steps", "hold=4", "threads=32"], options, library=None)
        result.succeeded().served().require(result.total("cycles") == 0, "a cycle ran")
        # One is for the counters, at exit.
        result.require(log.read_text().count(f"tv_nsec={PATIENCE_NS}}}") > 3, "the threads outran the reading")

    def test_others_use_up_room_and_page_cache_does_not(self) -> None:
        def peak(stat: str, used: str = "memory.current", limit: str = "memory.max") -> int:
            folder = self.cgroup({limit: 200 * MIB, used: 190 * MIB, "memory.stat": stat}, f"{used}{len(stat)}")
            result = run("leak=250 peak", CGROUP=folder, GROWTH_PERCENT="off").collected()
            return figures(result, "peak")[0] // MIB

        cache = f"active_file {90 * MIB}\ninactive_file {90 * MIB}\n"
        self.assertGreater(peak(f"file {180 * MIB}\n{cache}"), 150)
        self.assertGreater(peak(cache.replace("\ni", "\ntotal_i").replace("act", "total_act", 1),
                                "memory.usage_in_bytes", "memory.limit_in_bytes"), 150)
        self.assertLess(peak(f"file {180 * MIB}\nshmem {180 * MIB}\n"), 90)

    def test_free_pages_inside_spans_are_released(self) -> None:
        stayed_under(run("size=1000 hold=60 thin=32 size=64 hold=30 leak=100 peak", MEMORY_LIMIT="72M"), 72)

    def test_a_spike_goes_back(self) -> None:
        """The step ends only once the resident size is within a fifth of what it was, and prints how long that took."""
        for size, mebibytes in ((16, 256), (200, 1024), (100000, 1024)):
            result = run(f"hold=4 size={size} spike={mebibytes}").succeeded().served()
            result.require(figures(result, "settled_ms"), "it did not settle")

    def test_cycles_in_a_child_leave_pages_shared(self) -> None:
        result = run("map=40 hold=20 fork leak=200 shared").collected(2)
        result.require(figures(result, "shared")[0] > 56 * MIB, "marking copied the parent's pages")


class NotFitting(Case):
    def test_one_message_and_half_of_the_cpu(self) -> None:
        result = run("size=32 hold=80 leak=1500 cpu", MEMORY_LIMIT="48M").collected(2, 1000 * MIB)
        result.require(len(result.messages) == 1, "expected one message")
        result.require(NOT_LEAKED in result.messages[0] and "GLEANER_PROFILE" in result.messages[0], "it says little")
        result.require(result.counters["limiter_cycles"] > 0, "the limiter never acted")
        # The ledger's own terms, not a speed: half, and what the allowance and the last cycle add.
        mark_ns = result.counters["mark_cpu_ns"]
        allowance_ns = 100e6 + 3 * mark_ns / result.counters["cycles"]
        result.require(mark_ns <= figures(result, "cpu_ns")[0] / 2 + allowance_ns, "marking took over half")

    def test_it_recovers_when_the_data_is_freed(self) -> None:
        result = run("hold=80 leak=10 drop leak=60 peak leak=200 peak", MEMORY_LIMIT="48M").collected(2)
        result.require(figures(result, "peak")[1] <= 48 * MIB, "it stayed over the limit")

    def test_modes_that_reclaim_nothing_are_left_alone(self) -> None:
        result = run("leak=60", MEMORY_LIMIT="24M", MODE="audit").succeeded().served()
        result.require(result.counters["limited_cycles"] == 0 and not result.messages, "the limit started cycles")


class HardLimit(Case):
    def filled(self, result: harness.Result, turns: int, slack: int) -> None:
        amounts = figures(result.collected(), "filled")
        exact = all(abs(amount - 32 * MIB) <= slack for amount in amounts)
        result.require(len(amounts) == turns and exact, "allocation did not fail at the limit")

    def test_it_is_exact_and_the_program_recovers(self) -> None:
        for size, slack in ((16, MIB // 8), (5000, MIB // 8), (1000000, MIB + MIB // 8)):
            with self.subTest(size):
                self.filled(run(f"size={size} fill fill", HEAP_HARD_LIMIT="32M"), 2, slack)

    def test_threads_share_it(self) -> None:
        self.filled(run("size=64 fill=threads", HEAP_HARD_LIMIT="32M"), 1, MIB // 4)
        result = run("size=10000000 fill=threads", HEAP_HARD_LIMIT="32M").succeeded()
        result.require(figures(result, "filled")[0] <= 32 * MIB, "two threads had the last of the room")

    def test_garbage_is_collected_first(self) -> None:
        for steps in ("leak=200", "threads=50", "size=5000000 leak=100"):
            result = run(f"hold=16 {steps}", HEAP_HARD_LIMIT="40M", GROWTH_PERCENT="off").collected(2)
            result.require(result.counters["heap_peak_bytes"] <= 40 * MIB + MIB // 4, "the heap passed the limit")

    def test_realloc_fails_and_keeps_the_block(self) -> None:
        result = run("stretch", HEAP_HARD_LIMIT="32M").succeeded().served()
        result.require(15 * MIB <= figures(result, "stretched")[0] <= 32 * MIB, "it failed at the wrong size")

    def test_new_throws(self) -> None:
        self.filled(harness.run([FOLDER / "bad_alloc"], {"HEAP_HARD_LIMIT": "32M"}), 2, MIB // 4)


class Workers(Case):
    def count(self, files: dict[str, str | int], *before: str) -> int:
        folder = self.cgroup(files, f"with {' '.join(files)}")
        options: harness.Options = {"CGROUP": folder, "STRESS": "8M", "PAUSE_GOAL": "50us"}
        # The most at any time, since idle workers leave.
        result = harness.run([*before, FOLDER / "steps", "hold=16", *["leak=9", "workers"] * 3], options).collected(3)
        return max(figures(result, "workers"))

    def test_the_quota_and_the_mask(self) -> None:
        cpus = sorted(os.sched_getaffinity(0))
        self.assertEqual(self.count({"cpu.max": "max 100000\n"}), min(len(cpus), 16))
        self.assertEqual(self.count({"cpu.max": "150000 100000\n"}), 1)
        self.assertEqual(self.count({"cpu.cfs_quota_us": 25000, "cpu.cfs_period_us": 50000}), 1)
        self.assertEqual(self.count({}, "taskset", "-c", str(cpus[0])), 1)


if __name__ == "__main__":
    unittest.main()
