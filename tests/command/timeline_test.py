"""What the library writes for GLEANER_TIMELINE."""

from __future__ import annotations

import fcntl
import json
import os
import signal
import time
import unittest
from collections import Counter
from pathlib import Path
from typing import Any

import harness
from command_case import SUBJECT, Case, leaking
from harness import COMMAND, MIB, Process, run

WATCHED = SUBJECT.with_name("watched")
SAMPLE = harness.SOURCE / "tests" / "report" / "samples" / "version-1.timeline"
PYTHON = ("/usr/bin/python3", "-IS", "-c")
CHURN = "import os\ndef churn(): [bytes(1 << 20) for _ in range(8)]\n"
TURN_BYTE = 1

Event = dict[str, Any]


def ns(microseconds: float) -> int:
    return round(microseconds * 1000)


def named(events: list[Event], name: str) -> list[Event]:
    return [event for event in events if event["name"] == name]


def programs(events: list[Event]) -> list[str]:
    return [event["args"]["name"] for event in named(events, "process_name")]


def shapes(events: list[Event]) -> set[tuple[str, ...]]:
    return {(event["name"], *event, *event.get("args", ())) for event in events}


class Writing(Case):
    def setUp(self) -> None:
        super().setUp()
        self.path = self.folder / "timeline.json"

    def events(self, path: Path | None = None) -> list[Event]:
        return list(json.loads((path or self.path).read_text()))

    def agrees(self, events: list[Event], counters: harness.Counters) -> None:
        events = [event for event in events if event["pid"] == counters["pid"]]
        pauses = [ns(event["dur"]) for event in named(events, "pause")]
        self.assertEqual((sum(pauses), max(pauses)), (counters["pause_total_ns"], counters["pause_max_ns"]))
        numbers = [event["args"]["number"] for event in named(events, "cycle")]
        self.assertEqual(numbers, list(range(1, counters["cycles"] + 1)))
        self.assertEqual(len(named(events, "end")), 1)

    def nests(self, events: list[Event]) -> None:
        """Perfetto misplaces slices of one thread that overlap in part."""
        slices = [(e["tid"], ns(e["ts"]), -ns(e["dur"]), e["name"]) for e in events if e["ph"] == "X"]
        open_slices: list[tuple[int, int, str]] = []
        for tid, start, negated, name in sorted(slices):
            open_slices = [each for each in open_slices if each[0] == tid and each[1] > start]
            if open_slices:
                self.assertLessEqual(start - negated, open_slices[-1][1], f"{name} in {open_slices}")
            open_slices.append((tid, start - negated, name))

    def test_a_run_under_each_tracker(self) -> None:
        harness.need_tracker("userfaultfd")
        for tracker in harness.TRACKERS:
            options: harness.Options = {"TIMELINE": self.path, "TRACKER": tracker, "MEMORY_LIMIT": "64M"}
            counters = run(leaking(16, 200), options).collected(cycles=5).counters
            events = self.events()
            self.assertEqual(programs(events), ["subject"])
            self.agrees(events, counters)
            self.nests(events)
            phases = {"arm", "mark round"} if tracker != "none" else set()
            self.assertLessEqual(phases | {"worker", "sweep"}, {event["name"] for event in events})
            heap = [event["args"] for event in named(events, "heap")]
            self.assertGreater(max(sizes["goal"] for sizes in heap), 16 * MIB)
            self.assertGreater(max(sizes["allocated"] for sizes in heap), 0.8 * counters["heap_peak_bytes"])
            self.assertEqual(named(events, "memory")[-1]["args"]["limit"], 64 * MIB)
            sample = self.events(SAMPLE)
            self.assertEqual(shapes(events), shapes([e for e in sample if named(events, e["name"])]))

    def test_without_the_option_there_is_no_thread(self) -> None:
        for options, threads in (({}, 1), ({"TIMELINE": self.path}, 2)):
            self.assertEqual(len(run(["ls", "/proc/self/task"], options).served().stdout.split()), threads)

    def test_it_needs_no_descriptor_of_the_hosts(self) -> None:
        script = CHURN + (
            "import resource\nresource.setrlimit(resource.RLIMIT_NOFILE, (16, 16))\n"
            "assert [os.dup(0) for _ in range(3, 16)] == list(range(3, 16))\nchurn()"
        )
        result = run([*PYTHON, script], {"TIMELINE": self.path, "STRESS": "2M"}).succeeded()
        result.require(len(result.messages) == 1 and "GLEANER_STATS" in result.messages[0], "a descriptor was free")
        self.assertEqual(len(named(self.events(), "end")), 1)
        self.assertGreater(len(named(self.events(), "cycle")), 3)

    def test_a_file_for_each_child_of_fork(self) -> None:
        script = CHURN + "churn()\nchild = os.fork()\nchurn()\nif child: os.wait()"
        result = run([*PYTHON, script], {"TIMELINE": self.folder / "%p.json", "STRESS": "2M"}).collected()
        self.assertEqual(len(result.processes), 2)
        for pid, counters in result.processes.items():
            events = self.events(self.folder / f"{pid}.json")
            self.assertEqual({event["pid"] for event in events}, {pid})
            self.agrees(events, counters)

    def test_processes_share_a_file_and_a_new_run_replaces_it(self) -> None:
        self.path.write_text("An older file, which is not a timeline.\n" * 100000)
        script = '"$@" & "$@" & wait; "$@"; exec "$@"'
        for _ in range(2):
            result = run(["sh", "-c", script, "sh", *leaking()], {"TIMELINE": self.path, "STRESS": "1M"}).collected()
            events = self.events()
            self.assertEqual((programs(events)[0], Counter(programs(events))["subject"]), ("sh", 4))
            for counters in result.processes.values():
                self.agrees(events, counters)

    def test_a_killed_process_leaves_valid_json_and_the_next_mends_a_cut_line(self) -> None:
        with Process([WATCHED, "plain", self.folder / "ready"], {"TIMELINE": self.path}) as process:
            process.wait_until((self.folder / "ready").exists, "it had leaked")
            process.wait_until(lambda: '"cycle"' in self.path.read_text(), "a cycle was written")
            with self.path.open("r+b") as file:
                fcntl.lockf(file, fcntl.LOCK_EX, 1, TURN_BYTE)
                file.seek(-2, os.SEEK_END)
                file.write(b',{"name":"cut short' + b" and long" * 90)
            run(["true"], {"TIMELINE": self.path}).succeeded()
            with self.path.open("r+b") as file:
                fcntl.lockf(file, fcntl.LOCK_EX, 1, TURN_BYTE)  # not in the middle of a write
                process.stop(signal.SIGKILL)
        self.assertEqual(programs(self.events()), ["watched", "true"])
        self.assertNotIn(process.pid, [event["pid"] for event in named(self.events(), "end")])

    def test_the_end_waits_for_a_slow_neighbour(self) -> None:
        ready = self.folder / "ready"
        with Process([WATCHED, "plain", ready], {"TIMELINE": self.path}) as process:
            process.wait_until(ready.exists, "it had leaked")
            with self.path.open("r+b") as file:
                fcntl.lockf(file, fcntl.LOCK_EX, 1, TURN_BYTE)
                process.send_signal(signal.SIGTERM)
                time.sleep(0.5)  # longer than two rounds wait for their turns
            result = process.wait().collected()
        self.assertEqual((result.messages, len(named(self.events(), "end"))), ([], 1))

    def test_what_cannot_be_written_is_counted_and_pauses_stay_exact(self) -> None:
        ready = self.folder / "ready"
        options: harness.Options = {"TIMELINE": self.path, "STRESS": "4K", "TRACKER": "none", "PAUSE_GOAL": "10s"}
        with self.path.open("w+b") as file:
            fcntl.lockf(file, fcntl.LOCK_EX, 1, TURN_BYTE)
            process = self.enterContext(Process([WATCHED, "plain", ready], options))
            process.wait_until(ready.exists, "it had leaked")
        counters = process.stop().collected(cycles=8000).counters
        (summary,) = json.loads(run([COMMAND, "report", "--format=json", self.path]).succeeded().stdout)["processes"]
        pauses = summary["pauses"]
        self.assertGreater(pauses["dropped"], 1000)
        self.assertEqual((pauses["total_ns"], pauses["max_ns"]), (counters["pause_total_ns"], counters["pause_max_ns"]))
        self.assertEqual(sum(bucket["count"] for bucket in pauses["histogram"]), pauses["count"])
        self.assertGreaterEqual(pauses["count"], counters["cycles"])
        self.assertLess(len(self.events()), 8300)
        self.assertIn(f"{summary['dropped_events']} events were dropped", run([COMMAND, "report", self.path]).stdout)

    def test_a_full_disk_leaves_valid_json(self) -> None:
        limited = ["prlimit", "--fsize=5000", COMMAND, "run", "--timeline", self.path, "--", *leaking()]
        result = run(limited, {"STRESS": "256K"}, library=None).collected()
        self.assertEqual(len(result.messages), 1)
        self.says(result, "GLEANER_TIMELINE", "File too large")
        self.assertEqual(programs(self.events()), ["subject"])

    def test_a_change_of_user(self) -> None:
        if os.geteuid() != 0:
            self.skipTest("only root can change its user")
        self.folder.chmod(0o777)
        command = [*PYTHON, CHURN + "os.setuid(65534)\nchurn()"]
        self.says(run(command, {"TIMELINE": self.path}).succeeded(), "writable by each user")
        self.path.chmod(0o666)
        result = run(command, {"TIMELINE": self.path, "STRESS": "2M"}).collected()
        self.agrees(self.events(), result.counters)

    def test_a_linked_program(self) -> None:
        ready = self.folder / "ready"
        with Process([f"{WATCHED}_static", "plain", ready], {"TIMELINE": self.path}, library=None) as process:
            process.wait_until(ready.exists, "it had leaked")
            counters = process.stop().collected().counters
        self.agrees(self.events(), counters)

    def test_files_that_cannot_be_written(self) -> None:
        os.mkfifo(self.folder / "pipe")
        for name, phrase in (("absent/file", "a directory that exists"), ("pipe", "not a plain file")):
            self.refused(harness.run_command(["run", "--timeline", self.folder / name, "true"]), 2, phrase)
            result = run(leaking(), {"TIMELINE": self.folder / name}).collected()
            self.assertEqual([phrase in message for message in result.messages], [True])


if __name__ == "__main__":
    unittest.main()
