"""`gleaner leaks -- PROGRAM`: its verdict and status, the children it follows, and what it admits to missing."""

from __future__ import annotations

import json
import os
import pty
import select
import signal
import unittest
from pathlib import Path

import harness
from harness import COMMAND, run_command
from leak_case import CASES, CLEAN, LEAKY, NO_LEAKS, PROGRAMS, Case
from leak_case import needs_root, passes_through, reported, subject, totals

JQ = ["jq", "-n", 'reduce range(1000) as $i (0; . + ($i | ltrimstr("a")))']
JQ_TOTALS = (1000, 24000, 1000, 52000)
ECHO = ["--", "echo", "ran"]


def then(script: str, program: harness.Command) -> harness.Command:
    """A shell script in which "$@" is the program."""
    return ["sh", "-c", script, "sh", *program]


class Verdicts(Case):
    def test_jq_has_valgrinds_figures(self) -> None:
        result, report = reported(["leaks", "--", *JQ])
        self.assertEqual((result.succeeded(23).stdout, totals(report)), ("499500\n", JQ_TOTALS))
        direct = [leak for leak in report["leaks"] if leak["kind"] == "direct"]
        self.assertTrue(all(passes_through(leak, "jv_invalid_with_msg", "jq_next") for leak in direct), direct)

    def test_text_is_in_the_sanitizers_layout_and_beside_the_programs_output(self) -> None:
        result = run_command(["leaks", *JQ]).succeeded(23)
        self.assertEqual(result.stdout, "499500\n")
        self.says(result, "Direct leak of 24000 byte(s) in 1000 object(s) allocated from:", "Indirect leak of ")
        self.says(result, "jv_invalid_with_msg", "SUMMARY: gleaner: 76000 byte(s) leaked in 2000 allocation(s).")
        self.assertNotIn("\x1b", result.stderr)
        self.assertEqual(result.messages, [])

    def test_direct_leaks_come_first_and_then_the_largest(self) -> None:
        for program in (JQ, [LEAKY[0], "shapes.entry_points"]):
            order = [(leak["kind"], -leak["bytes"]) for leak in reported(["leaks", *program])[1]["leaks"]]
            self.assertTrue(len(order) > 1 and order == sorted(order), order)

    def test_without_leaks_the_status_is_the_programs(self) -> None:
        self.says(run_command(["leaks", *CLEAN]).succeeded(0), NO_LEAKS)
        self.says(run_command(["leaks", "false"]).succeeded(1), NO_LEAKS)

    def test_leaks_outrank_the_programs_status(self) -> None:
        failing = then('"$@"; exit 5', LEAKY)
        run_command(["leaks", *failing]).succeeded(23)
        run_command(["leaks", "--exit-code", "42", *failing]).succeeded(42)
        self.says(run_command(["leaks", "--exit-code=0", *failing]).succeeded(5), "Direct leak")
        run_command(["leaks", "--exit-code=42", *CLEAN]).succeeded(0)

    def test_input_and_arguments_reach_the_program(self) -> None:
        result = run_command(["leaks", "sh", "-c", 'read a; echo "$a$1"', "sh", "--pid"], stdin="line\n")
        self.assertEqual(result.succeeded().stdout, "line--pid\n")

    def test_inherited_settings_give_way(self) -> None:
        run_command(["leaks", *LEAKY], {"MODE": "ignore-free", "ONLY_PID": 1}).succeeded(23)

    def test_the_librarys_options_are_accepted(self) -> None:
        result, report = reported(["leaks", "--pointers", "aligned", LEAKY[0], "held.unaligned"])
        self.assertEqual(totals(report), (2, 177, 1, 200))

    def test_help(self) -> None:
        text = run_command(["leaks", "--help"]).succeeded().stdout
        for flag in ("--pid", "--exit-code", "--no-children", "--dump", "--format", "--suppressions", "--since"):
            self.assertIn(flag, text)
        self.assertLessEqual(max(map(len, text.splitlines())), 80)
        self.assertEqual(run_command(["help", "leaks"]).succeeded().stdout, text)


class Mistakes(Case):
    def test_flags(self) -> None:
        for words, phrase in (
            (["--format", "xml"], "xml"),
            (["--exit-code", "256"], "0 to 255"),
            (["--exit-code=-1"], "0 to 255"),
            (["--exit-code", "1x"], "1x"),
            (["--exit-code"], "needs a value"),
            (["--no-children=1"], "no value"),
            (["--no-such-flag"], "no-such-flag"),
            (["--supressions=known"], "Did you mean --suppressions?"),
            (["--exitcode", "1"], "Did you mean --exit-code?"),
            (["--mode", "reclaim"], "--mode"),
            (["--only-pid", "1"], "--no-children"),
            (["--pid", str(os.getpid())], "not both"),
        ):
            with self.subTest(words):
                self.refused(run_command(["leaks", *words, *ECHO]), 2, phrase)

    def test_process_ids(self) -> None:
        for text in ("0", "-5", "nginx", "12 13", "12\n13", "99999999999999999999"):
            with self.subTest(text):
                self.refused(run_command(["leaks", "--pid", text]), 2, "one process id")
        self.refused(run_command(["leaks", "--pid"]), 2, "needs a value")
        self.refused(run_command(["leaks", "--no-children", "--pid", str(os.getpid())]), 2, "--no-children")

    def test_no_program(self) -> None:
        self.refused(run_command(["leaks"]), 2, "PROGRAM", "--pid")
        self.refused(run_command(["leaks", "no-such-program"]), 127, "not found")

    def test_files_are_checked_before_the_program_runs(self) -> None:
        missing = self.folder / "missing" / "file"
        for flag in ("--output", "--dump", "--suppressions", "--since", "--profile"):
            with self.subTest(flag):
                self.refused(run_command(["leaks", flag, missing, *ECHO]), 2, str(missing))
        self.refused(run_command(["leaks", "--dump", f"{missing}/", *ECHO]), 2, str(missing))
        self.refused(run_command(["leaks", "--output", self.folder, *ECHO]), 2, str(self.folder))

    def test_a_bad_suppression_is_named_by_its_line(self) -> None:
        (self.folder / "known").write_text("# fine\nleak:fine\nnonsense\n")
        result = run_command(["leaks", "--suppressions", "known", *ECHO], cwd=self.folder)
        self.refused(result, 2)
        self.assertRegex(result.stderr, r"known\b.*\b3\b|\b3\b.*known")

    def test_no_place_for_temporary_files(self) -> None:
        self.refused(run_command(["leaks", *ECHO], env={"TMPDIR": str(self.folder / "missing")}), 125, "TMPDIR")


class Children(Case):
    def test_each_process_is_reported_under_its_id(self) -> None:
        result, report = reported(["leaks", *then('"$@"; "$@" | cat', LEAKY)])
        announced = {int(line.split()[0]) for line in result.succeeded(23).stdout.splitlines()}
        self.assertEqual((len(announced), totals(report), report["complete"]), (2, (2, 200, 0, 0), True))
        self.assertEqual({leak["pid"] for leak in report["leaks"]}, announced)

    def test_each_process_has_a_section(self) -> None:
        result = run_command(["leaks", *then('"$@"; "$@"; :', LEAKY)]).succeeded(23)
        self.says(result, *(line.split()[0] for line in result.stdout.splitlines()))
        self.assertEqual(result.stderr.count("Direct leak of 100 byte(s)"), 2)

    def test_a_command_that_is_not_found_is_no_gap(self) -> None:
        (self.folder / "plain").touch()
        self.says(run_command(["leaks", "sh", "-c", "./plain; ./missing; :"], cwd=self.folder).succeeded(), NO_LEAKS)

    def test_they_can_be_left_out(self) -> None:
        self.says(run_command(["leaks", "--no-children", *then('"$@"; sleep 600 &', LEAKY)]).succeeded(), NO_LEAKS)
        result, report = reported(["leaks", "--no-children", LEAKY[0], "process.counted_once_over_forks"])
        self.assertEqual((totals(report), len(report["processes"])), ((1, 100, 0, 0), 1))

    def test_the_program_is_followed_through_exec_without_them(self) -> None:
        run_command(["leaks", "--no-children", *then('exec "$@"', LEAKY)]).succeeded(23)

    @needs_root
    def test_one_that_drops_root(self) -> None:
        result, report = reported(["leaks", *subject("child_that_drops_root")])
        self.assertEqual((totals(report), report["complete"]), ((10, 1000, 0, 0), True), report["incomplete"])


class Gaps(Case):
    def admits(self, result: harness.Result, status: int, *phrases: str) -> None:
        self.says(result.succeeded(status), "INCOMPLETE", *phrases)
        result.require(NO_LEAKS not in result.stderr.lower(), "it says that there are no leaks")

    def test_a_static_program(self) -> None:
        self.admits(run_command(["leaks", PROGRAMS / "static_hooks"]), 0, "not preloaded")
        self.assertFalse(reported(["leaks", PROGRAMS / "static_hooks"])[1]["complete"])

    def test_a_launcher_that_clears_the_environment(self) -> None:
        self.admits(run_command(["leaks", "env", "-i", *LEAKY]), 0, "not preloaded")

    def test_children_that_are_not_preloaded(self) -> None:
        for program in (
            subject("forked_child_without_gleaner"),
            subject("spawned_child_without_gleaner"),
            then('"$@"; :', [PROGRAMS / "static_hooks"]),
        ):
            with self.subTest(program):
                self.admits(run_command(["leaks", *program]), 0, "not preloaded")

    def test_a_program_that_is_killed(self) -> None:
        self.admits(run_command(["leaks", "sh", "-c", "kill -KILL $$"]), 137, "SIGKILL")

    def test_a_child_that_is_killed(self) -> None:
        self.admits(run_command(["leaks", *subject("killed_child")]), 0, "killed")

    def test_leaks_beside_a_gap(self) -> None:
        self.admits(run_command(["leaks", *then('"$@"; kill -KILL $$', LEAKY)]), 23, "SIGKILL", "Direct leak")

    def test_a_child_that_is_still_running(self) -> None:
        self.admits(run_command(["leaks", "sh", "-c", "sleep 600 &"]), 0, "still running")

    def test_an_exit_that_goes_around_libc(self) -> None:
        self.admits(run_command(["leaks", *subject("bare_exit")]), 0, "no dump")

    def test_a_program_that_can_open_no_file(self) -> None:
        self.admits(run_command(["leaks", *subject("no_descriptor_to_be_had")]), 0, "Too many open files")

    def test_roots_that_are_in_doubt(self) -> None:
        result = run_command(["leaks", harness.BUILD / "tests" / "command" / "subject", "async-io", "0"])
        result.require("INCOMPLETE" in result.stderr and NO_LEAKS not in result.stderr, "it admits no doubt")

    def test_a_dump_that_is_damaged(self) -> None:
        self.admits(run_command(["leaks", "sh", "-c", 'echo x >"${GLEANER_DUMP}7.0.leaks"']), 0, "its dump")

    def test_signals_go_to_the_program(self) -> None:
        with harness.Process([COMMAND, "leaks", *subject("allocate_and_wait")], cwd=self.folder) as process:
            self.await_step(process, 0)
            self.admits(process.stop(), 128 + signal.SIGTERM, "SIGTERM")

    def test_a_server_that_exits_on_a_signal_is_reported(self) -> None:
        with harness.Process([COMMAND, "leaks", *subject("service")], cwd=self.folder) as process:
            self.await_step(process, 0)
            process.send_signal(signal.SIGUSR1)
            self.await_step(process, 1)
            self.says(process.stop().succeeded(23), "Direct leak of 1000 byte(s) in 10 object(s)")

    def test_an_interrupt_from_the_terminal(self) -> None:
        master, terminal = pty.openpty()
        self.addCleanup(os.close, master)
        self.addCleanup(os.close, terminal)
        # The first terminal that the leader of a session opens becomes its own.
        words = then(f'exec "$@" 2>{os.ttyname(terminal)} <{os.ttyname(terminal)}', [COMMAND, "leaks"])
        with harness.Process([*words, *subject("allocate_and_wait")], cwd=self.folder) as process:
            self.await_step(process, 0)
            os.write(master, b"\x03")
            process.wait().succeeded(128 + signal.SIGINT)
        shown = b""
        while b"SIGINT" not in shown and select.select([master], [], [], 30)[0]:
            shown += os.read(master, 4096)
        self.assertIn(b"SIGINT", shown)


class Files(Case):
    def names(self) -> list[str]:
        return sorted(path.name for path in self.folder.iterdir())

    def test_none_is_left(self) -> None:
        folder = self.folder / "100%p"
        folder.mkdir()
        (self.folder / "garbage").write_bytes(b"\x7fELF")
        for status, words in (
            (23, LEAKY),
            (137, ["sh", "-c", "kill -KILL $$"]),
            (0, ["sh", "-c", "while :; do /bin/true; done 2>&- & sleep 0.1"]),
            (125, ["--output", "/dev/full", *LEAKY]),
            (2, ["--suppressions", "../garbage", *LEAKY]),
        ):
            with self.subTest(words):
                run_command(["leaks", *words], env={"TMPDIR": str(folder)}, cwd=folder).succeeded(status)
                self.assertEqual(list(folder.iterdir()), [])

    def test_the_output_is_where_the_command_was_started(self) -> None:
        run_command(["leaks", "--output", "out.json", *then('cd /; "$@"', LEAKY)], cwd=self.folder).succeeded(23)
        self.assertEqual(totals(json.loads((self.folder / "out.json").read_text())), (1, 100, 0, 0))

    def test_a_kept_dump_gives_the_same_report(self) -> None:
        _, report = reported(["leaks", "--dump", "kept", *JQ], cwd=self.folder)
        self.assertEqual(reported(["report", self.folder / "kept"])[1]["leaks"], report["leaks"])

    def test_one_name_keeps_the_programs_dump(self) -> None:
        run_command(["leaks", "--dump", "kept", *then('"$@"; :', LEAKY)], cwd=self.folder).succeeded(23)
        self.assertEqual((self.names(), totals(reported(["report", self.folder / "kept"])[1])), (["kept"], (0,) * 4))

    def test_one_name_keeps_the_last_of_several_checks(self) -> None:
        for _ in range(4):  # their names, and so their order in the folder, are random
            run_command(["leaks", "--dump", "kept", CASES, "sanitizer.recoverable_checks"], cwd=self.folder)
            self.assertEqual(totals(reported(["report", self.folder / "kept"])[1]), (1, 100, 0, 0))

    def test_a_pattern_keeps_every_dump(self) -> None:
        result = run_command(["leaks", "--dump", "%p", *then('"$@"; :', LEAKY)], cwd=self.folder).succeeded(23)
        self.assertTrue(len(self.names()) == 2 and result.stdout.split()[0] in self.names(), self.names())

    def test_a_folder_keeps_every_dump(self) -> None:
        run_command(["leaks", "--dump", f"{self.folder}/", *then('"$@"; :', LEAKY)]).succeeded(23)
        self.assertEqual([Path(name).suffix for name in self.names()], [".leaks", ".leaks"])

    def test_a_dump_that_cannot_be_kept(self) -> None:
        self.says(run_command(["leaks", "--dump", "/dev/full", *CLEAN]).succeeded(125), "/dev/full", NO_LEAKS)


class Suppressions(Case):
    def suppressed(self, lines: str) -> tuple[harness.Result, dict]:
        (self.folder / "known").write_text(lines)
        return reported(["leaks", "--suppressions", self.folder / "known", *JQ])

    def test_what_a_suppressed_block_points_to_goes_too(self) -> None:
        result, report = self.suppressed("leak:^jv_invalid_with_msg$\nleak:unused\n")
        self.assertEqual((result.status, totals(report)), (0, (0, 0, 0, 0)))
        self.assertEqual([used["pattern"] for used in report["suppressions_used"]], ["^jv_invalid_with_msg$"])

    def test_by_module(self) -> None:
        self.suppressed("leak:libjq.so*\n")[0].succeeded(0)

    def test_one_that_does_not_match(self) -> None:
        self.assertEqual(totals(self.suppressed("leak:^invalid_with_msg\n")[1]), JQ_TOTALS)

    def test_the_programs_own(self) -> None:
        for name in ("hooks", "exported_hooks"):
            with self.subTest(name):
                _, report = reported(["leaks", PROGRAMS / name])
                self.assertEqual(totals(report), (1, 100, 0, 0))
                self.assertEqual([used["pattern"] for used in report["suppressions_used"]], ["^known_leak$"])

    def test_a_program_that_turns_the_check_off(self) -> None:
        for name in ("hooks", "exported_hooks"):
            with self.subTest(name):
                result, report = reported(["leaks", PROGRAMS / name, "off"])
                self.assertEqual((result.status, report["leaks"]), (0, []))


class BarePreload(Case):
    def test_the_dump_is_named_and_then_reported(self) -> None:
        result = harness.run(JQ, {"MODE": "leaks"}, cwd=self.folder).succeeded(0)
        dump = self.folder / f"gleaner.{result.pid}.leaks"
        self.assertEqual(list(self.folder.iterdir()), [dump])
        self.says(result, dump.name, "gleaner report")
        self.assertRegex(" ".join(result.messages), r"\b76,?000\b")
        self.assertEqual(totals(reported(["report", dump])[1]), JQ_TOTALS)
        self.assertEqual(result.counters["reclaimed_bytes"], 0)

    def test_the_status_stays_the_programs(self) -> None:
        harness.run(["sh", "-c", "exit 7"], {"MODE": "leaks", "DUMP": self.folder / "dump"}).succeeded(7)
        self.assertEqual(totals(reported(["report", self.folder / "dump"])[1]), (0, 0, 0, 0))

    def test_a_relative_name_starts_where_the_program_did(self) -> None:
        result = harness.run(["sh", "-c", "cd /"], {"MODE": "leaks", "DUMP": "%p.dump"}, cwd=self.folder).succeeded()
        self.assertTrue((self.folder / f"{result.pid}.dump").exists())

    def test_a_dump_that_cannot_be_written(self) -> None:
        for path in (self.folder / "missing" / "dump", Path("/dev/full")):
            self.says(harness.run(LEAKY, {"MODE": "leaks", "DUMP": path}).succeeded(0), "cannot write", str(path))

    def test_a_folder_gets_dumps_and_nothing_is_said(self) -> None:
        result = harness.run(LEAKY, {"MODE": "leaks", "DUMP": f"{self.folder}/"}).succeeded(0)
        [dump] = self.folder.iterdir()
        self.assertRegex(dump.name, rf"^{result.pid}\.\d+\.leaks$")
        self.assertEqual(result.stderr, "")

    def test_another_process_than_the_chosen_one_writes_nothing(self) -> None:
        result = harness.run(LEAKY, {"MODE": "leaks", "ONLY_PID": 1}, cwd=self.folder).succeeded(0)
        self.assertEqual((list(self.folder.iterdir()), result.stderr), ([], ""))

    def test_a_truncated_dump(self) -> None:
        dump = self.folder / "dump"
        harness.run(LEAKY, {"MODE": "leaks", "DUMP": dump}).succeeded(0)
        dump.write_bytes(dump.read_bytes()[:-10])
        result = run_command(["report", dump])
        self.assertNotIn(result.status, (0, 23))
        self.refused(result, result.status, str(dump))


if __name__ == "__main__":
    unittest.main()
