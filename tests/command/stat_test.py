"""`gleaner stat`."""

from __future__ import annotations

import json
import os
import shutil
import signal
import unittest
from pathlib import Path
from typing import Any

import harness
from command_case import SUBJECT, Case
from harness import COMMAND, MIB, Process, run

WATCHED = SUBJECT.with_name("watched")
SAMPLE = SUBJECT.with_name("directory_v1")
# Each cycle is one stop by the program's own thread, so that nothing moves while it sleeps.
QUIET: harness.Options = {"TRACKER": "none", "PAUSE_GOAL": "10s"}
HOSTILE_SHOWN = r'a"b\c\x0a# EOF\x1b[31m\xff'


def stat(*words: str | int | Path, **settings: Any) -> harness.Result:
    return run([COMMAND, "stat", *map(str, words)], **settings)


def counters(pid: int) -> Any:
    return json.loads(stat("--format", "json", pid).succeeded().stdout)


def status_of(pid: int) -> dict[str, str]:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}


class StatCase(Case):
    def start(
        self,
        case: str = "plain",
        *rest: str | Path,
        program: Path = WATCHED,
        options: harness.Options | None = QUIET,
        **settings: Any,
    ) -> Process:
        self.folder.chmod(0o777)
        self.ready = self.folder / "ready"
        self.ready.unlink(missing_ok=True)
        process = self.enterContext(Process([program, case, self.ready, *rest], options, **settings))
        process.wait_until(self.ready.exists, "it was ready")
        return process

    def metrics(self, pid: int, form: str = "openmetrics") -> list[str]:
        text = stat("--format", form, pid).succeeded().stdout
        run(["promtool", "check", "metrics"], stdin=text).succeeded()
        self.assertEqual(text.endswith("\n# EOF\n"), form == "openmetrics")
        return text.replace(f'pid="{pid}"', "PID").splitlines()


class Reading(StatCase):
    def test_it_agrees_with_stats_and_does_not_wake_the_process(self) -> None:
        process = self.start()
        process.wait_until(lambda: status_of(process.pid)["State"].startswith("S"), "it slept")
        switches = status_of(process.pid)["voluntary_ctxt_switches"]
        live = counters(process.pid)
        self.assertEqual(status_of(process.pid)["voluntary_ctxt_switches"], switches)
        self.assertEqual(live.pop("resident_bytes") // MIB, int(status_of(process.pid)["VmRSS"].split()[0]) // 1024)
        final = process.stop().collected(cycles=3, reclaimed_bytes=8 * MIB).counters
        self.assertEqual(list(live), list(final))
        swept_at_exit = {"reclaimed_bytes", "unreachable_bytes", "heap_live_bytes"}
        for key in live.keys() - swept_at_exit:
            self.assertEqual(live[key], final[key], key)
        self.assertGreater(live["reclaimed_bytes"], 8 * MIB)
        self.assertEqual(*(each["reclaimed_bytes"] + each["heap_live_bytes"] for each in (live, final)))

    def test_text(self) -> None:
        text = stat(self.start().pid).succeeded().stdout
        lines = ("mode +reclaim", r"heap_live_bytes +\d+\.\d MiB", r"pause_max_ns +\d+\.\d [um]s", "cycles +[1-9]")
        for line in lines:
            self.assertRegex(text, f"(?m)^{line}")

    def test_metrics(self) -> None:
        pid = self.start().pid
        live, lines = counters(pid), self.metrics(pid)
        self.assertIn(f"gleaner_cycles_total{{PID}} {live['cycles']}", lines)
        self.assertIn(f"gleaner_pause_seconds_total{{PID}} {live['pause_total_ns'] / 1e9:.9f}", lines)
        self.assertIn(f'gleaner_info{{PID,mode="reclaim",tracker="none",scan="{live["scan"]}"}} 1', lines)
        self.assertIn("gleaner_reclaim_suspended{PID} 0", lines)
        self.assertIn("# TYPE gleaner_cycles_total counter", self.metrics(pid, "prometheus"))

    def test_suspended_reclaiming_shows_in_each_format(self) -> None:
        process = self.start("async-io")
        reason = counters(process.pid)["reclaim_suspended"]
        self.assertIn(f'gleaner_reclaim_suspended{{PID,reason="{reason}"}} 1', self.metrics(process.pid))
        self.assertEqual(stat("--count=2", "--interval=1ms", process.pid).stdout.count(reason), 1)
        process.stop().doubted(reason)

    def test_a_stopped_process(self) -> None:
        process = self.start()
        process.send_signal(signal.SIGSTOP)
        process.wait_until(lambda: status_of(process.pid)["State"].startswith("T"), "it stopped")
        self.assertGreater(counters(process.pid)["cycles"], 0)
        self.assertEqual(status_of(process.pid)["State"][0], "T")

    def test_a_process_whose_first_thread_has_ended(self) -> None:
        process = self.start("orphaned")
        process.wait_until(lambda: status_of(process.pid)["State"].startswith("Z"), "its first thread ended")
        self.assertGreater(counters(process.pid)["heap_peak_bytes"], MIB)

    def test_a_library_that_was_renamed_stripped_and_deleted(self) -> None:
        library = self.folder / "other.so"
        run(["strip", "-o", library, harness.PRELOAD]).succeeded()
        process = self.start(library=library)
        library.unlink()
        self.assertGreater(counters(process.pid)["cycles"], 0)

    def test_linked_programs_alone_and_preloaded(self) -> None:
        for name in ("watched_shared", "watched_static"):
            for library in (None, harness.PRELOAD):
                process = self.start(program=SUBJECT.with_name(name), library=library)
                cycles = counters(process.pid)["cycles"]
                self.assertEqual(cycles, process.stop().collected(cycles=3).counters["cycles"])

    def test_an_interval_follows_growth_and_exec_to_the_end(self) -> None:
        process = self.start("plain", WATCHED, "plain", self.folder / "again")
        output = self.folder / "latest.json"
        command = [COMMAND, "stat", "--format=json", "--interval", "0.01", "--output", output, str(process.pid)]
        watcher = self.enterContext(Process(command))

        def cycles() -> int:
            return int(json.loads(output.read_text())["cycles"]) if output.exists() else 0

        watcher.wait_until(cycles, "its first reading")
        first = cycles()
        for _ in range(3):
            self.ready.unlink()
            process.send_signal(signal.SIGUSR1)
            process.wait_until(self.ready.exists, "it had leaked")
        watcher.wait_until(lambda: cycles() > 2 * first, "it saw more cycles")
        process.send_signal(signal.SIGUSR2)
        watcher.wait_until(lambda: cycles() < 2 * first, "it saw the new program")
        process.stop().succeeded()
        self.says(watcher.wait().succeeded(), f"process {process.pid} has ended")
        self.assertEqual(list(self.folder.glob("*.new")), [])

    def test_repeated_readings(self) -> None:
        pid = self.start().pid
        lines = stat("--interval", "1ms", "--count", 3, "--format", "JSON", pid).succeeded().stdout.splitlines()
        self.assertEqual([json.loads(line)["pid"] for line in lines], [pid] * 3)
        heading, first, second = stat(pid, "--interval=1ms", "--count=2").succeeded().stdout.splitlines()
        end = heading.index("+cycles") + len("+cycles")
        self.assertEqual([row[:end].split()[-1] for row in (first, second)], [str(counters(pid)["cycles"]), "0"])


class Strangers(StatCase):
    def test_another_release_and_hostile_text(self) -> None:
        pid = self.start("none", program=SAMPLE, options=None).pid
        live = counters(pid)
        del live["resident_bytes"]
        numbers = {"schema": 1, "pid": pid, "novel_ns": 1500000000, "floor_bytes": 7, "absent_bytes": None}
        self.assertEqual(live, numbers | {"trouble": HOSTILE_SHOWN, "flavour": HOSTILE_SHOWN, "tracker": "none"})
        self.assertIn("gleaner_novel_seconds_total{PID} 1.500000000", self.metrics(pid))
        self.assertIn(HOSTILE_SHOWN, stat(pid).succeeded().stdout)
        self.assertRegex(stat("--count=1", pid).succeeded().stdout, r"( +-){8}\n")

    def test_flaws(self) -> None:
        flaws = {"newer": "a newer gleaner", "idle": "has not used it yet", "copied": "does not run under gleaner"}
        flaws |= dict.fromkeys(["endless", "narrow", "wild-rows", "wild-place", "bad-name", "twice"], "is damaged")
        pids = {flaw: self.start(flaw, program=SAMPLE, options=None).pid for flaw in flaws}
        askers = {flaw: self.enterContext(Process([COMMAND, "stat", str(pid)])) for flaw, pid in pids.items()}
        for flaw, phrase in flaws.items():
            self.refused(askers[flaw].wait(), 125, phrase)

    def test_a_process_without_gleaner(self) -> None:
        self.refused(stat(self.start(options=None).pid), 125, "does not run under gleaner", "gleaner run --")

    def test_a_process_that_has_ended(self) -> None:
        process = self.start()
        process.send_signal(signal.SIGKILL)
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        self.refused(stat(process.pid), 125, "has ended", "GLEANER_STATS")
        self.refused(stat(2**31 - 1), 125, "there is no process")

    def test_a_process_of_another_user(self) -> None:
        if os.geteuid() != 0:
            self.skipTest("only root can start processes as two users")
        pid = self.start().pid
        result = run([shutil.copy(COMMAND, self.folder), "stat", str(pid)], user="nobody")
        self.refused(result, 125, "another user", "as root")

    def test_mistakes(self) -> None:
        pid = self.start().pid
        mistakes: list[tuple[list[str | int], str]] = [
            ([], "Usage: gleaner stat"),
            (["nginx"], "pidof"),
            (["-5"], "not a process id"),
            ([pid, 1], "--interval 1s"),
            ([pid, "--interval"], "needs a value"),
            (["--interval", "soon", pid], "such as 500ms"),
            (["--interval=0", pid], "from 1ms"),
            (["--count=0", pid], "above 0"),
            (["--format", "xml", pid], "openmetrics"),
            (["--intervall=1s", pid], "Did you mean --interval?"),
            (["--mode=leaks", pid], "gleaner stat --help"),
            (["--output", f"{self.folder}/absent/file", pid], "a directory that exists"),
        ]
        for words, phrase in mistakes:
            self.refused(stat(*words), 2, phrase)
        self.refused(run(["sh", "-c", f'"$0" stat --interval 1ms {pid} >/dev/full', COMMAND]), 125, "cannot write")


if __name__ == "__main__":
    unittest.main()
