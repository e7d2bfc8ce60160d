"""`gleaner leaks --pid`: what it learns of a process that goes on running, and why it may learn nothing."""

from __future__ import annotations

import contextlib
import fcntl
import json
import os
import shutil
import signal
import unittest
from pathlib import Path

import harness
from harness import COMMAND, run_command
from leak_case import NO_LEAKS, Case, Report, amount, needs_root, passes_through, reported, totals

DOOR_DUMP = 4


def descriptors(folder: Path) -> list[str]:
    targets = []
    for link in (folder / "fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            targets.append(os.readlink(link))
    return targets


class Service(Case):
    def serve(self, options: harness.Options | None = None) -> None:
        self.service = self.start("service", {"MODE": "leaks"} if options is None else options)
        self.pid = str(self.service.pid)
        self.steps = 0

    def order(self, number: int = signal.SIGUSR1) -> None:
        self.service.send_signal(number)
        self.steps += 1
        self.await_step(self.service, self.steps)

    def ask(self, *words: str | Path) -> Report:
        return reported(["leaks", "--pid", self.pid, *words])[1]


class Asking(Service):
    def test_again_and_again_and_the_process_goes_on(self) -> None:
        self.serve()
        self.assertIn(NO_LEAKS, run_command(["leaks", "--pid", self.pid]).succeeded(0).stdout)
        for rounds in range(1, 4):
            self.order()
            for _ in range(2):
                report = self.ask()
                self.assertEqual((totals(report), report["complete"]), ((10 * rounds, 1000 * rounds, 0, 0), True))
        self.assertIn("lose_requests", run_command(["leaks", f"--pid={self.pid}"]).succeeded(23).stdout)
        run_command(["leaks", "--pid", self.pid, "--exit-code", "9"]).succeeded(9)
        self.service.stop().succeeded(0)
        self.assertEqual(totals(reported(["report", self.folder / f"gleaner.{self.pid}.leaks"])[1]), (30, 3000, 0, 0))

    def test_what_is_reachable(self) -> None:
        self.serve()
        self.order()
        sites = self.ask("--reachable")["reachable"]
        self.assertTrue(passes_through(sites[0], "cache_text", "cache_replies"), sites[0])
        found = [amount(sites, name) for name in ("cache_text", "make_table", "make_buffer", "lose_requests")]
        self.assertEqual(found, [500000, 300000, 200000, 0])

    def test_chains_name_their_roots(self) -> None:
        self.serve()
        self.order()
        sites = self.ask("--reachable")["reachable"]
        for function, root in (
            ("cache_text", "growing_cache"),
            ("make_table", "steady_table"),
            ("make_buffer", "hold_buffer"),
        ):
            [site] = [site for site in sites if passes_through(site, function)]
            self.assertIn(root, site["chain"]["description"])
        self.assertEqual([link["bytes"] for link in sites[0]["chain"]["links"]], [16, 5000])

    def test_what_grew(self) -> None:
        self.serve()
        self.order()
        earlier = self.folder / "earlier"
        self.ask("--dump", earlier)
        self.order()
        self.order()
        grown = self.ask("--since", earlier, "--dump", earlier)["growth"]
        self.assertTrue(passes_through(grown[0], "cache_text"), grown[0])
        self.assertEqual([amount(grown, name) for name in ("cache_text", "make_table")], [1000000, 0])
        self.assertEqual(self.ask("--since", earlier)["growth"], [])

    def test_it_has_no_descriptor_or_socket_for_this(self) -> None:
        self.serve()
        self.ask()
        self.assertEqual(len(descriptors(Path("/proc", self.pid))), 3)
        targets = [target for task in Path("/proc", self.pid, "task").iterdir() for target in descriptors(task)]
        self.assertEqual([target for target in targets if target.startswith("socket:")], [])

    def test_many_at_once_while_threads_allocate(self) -> None:
        busy = self.start("busy", {"MODE": "leaks"})
        words = [COMMAND, "leaks", "--format", "json", "--pid", str(busy.pid)]
        for asker in [self.enterContext(harness.Process(words)) for _ in range(12)]:
            self.assertEqual(totals(json.loads(asker.wait().succeeded(23).stdout)), (10, 1000, 0, 0))

    def test_a_forked_child(self) -> None:
        self.serve()
        self.order(signal.SIGUSR2)
        self.service.wait_until(lambda: list(self.folder.glob("child.*")), "its child was ready")
        self.assertEqual(totals(self.ask()), (0, 0, 0, 0))
        self.pid = next(self.folder.glob("child.*")).suffix[1:]
        self.assertEqual(totals(self.ask()), (10, 1000, 0, 0))

    @needs_root
    def test_after_it_has_dropped_root(self) -> None:
        self.serve()
        self.order(signal.SIGHUP)
        self.order()
        report = self.ask()
        self.assertEqual((totals(report), report["complete"]), ((10, 1000, 0, 0), True), report["incomplete"])


class Refusals(Service):
    def test_no_such_process(self) -> None:
        self.refused(run_command(["leaks", "--pid", str(2**31 - 1)]), 125, "no process")

    def test_a_process_without_gleaner(self) -> None:
        process = self.start("service", None)
        self.refused(run_command(["leaks", "--pid", str(process.pid)]), 125, "does not run under gleaner")
        process.stop().succeeded(0)

    def test_another_mode(self) -> None:
        self.serve({})
        self.refused(run_command(["leaks", "--pid", self.pid]), 125, "--mode leaks")
        self.service.stop().succeeded(0)

    @needs_root
    def test_another_user(self) -> None:
        self.serve()
        command = shutil.copy(COMMAND, self.folder)
        self.refused(harness.run([command, "leaks", "--pid", self.pid], user="nobody"), 125, "another user")

    def test_a_stopped_process_and_its_late_answer(self) -> None:
        self.serve()
        os.kill(self.service.pid, signal.SIGSTOP)
        os.waitid(os.P_PID, self.service.pid, os.WSTOPPED)
        self.refused(run_command(["leaks", "--pid", self.pid]), 125, "stopped")
        os.kill(self.service.pid, signal.SIGCONT)
        self.order()
        self.assertEqual(totals(self.ask()), (10, 1000, 0, 0))

    def test_a_process_that_ends_when_it_is_asked(self) -> None:
        process = self.start("door_that_closes", None)
        self.refused(run_command(["leaks", "--pid", str(process.pid)]), 125, "ended", "before it answered")

    def test_a_process_that_ends_while_the_asker_waits_its_turn(self) -> None:
        self.serve()
        self.ask()
        tasks = Path("/proc", self.pid, "task").iterdir()
        [door] = [task for task in tasks if (task / "comm").read_text() == "gleaner-door\n"]
        dump = door / "fd" / str(DOOR_DUMP)
        with open(dump, "rb") as turn:
            fcntl.flock(turn, fcntl.LOCK_EX)
            with harness.Process([COMMAND, "leaks", "--pid", self.pid]) as asker:
                asker.wait_until(lambda: os.readlink(dump) in descriptors(Path(f"/proc/{asker.pid}")), "it waited")
                self.service.stop(signal.SIGKILL)
                self.refused(asker.wait(), 125, "ended")

    def test_a_thread_with_the_doors_name_costs_no_file(self) -> None:
        precious = self.folder / "precious"
        precious.write_text("kept")
        process = self.start("door_to_a_named_file", None)
        self.refused(run_command(["leaks", "--pid", str(process.pid)]), 125, "does not run under gleaner")
        self.assertEqual(precious.read_text(), "kept")


if __name__ == "__main__":
    unittest.main()
