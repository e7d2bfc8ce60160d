"""`gleaner doctor`. Where a program can be run, the verdict is compared with what then happens."""

from __future__ import annotations

import json
import os
import shutil
import unittest
from pathlib import Path
from typing import Any

import harness
from command_case import STATIC_SUBJECT, SUBJECT, Case, leaking
from harness import COMMAND, MIB, run
from json_sample import check_against_sample

SAMPLE = Path(__file__).with_name("doctor-schema-1.json")
FILTERED = SUBJECT.with_name("filtered")
CALLER = "#include <stdlib.h>\nint main(void) { return !malloc(9 << 20); }\n"
WEAK_REFERENCE = "__attribute__((weak)) void __asan_init(void);\nvoid (*sanitizer)(void) = __asan_init;\n"
OWN_MALLOC = "static char heap[99 << 20], *at = heap;\nvoid *malloc(unsigned long n) { return (at += n) - n; }\n"


class DoctorCase(Case):
    def doctor(self, *words: str | Path, status: int = 0, before: tuple[str | Path, ...] = (), **settings: Any) -> Any:
        result = run([*before, COMMAND, "doctor", "--format=json", *words], **settings).succeeded(status)
        report = json.loads(result.stdout)
        self.assertEqual((report["schema"], report["ok"]), (1, status == 0))
        for check in report["checks"]:
            self.assertTrue(check["status"] == "ok" or check["remedy"], check)
        return report

    def finds(self, report: Any, topic: str, status: str, phrase: str) -> None:
        checks = [check for check in report["checks"] if (check["topic"], check["status"]) == (topic, status)]
        found = [f"{check['finding']} {check['remedy']}" for check in checks]
        self.assertIn(phrase, "\n".join(found), report["checks"])

    def write(self, name: str, text: str, mode: int = 0o644) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(mode)
        return path


class Machine(DoctorCase):
    def test_it_agrees_with_the_library(self) -> None:
        harness.need_tracker("userfaultfd")
        for name, text in {"memory.max": "104857600", "cpu.max": "150000 100000", "a/memory.max": "max"}.items():
            self.write(name, text + "\n")
        report = self.doctor("--cgroup", self.folder / "a", SUBJECT, env={"GLEANER_SCAN": "scalar"})
        check_against_sample(report, SAMPLE)
        options = {"CGROUP": f"{self.folder}/a", "SCAN": "scalar", "PAUSE_GOAL": "1us"}
        counters = run(leaking(), options).collected().counters
        for key, value in {"tracker": "userfaultfd", "scan": "scalar", "memory_limit_bytes": 90 * MIB}.items():
            self.assertEqual((report[key], counters[key]), (value, value))
        self.assertEqual(report["memory_limit_source"], f"{self.folder}/memory.max")
        self.assertEqual((report["cpu_quota"], report["cpu_quota_source"]), (1.5, f"{self.folder}/cpu.max"))
        self.assertEqual(report["cpus"], len(os.sched_getaffinity(0)))
        self.assertTrue(report["trackers"]["mprotect"])

    def test_limits_that_deserve_a_word(self) -> None:
        self.write("memory.max", "104857600")
        self.finds(self.doctor("--cgroup", self.folder, "--memory-limit=1G"), "memory limit", "note", "only 100.0 MiB")
        self.write("memory.current", "83886080")
        self.finds(self.doctor("--cgroup", self.folder), "room", "note", "other processes")
        self.write("memory.max", "plenty")
        self.finds(self.doctor("--cgroup", self.folder, status=1), "cgroup", "problem", "memory.max makes no sense")
        self.finds(self.doctor("--cgroup", self.folder / "absent", status=1), "cgroup", "problem", "No such file")

    def test_a_filter_that_denies_userfaultfd(self) -> None:
        harness.need_tracker("userfaultfd")
        report = self.doctor(before=(FILTERED, "deny"))
        self.finds(report, "userfaultfd", "note", "seccomp profile")
        counters = run([FILTERED, "deny", *leaking()], {"PAUSE_GOAL": "1us"}).collected().counters
        self.assertEqual(report["tracker"], counters["tracker"])
        asked = self.doctor("--tracker=userfaultfd", before=(FILTERED, "deny"), status=1)
        self.finds(asked, "tracker", "problem", "cannot be used")

    def test_a_filter_that_kills_for_userfaultfd(self) -> None:
        report = self.doctor(before=(FILTERED, "kill"), status=1)
        self.finds(report, "library", "problem", "SystemCallErrorNumber")
        self.finds(report, "userfaultfd", "note", "kills")

    def test_a_library_that_does_not_load(self) -> None:
        (self.folder / "tools").mkdir()
        self.write(f"preload/{harness.PRELOAD.name}", "not a library")
        result = run([shutil.copy(COMMAND, self.folder / "tools"), "doctor"]).succeeded(1)
        self.assertRegex(result.stdout, r"^problem +library .* did not serve")

    def test_the_trial_leaves_the_users_files_alone(self) -> None:
        flags = [f"--{name}={self.folder}/{name}" for name in ("stats", "log", "profile", "timeline")]
        result = run([COMMAND, "doctor", *flags, "--trace=gc", "--mode=leaks"], cwd=self.folder).succeeded()
        self.assertRegex(result.stdout, r"^ok +library .*\nok +tracker")
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_mistakes(self) -> None:
        self.refused(run([COMMAND, "doctor", "--fromat=json"]), 2, "Did you mean --format?")
        self.refused(run([COMMAND, "doctor", "--format=xml"]), 2, "text or json")
        self.refused(run([COMMAND, "doctor", "--memory-limit=lots"]), 2, "--memory-limit")
        self.refused(run([COMMAND, "doctor", "no-such-program"]), 127, "not found in PATH")


class Programs(DoctorCase):
    def compile(self, name: str, source: str, *flags: str | Path) -> Path:
        path = self.folder / name
        run(["gcc", "-fno-builtin", "-o", path, self.write(f"{name}.c", source), *flags]).succeeded()
        return path

    def verdict(self, program: str | Path, status: str, phrase: str, and_run: bool = False) -> None:
        report = self.doctor(program, status=int(status == "problem"))
        self.finds(report, "program", status, phrase)
        self.assertEqual(report["program"]["preloadable"], status != "problem")
        if and_run:
            self.assertEqual(run([program], {}).total("heap_peak_bytes") > 9 * MIB, status != "problem")

    def test_plain_and_static(self) -> None:
        self.verdict(self.compile("plain", CALLER + WEAK_REFERENCE), "ok", "takes effect", and_run=True)
        self.verdict(STATIC_SUBJECT, "problem", "statically linked")

    def test_its_own_malloc(self) -> None:
        self.verdict(self.compile("own", CALLER + OWN_MALLOC, "-s"), "problem", "its own malloc", and_run=True)
        hidden = self.compile("hidden", OWN_MALLOC + CALLER, "-fvisibility=hidden")
        self.verdict(hidden, "problem", "its own malloc", and_run=True)

    def test_a_library_with_its_own_malloc(self) -> None:
        middle = self.compile("libmiddle.so", "int x;", "-shared", "-Wl,--no-as-needed", "-l:libjemalloc.so.2")
        program = self.compile("indirect", CALLER, "-Wl,--no-as-needed", middle)
        self.verdict(program, "note", "libjemalloc.so.2", and_run=True)
        middle.unlink()
        self.verdict(program, "problem", "libmiddle.so, which is not found")

    def test_a_sanitizer(self) -> None:
        self.verdict(self.compile("checked", CALLER, "-fsanitize=address"), "problem", "sanitizer", and_run=True)

    def test_other_systems(self) -> None:
        program = self.compile("alpine", CALLER, "-Wl,--dynamic-linker=/lib/ld-musl-x86_64.so.1")
        self.verdict(program, "problem", "musl")
        with program.open("r+b") as file:
            file.seek(18)
            file.write(bytes([183]))  # e_machine: AArch64
        self.verdict(program, "problem", "not built for x86-64")

    def test_go(self) -> None:
        self.verdict("gofmt", "problem", "GOMEMLIMIT")
        self.verdict("promtool", "note", "only what its C code allocates")

    def test_set_uid(self) -> None:
        program = self.compile("privileged", CALLER)
        if os.statvfs(program).f_flag & os.ST_NOSUID:
            self.skipTest("the temporary folder is mounted nosuid")
        program.chmod(0o4755)
        self.verdict(program, "note", "other users", and_run=True)
        if os.geteuid() == 0:
            os.chown(program, 65534, 65534)
            program.chmod(0o2755)
            self.verdict(program, "problem", "set-gid", and_run=True)

    def test_scripts(self) -> None:
        self.verdict(self.write("a\x1b", "#!/bin/sh -e\n", 0o755), "ok", r"a\x1b is a script for /bin/sh")
        self.verdict(self.write("b", f"#!/usr/bin/env -S A=1 {STATIC_SUBJECT}\n", 0o755), "problem", "statically")
        self.assertIsNone(self.doctor(self.write("c", "true\n", 0o755))["program"]["preloadable"])
        self.refused(run([COMMAND, "doctor", self.write("d", "#!/usr/bin/env sh\r\n", 0o755)]), 126, "line ends")

    def test_a_cut_file(self) -> None:
        program = self.write("cut", "", 0o755)
        program.write_bytes(SUBJECT.read_bytes()[:2000])
        self.verdict(program, "problem", "cannot load")


if __name__ == "__main__":
    unittest.main()
