"""`gleaner bench` and the processes that it starts: endings, servers, and a terminal."""

from __future__ import annotations

import contextlib
import json
import os
import pty
import re
import select
import signal
import socket
import subprocess
import unittest
from typing import Iterator

import harness
from bench_case import SUBJECT, Case, by_name, planted

# From its fifth start on, it leaves a daemon that ignores signals, and a child, and waits.
STUBBORN = """
echo >>count
[ $(wc -l <count) -ge 5 ] || exit 0
trap '' INT TERM HUP
(setsid sh -c 'echo $$ >>pids; exec sleep 100' &)
sleep 100 &
echo $! $$ >>pids
wait
"""


class Endings(Case):
    def pids(self) -> list[int]:
        path = self.folder / "pids"
        return [int(word) for word in path.read_text().split()] if path.exists() else []

    @contextlib.contextmanager
    def stuck(self) -> Iterator[tuple[harness.Process, list[int]]]:
        """After one timed round. With it come descriptors that become readable as its three processes end."""
        for name in ("count", "pids"):
            (self.folder / name).unlink(missing_ok=True)
        with self.start("-a", "gleaner", "--format", "json", "--", "sh", "-c", STUBBORN) as process:
            process.wait_until(lambda: len(self.pids()) == 3, "the program was stuck")
            ends = [os.pidfd_open(pid) for pid in self.pids()]
            yield process, ends
            for end in ends:
                os.close(end)

    def test_a_signal_keeps_the_results_and_no_process(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            with self.stuck() as (process, ends):
                os.killpg(process.pid, number)
                report = json.loads(process.wait().succeeded(128 + number).stdout)
                self.assertEqual(select.select(ends, [], [], 0)[0], ends)
            self.assertTrue(report["interrupted"])
            self.assertEqual([(each["status"], each["runs"]) for each in report["results"]], [("ok", 1)] * 2)

    def test_nothing_outlives_a_command_that_is_killed(self) -> None:
        with self.stuck() as (process, ends):
            process.send_signal(signal.SIGKILL)
            for end in ends:
                self.assertTrue(select.select([end], [], [], 30)[0])
        self.temporary = self.temporary.parent / "unused"  # it had no chance to remove its folder
        self.temporary.mkdir()

    def test_a_time_out_ends_daemons_too(self) -> None:
        (self.folder / "count").write_text("\n" * 5)
        results = self.results("-a", "glibc", "--timeout", 1, "--", "sh", "-c", STUBBORN, status=1)
        self.has_no_figures(results["glibc"], "timed_out", "1 s")
        self.assertEqual([os.path.exists(f"/proc/{pid}") for pid in self.pids()], [False] * 3)

    def test_what_a_program_leaves_behind_is_ended(self) -> None:
        results = self.results("-a", "glibc", "--", "sh", "-c", "setsid sleep 100 & echo $! >>pids")
        self.assertIn("left processes behind", results["glibc"]["notes"][0])
        self.assertEqual([os.path.exists(f"/proc/{pid}") for pid in self.pids()], [False] * 3)

    def test_a_process_that_is_ended_while_it_loads_is_not_judged(self) -> None:
        os.mkfifo(self.folder / "never")
        script = 'LD_PRELOAD="./never:$LD_PRELOAD" /bin/true & sleep 0.3'
        result = self.results("-a", "glibc", "-w0", "--", "sh", "-c", script)["glibc"]
        self.assertTrue(result["verified"])
        self.assertIn("left processes behind", result["notes"][0])

    def test_a_keeper_that_is_killed_costs_one_allocator(self) -> None:
        script = '[ -z "$FAIL" ] || { kill -9 $PPID; exec sleep 100; }'
        results = self.results("-a", "bad=glibc:FAIL=1", "--", "sh", "-c", script, status=1)
        self.has_no_figures(results["bad"], "failed", "lost its gleaner-keeper")
        self.assertEqual(results["glibc"]["runs"], 2)

    def test_a_run_that_was_suspended_is_repeated(self) -> None:
        script = "echo $$ >>pids; [ $(wc -l <pids) -gt 1 ] || exec sleep 100"
        with self.start("-a", "glibc", "-r1", "-w0", "--", "sh", "-c", script) as process:
            process.wait_until(self.pids, "the program started")
            process.send_signal(signal.SIGSTOP)
            process.stop(signal.SIGCONT).succeeded()
        self.assertEqual(len(self.pids()), 2)

    def test_the_program_inherits_no_descriptor_and_no_mask(self) -> None:
        self.report("-a", "glibc", "--", "sh", "-c", "exec ls /proc/self/fd >descriptors")
        self.assertEqual((self.folder / "descriptors").read_text().split(), ["0", "1", "2", "3"])
        self.report("-a", "glibc", "--", "grep", "-q", "^SigBlk:.0*$", "/proc/self/status")


class Servers(Case):
    def setUp(self) -> None:
        super().setUp()
        self.port = harness.free_port()
        self.client = f"bash -c 'exec 3<>/dev/tcp/127.0.0.1/{self.port}; printf x >&3; grep served <&3'"
        self.words = ["--port", self.port, "--client", self.client, "--", SUBJECT, "serve", self.port]

    def tearDown(self) -> None:
        self.assertFalse(harness.port_is_open(self.port))
        super().tearDown()

    def test_redis(self) -> None:
        address = f"-h 127.0.0.1 -p {self.port}"
        results = self.results(
            *("-a", "jemalloc,gleaner-ignore-free", "-r1", "-w0", "--ready", f"redis-cli {address} ping"),
            *("--client", f"redis-benchmark {address} -q -n 20000 -P 16 -d 1000 -t set"),
            *("--figure", "requests=([0-9.]+) requests per second"),
            *("--", "redis-server", "--bind", "127.0.0.1", "--port", self.port, "--save", ""),
        )
        for result in results.values():
            self.assertTrue(result["verified"] and result["figures"]["requests"]["min"] > 0, result)
        self.assertIn("libc was preloaded", results["glibc"]["notes"][0])  # Debian links it to jemalloc
        self.assertGreater(results["gleaner-ignore-free"]["reclaimed_bytes"]["min"], 4 * harness.MIB)

    def test_a_server_that_becomes_a_daemon(self) -> None:
        results = self.results("-a", "gleaner", *self.words, "daemon")
        self.assertEqual([(each["verified"], each["notes"]) for each in results.values()], [(True, [])] * 2)

    def test_the_client_is_not_preloaded(self) -> None:
        self.report("-a", "jemalloc", *self.words[:3], 'test -z "$LD_PRELOAD"', *self.words[4:])

    def test_a_server_that_fails_under_load(self) -> None:
        for detached in ([], ["daemon"]):
            allocators = f"{planted('crash')},{planted('hoard')}"
            results = self.results("-a", allocators, "--memory-cap=32M", *self.words, *detached, status=1)
            self.has_no_figures(results["crash"], "crashed", "The server was killed by signal 11")
            self.has_no_figures(results["hoard"], "over_memory_cap", "32.0 MiB")

    def test_a_client_that_fails(self) -> None:
        results = self.results("-a", "glibc", *self.words[:3], "exit 4", *self.words[4:], status=1)
        self.has_no_figures(results["glibc"], "failed", "The client exited with status 4")

    def test_a_server_that_is_never_ready(self) -> None:
        words = ["-a", "glibc", *self.words[:5]]
        self.has_no_figures(self.results(*words, SUBJECT, status=1)["glibc"], "failed", "before it was ready")
        results = self.results("--timeout", "200ms", *words, "sleep", 100, status=1)
        self.has_no_figures(results["glibc"], "timed_out", "not ready")

    def test_another_server_is_not_measured(self) -> None:
        with socket.create_server(("127.0.0.1", self.port)):
            results = self.results("-a", "glibc", *self.words, status=1)
        self.has_no_figures(results["glibc"], "failed", "Something else is listening")
        results = self.results("-a", "glibc", "--ready", "true", *self.words[2:], status=1)
        self.has_no_figures(results["glibc"], "failed", "before the server is started")


class Terminal(Case):
    def test_there_is_no_progress_bar_without_one(self) -> None:
        self.assertEqual(self.bench("-r2", "-a", "gleaner", "--", SUBJECT).succeeded().stderr, "")

    def test_a_progress_bar_and_ctrl_c(self) -> None:
        terminal, device = pty.openpty()
        words = ["setsid", "--ctty", harness.COMMAND, "bench", "-a", "gleaner", "-r10000", "--format=json", SUBJECT]
        environment = harness.clean_environment()
        with subprocess.Popen(words, stdin=device, stdout=subprocess.PIPE, stderr=device, env=environment) as command:
            os.close(device)
            shown = b""
            try:
                while not re.search(rb"\r\[#*-+\] \d\d+/20002, \d+:\d\d left  measuring gl", shown):
                    self.assertTrue(select.select([terminal], [], [], 60)[0], shown)
                    shown += os.read(terminal, 4096)
            finally:
                os.write(terminal, b"\x03")
            report = json.loads(command.communicate(timeout=60)[0])
        self.assertEqual(command.returncode, 130)
        with contextlib.suppress(OSError), open(terminal, "rb", buffering=0) as rest:
            while piece := rest.read(4096):
                shown += piece
        self.assertTrue(shown.endswith(b"\r\x1b[K"), shown)
        self.assertTrue(all(each["runs"] >= 3 for each in by_name(report).values()), report)


if __name__ == "__main__":
    unittest.main()
