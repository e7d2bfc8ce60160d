"""`gleaner run` becomes the program, preloaded, wherever it was built or installed."""

from __future__ import annotations

import json
import shutil
import signal
import unittest

import harness
from command_case import STATIC_SUBJECT, Case, leaking
from harness import COMMAND, MIB, PRELOAD, run_command


class Becoming(Case):
    def test_it_reclaims_and_says_nothing(self) -> None:
        result = run_command(["run", "--", *leaking()]).collected(2, 16 * MIB)
        self.assertEqual((result.stdout, result.stderr), ("whole\n", ""))

    def test_same_process(self) -> None:
        result = run_command(["run", "--", "sh", "-c", "echo $$"]).succeeded().served()
        self.assertEqual(result.stdout, f"{result.pid}\n")

    def test_exit_status(self) -> None:
        run_command(["run", "--", "sh", "-c", "exit 37"]).succeeded(37).served()

    def test_arguments_and_input_arrive_unchanged(self) -> None:
        words = ["a b", "", "--mode", "--", "--help", "é\n"]
        result = run_command(["run", "sh", "-c", 'printf "<%s>" "$@"; cat', "sh", *words], stdin="input").succeeded()
        self.assertEqual(result.stdout, "".join(f"<{word}>" for word in words) + "input")

    def test_signals_reach_the_program(self) -> None:
        ready = self.folder / "ready"
        script = '$SIG{USR1} = sub { exit 9 }; open my $file, ">", $ARGV[0]; sleep 1 while 1'
        for number, status in ((signal.SIGUSR1, 9), (signal.SIGTERM, -signal.SIGTERM)):
            with harness.Process([COMMAND, "run", "--", "perl", "-e", script, ready]) as process:
                process.wait_until(ready.exists, "it was ready")
                process.stop(number).succeeded(status)
            ready.unlink()

    def test_ignored_and_blocked_signals_are_inherited(self) -> None:
        before = ["env", "--ignore-signal=HUP", "--block-signal=USR2"]
        show = ["grep", "^Sig[BI]", "/proc/self/status"]
        plain = harness.run([*before, *show]).succeeded()
        self.assertEqual(harness.run([*before, COMMAND, "run", *show]).succeeded().stdout, plain.stdout)

    def test_children_are_preloaded(self) -> None:
        result = run_command(["run", "--", "sh", "-c", '"$@"; "$@"; true', "sh", *leaking()]).collected()
        self.assertEqual(sum(counters["reclaimed_bytes"] > MIB for counters in result.processes.values()), 2)

    def test_existing_preload_is_kept_behind_gleaner(self) -> None:
        script = 'echo "$LD_PRELOAD"; grep -q libm.so /proc/$$/maps'
        result = run_command(["run", "sh", "-c", script], env={"LD_PRELOAD": "libm.so.6 libanl.so.1"})
        self.assertEqual(result.succeeded().served().stdout, f"{PRELOAD}:libm.so.6:libanl.so.1\n")

    def test_nested_runs_preload_once(self) -> None:
        result = run_command(["run", COMMAND, "run", "printenv", "LD_PRELOAD"]).succeeded()
        self.assertEqual(result.stdout, f"{PRELOAD}\n")

    def test_a_static_program_runs_with_a_warning(self) -> None:
        result = run_command(["run", "--", STATIC_SUBJECT, "leak", "0", "1"]).succeeded()
        self.assertEqual(result.stdout, "whole\n")
        self.says(result, "statically linked")


class Flags(Case):
    def test_both_spellings_reach_the_library(self) -> None:
        for flags in (["--mode", "ignore-free", "--scan", "scalar"], ["--mode= Ignore_Free ", "--SCAN=Scalar"]):
            counters = run_command(["run", *flags, "--", *leaking()], {"MODE": "audit"}).collected().counters
            self.assertEqual((counters["mode"], counters["scan"]), ("ignore-free", "scalar"))

    def test_a_switch_needs_no_value(self) -> None:
        for flags, value in ((["--verify"], "1"), (["--verify", "0"], "0"), (["--verify=yes", "--"], "yes")):
            self.assertEqual(run_command(["run", *flags, "printenv", "GLEANER_VERIFY"]).stdout, f"{value}\n")

    def test_a_relative_file_stays_put_when_the_program_moves(self) -> None:
        folder = self.folder / "100%p of %%"
        folder.mkdir()
        result = run_command(["run", "--stats", "my %p.json", "env", "-C", "/", *leaking()], cwd=folder).succeeded()
        self.assertEqual(json.loads((folder / f"my {result.pid}.json").read_text())["pid"], result.pid)

    def test_so_does_a_relative_cgroup(self) -> None:
        (self.folder / "group").mkdir()
        (self.folder / "group" / "memory.max").write_text(f"{1000 * harness.MIB}\n")
        result = run_command(["run", "--cgroup", "group", "env", "-C", "/", *leaking()], cwd=self.folder).collected()
        self.assertEqual(result.counters["memory_limit_bytes"], 900 * harness.MIB)

    def test_help_lists_the_options(self) -> None:
        for words in (["--help"], ["-h"], ["help"], ["run", "--help"], ["help", "audit"]):
            result = run_command(words).succeeded()
            for phrase in ("Usage: gleaner", "--growth-percent", "GLEANER_GROWTH_PERCENT", "ignore-free"):
                self.assertIn(phrase, result.stdout)
            self.assertLessEqual(max(map(len, result.stdout.splitlines())), 80)

    def test_version_is_the_projects(self) -> None:
        project = json.loads((harness.BUILD / "meson-info" / "intro-projectinfo.json").read_text())
        for words in (["--version"], ["run", "--version"]):
            self.assertEqual(run_command(words).succeeded().stdout, f"gleaner {project['version']}\n")

    def test_help_that_cannot_be_written_fails(self) -> None:
        self.says(harness.run(["sh", "-c", '"$0" --help >/dev/full', COMMAND]).succeeded(125), "cannot write")


class Mistakes(Case):
    def test_bad_flags(self) -> None:
        for flags, phrases in (
            (["--mode", "fast"], ["--mode=fast", "reclaim"]),
            (["--stress=16Q"], ["--stress=16Q", "16MiB"]),
            (["--stress", "16", "MB"], ["--stress", '"16 MB"']),
            (["--growth-percent", "-5"], ["--growth-percent=-5", "off"]),
            (["--pause-goal", "5"], ["--pause-goal=5", "unit"]),
            (["--trace", "gc,all"], ["--trace=gc,all", "pacer"]),
            (["--tracker"], ["--tracker needs a value", "mprotect"]),
            (["--traker=none"], ["--traker", "Did you mean --tracker?"]),
            (["-m"], ["-m", "two dashes"]),
            (["\u2013mode", "audit"], ["\u2013mode", "two dashes"]),
            (["--stats", "/missing/folder/file"], ["/missing/folder/file", "No such file"]),
            (["--log", "/"], ["Is a directory"]),
        ):
            with self.subTest(flags):
                self.refused(run_command(["run", *flags, "--", "echo", "ran"]), 2, *phrases)

    def test_bad_variables(self) -> None:
        self.refused(run_command(["run", "echo", "ran"], {"SCAN": "sse"}), 2, "GLEANER_SCAN=sse", "scalar")
        self.refused(run_command(["run", "echo", "ran"], {"MOOD": "audit"}), 2, "GLEANER_MOOD", "GLEANER_MODE")

    def test_bad_commands(self) -> None:
        self.says(run_command([]).succeeded(2), "Usage: gleaner")
        self.refused(run_command(["run", "--"]), 2, "no program")
        self.refused(run_command(["rnu", "true"]), 2, "'rnu' is not a command")
        self.refused(run_command(["audi", "true"]), 2, "Did you mean 'audit'?")
        self.refused(run_command(["--mode=audit", "true"]), 2, "a command must come before")

    def test_programs_that_cannot_run(self) -> None:
        for name, text in (("plain", "echo ran\n"), ("windows", "#!/bin/sh\r\n"), ("orphan", "#!/missing/sh\n")):
            (self.folder / name).write_bytes(text.encode())
            (self.folder / name).chmod(0o644 if name == "plain" else 0o755)
        for program, status, phrase in (
            ("no-such-program", 127, "not found in PATH"),
            ("echo ran", 127, "separate words"),
            ("orphan", 127, "put ./ before"),
            ("./unbuilt", 127, "Check the path"),
            ("./plain", 126, "chmod +x"),
            ("./windows", 126, "carriage return"),
            ("./orphan", 126, "'/missing/sh': No such file or directory. Install it"),
            ("/", 126, "Is a directory"),
        ):
            with self.subTest(program):
                self.refused(run_command(["run", "--", program], cwd=self.folder), status, program, phrase)


class Installed(Case):
    def test_an_installation_can_be_moved_and_linked_to(self) -> None:
        place = self.folder / "staged"
        harness.run(["meson", "install", "-C", harness.BUILD, "--no-rebuild", "--destdir", place]).succeeded()
        for name in ("moved", "with a blank"):
            place = place.rename(self.folder / name)
            (library,), (command,) = place.rglob(PRELOAD.name), place.rglob("bin/gleaner")
            link = self.folder / f"link to {name}"
            link.symlink_to(command)
            result = harness.run([link, "run", "cat", "/proc/self/maps"], {}, library=None)
            self.assertIn(str(library), result.succeeded().served().stdout)

    def test_the_command_alone_says_what_it_lacks(self) -> None:
        command = shutil.copy(COMMAND, self.folder)
        self.refused(harness.run([command, "run", "echo", "ran"]), 125, PRELOAD.name, "meson install")


if __name__ == "__main__":
    unittest.main()
