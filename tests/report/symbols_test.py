"""Names for the addresses in real dumps, whatever was stripped, split off, unloaded or replaced."""

from __future__ import annotations

import json
import os
import shutil
import socket
import unittest
from pathlib import Path
from typing import Any

import dumps
import harness
from report_case import Case

SUBJECTS = Path(__file__).resolve().parent / "subjects"
PROGRAM, PLUGIN = SUBJECTS / "program.c", SUBJECTS / "plugin.cc"


def line_of(source: Path, comment: str) -> tuple[str, int]:
    (number,) = (number for number, line in enumerate(source.read_text().splitlines(), 1) if f"/* {comment} */" in line)
    return str(source), number


FULL_FRAMES = [
    ("make_label", *line_of(PROGRAM, "allocation"), True),
    ("handle_request", *line_of(PROGRAM, "inlined call"), False),
    ("main", *line_of(PROGRAM, "outer call"), False),
]
NAMELESS_FRAMES = [(None, None, None, False)] * 2


def frames_of(report: Any, size: int = 111) -> list[tuple[Any, ...]]:
    """Those in the module that allocated the leak of that size, down to main."""
    (stack,) = (leak["stack"][1:] for leak in report["leaks"] if leak["bytes"] == size)
    count = next(index for index, frame in enumerate(stack) if frame["module"] != stack[0]["module"])
    return [(frame["function"], frame["file"], frame["line"], frame["inlined"]) for frame in stack[:count]]


class Symbols(Case):
    def tool(self, *words: str | Path) -> str:
        return harness.run(words, cwd=self.folder).succeeded().stdout

    def dump(self, *flags: str, libraries: tuple[Path, ...] = ()) -> Path:
        """Builds the program and runs it."""
        self.program, dump = self.folder / "program", self.folder / "dump"
        self.tool("gcc", "-O2", *flags, PROGRAM, "-o", self.program)
        harness.run([self.program, *libraries], {"MODE": "leaks", "DUMP": dump}).succeeded()
        return dump

    def split_off(self, debug: Path) -> None:
        debug.parent.mkdir(parents=True, exist_ok=True)
        self.tool("objcopy", "--only-keep-debug", "--compress-debug-sections", self.program, debug)
        self.tool("strip", self.program)

    def test_lines_and_inlined_frames(self) -> None:
        for flags in (["-gdwarf-5"], ["-gdwarf-4", "-no-pie"], ["-g", "-gsplit-dwarf"], ["-g", "-flto"]):
            with self.subTest(flags):
                self.assertEqual(frames_of(self.json(self.dump(*flags))), FULL_FRAMES)

    def test_without_the_table_of_ranges_that_clang_leaves_out(self) -> None:
        dump = self.dump("-g")
        self.tool("objcopy", "--remove-section=.debug_aranges", self.program)
        self.assertEqual(frames_of(self.json(dump)), FULL_FRAMES)

    def test_what_names_are_used_for(self) -> None:
        dump = self.dump("-g")
        report = self.json("--reachable", dump)
        self.assertEqual([(leak["bytes"], leak["blocks"]) for leak in report["leaks"]], [(111, 1), (40, 2)])
        (chain,) = (site["chain"] for site in report["reachable"] if site["bytes"] == 5000)
        self.assertEqual(chain["description"], f"the global cache+0x10 ({self.program})")
        self.assertIn(" in make_label %s:%d\n    #2 0x" % line_of(PROGRAM, "allocation"), self.text(dump))
        for rule, left in {b"leak:^make_label$": [40], b"leak:subjects/program.c$": []}.items():
            self.assertEqual([leak["bytes"] for leak in self.json("--suppressions", rule, dump)["leaks"]], left)

        self.text("--output", self.folder / "leaks.pb.gz", dump)
        traces = self.tool("go", "tool", "pprof", "-traces", "leaks.pb.gz")
        self.assertRegex(traces, r"111B +make_label \(inline\)\s+handle_request\s+main\n")

    def test_a_stripped_program_gives_offsets_for_addr2line(self) -> None:
        dump = self.dump("-g")
        whole = shutil.copy(self.program, self.folder / "whole")
        self.tool("strip", "--strip-debug", self.program)
        names_only = [(name, None, None, False) for name in ("handle_request", "main")]
        self.assertEqual(frames_of(self.json(dump)), names_only)
        self.tool("strip", self.program)
        report = self.json(dump)
        self.assertEqual(frames_of(report), NAMELESS_FRAMES)
        found = self.tool("addr2line", "-e", whole, report["leaks"][0]["stack"][1]["offset"])
        self.assertEqual(found.split()[0], "%s:%d" % line_of(PROGRAM, "allocation"))

    def test_a_debug_file_by_build_id_serves_without_the_program(self) -> None:
        dump = self.dump("-g", "-Wl,--build-id=0xabcdef0123456789")
        self.split_off(self.folder / "debug/.build-id/ab/cdef0123456789.debug")
        self.assertEqual(frames_of(self.json(dump)), NAMELESS_FRAMES)
        self.assertEqual(frames_of(self.json("--debug-dir", self.folder / "debug", dump)), FULL_FRAMES)
        self.program.unlink()
        report = self.json("--debug-dir", self.folder / "debug", dump)
        self.assertEqual((frames_of(report), report["notes"]), (FULL_FRAMES, []))

    def test_a_debug_link_is_followed_and_checked(self) -> None:
        dump = self.dump("-g")
        self.split_off(self.folder / "program.dbg")
        self.tool("objcopy", "--add-gnu-debuglink=program.dbg", self.program)
        self.assertEqual(frames_of(self.json(dump)), FULL_FRAMES)
        self.tool("gcc", "-g", PROGRAM, "-o", "program.dbg")
        self.assertEqual(frames_of(self.json(dump)), NAMELESS_FRAMES)

    def test_a_rebuilt_program_is_not_trusted_but_a_copy_is(self) -> None:
        dump = self.dump("-g")
        (self.folder / "copies").mkdir()
        shutil.copy(self.program, self.folder / "copies")
        self.tool("gcc", "-g", PROGRAM, "-o", self.program)
        report = self.json(dump)
        self.assertEqual(frames_of(report), NAMELESS_FRAMES)
        self.assertIn("its build id differs", report["notes"][0])
        self.assertEqual(frames_of(self.json("--debug-dir", self.folder / "copies", dump)), FULL_FRAMES)

    def test_without_a_build_id_its_age_decides(self) -> None:
        dump = self.dump("-g", "-Wl,--build-id=none")
        self.assertEqual(frames_of(self.json(dump)), FULL_FRAMES)
        os.utime(self.program, (0, dump.stat().st_mtime + 60))
        self.assertEqual(frames_of(self.json(dump)), NAMELESS_FRAMES)

    def test_cpp_in_an_unloaded_library(self) -> None:
        self.tool("g++", "-O2", "-g", "-shared", "-fPIC", PLUGIN, "-o", "plugin.so")
        frames = frames_of(self.json(self.dump(libraries=(self.folder / "plugin.so",))), 333)
        names = ["shop::Basket<long>::add(long const*, int)", "shop::fill(int)", "start"]
        self.assertEqual([frame[0] for frame in frames], names)
        self.assertEqual(frames[0][1:3], line_of(PLUGIN, "allocation"))

    def test_no_debuginfod_server_is_asked(self) -> None:
        dump = self.dump("-s")
        with socket.create_server(("127.0.0.1", 0)) as server:
            variables = {"DEBUGINFOD_URLS": f"http://127.0.0.1:{server.getsockname()[1]}"}
            result = self.run_report("--format=json", dump, env=variables).succeeded()
            server.setblocking(False)
            self.assertRaises(BlockingIOError, server.accept)
        self.assertEqual(frames_of(json.loads(result.stdout)), NAMELESS_FRAMES)

    def test_a_module_that_is_now_a_pipe_is_not_opened(self) -> None:
        os.mkfifo(self.folder / "pipe")
        dump = dumps.Dump().add(dumps.MODULE, bytes(self.folder / "pipe"), b"", 0, 0, 8192, 0)
        self.assertIn("pipe cannot be read", self.text(dump.add(dumps.STACK, 1, 1, 0, 1, 1, 4096).leak(16, 1, 8)))


if __name__ == "__main__":
    unittest.main()
