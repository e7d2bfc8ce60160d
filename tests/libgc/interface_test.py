"""libgc.so.1 against libgc's headers and library, against docs/libgc.md, and under libgc's variables."""

from __future__ import annotations

import re
import unittest
from pathlib import Path

import harness
from clients import FOLDER, on_gleaner
from run_cases import PROGRAM

OURS = FOLDER / "libgc.so.1"
THEIRS = Path("/usr/lib/x86_64-linux-gnu/libgc.so.1")
CHURNING = [PROGRAM, "collecting_a_little_at_a_time"]


def exports(library: Path) -> dict[str, str]:
    """For a variable its size, which a program's copy of it must match."""
    listing = harness.run(["nm", "--dynamic", "--defined-only", "--format=posix", library]).succeeded().stdout
    rows = (line.split() for line in listing.splitlines() if not line.startswith("_end "))
    return {row[0]: "function" if row[1] == "T" else row[3] for row in rows}


def documented(heading: str) -> list[str]:
    """The names in the first column of the section's table. `(debug_)` and `{get,set}` stand for two each."""
    section = (harness.SOURCE / "docs" / "libgc.md").read_text().split(f"### {heading}\n")[1].split("\n#")[0]
    pending = [name for row in section.splitlines() if row[:1] == "|" for name in row.split("|")[1].split("`")[1::2]]
    names = []
    for name in pending:
        if group := re.search(r"\((\w+)\)|\{([\w,]+)\}", name):
            parts = ["", group[1]] if group[1] else group[2].split(",")
            pending += [name.replace(group[0], part, 1) for part in parts]
        else:
            names.append(f"GC_{name}")
    return names


class Interface(unittest.TestCase):
    def test_each_export_is_libgcs_and_of_its_size(self) -> None:
        self.assertEqual(exports(OURS).items() - exports(THEIRS).items(), set())

    def test_the_page_lists_each_of_libgcs_names_once(self) -> None:
        ours = exports(OURS).keys()
        self.assertCountEqual(documented("Supported") + documented("Only a hint"), ours)
        self.assertCountEqual(documented("Absent"), exports(THEIRS).keys() - ours)

    def test_a_function_that_does_nothing_is_called_a_hint(self) -> None:
        source = (harness.SOURCE / "lib" / "compat" / "hints.c").read_text()
        idle = {f"GC_{name}" for name in re.findall(r"^(?:IGNORED\(|SETTING\([\w ]+, )(\w+)", source, re.MULTILINE)}
        self.assertGreater(len(idle), 20)
        self.assertEqual(idle - set(documented("Only a hint")), set())

    def test_definitions_agree_with_libgcs_headers(self) -> None:
        headers = ["gc.h", "gc_mark.h", "gc_inline.h", "gc_typed.h", "javaxfc.h"]
        flags = ["-fsyntax-only", "-w", "-D_GNU_SOURCE", "-DGLEANER_CHECKS=0", "-DGC_THREADS", "-DGC_BUILD"]
        flags += ["-DGC_NO_THREAD_REDIRECTS", "-Ilib", "-Ilib/include", *(f"-includegc/{name}" for name in headers)]
        harness.run(["cc", *flags, *(harness.SOURCE / "lib" / "compat").glob("*.c")], cwd=harness.SOURCE).succeeded()


class Settings(unittest.TestCase):
    def cycles(self, options: harness.Options | None = None, **env: str) -> int:
        return on_gleaner(CHURNING, options or {}, env).succeeded().served().total("cycles")

    def test_libgcs_variables_pace_the_cycles(self) -> None:
        self.assertGreater(self.cycles(), 2)
        self.assertEqual(self.cycles(GC_DONT_GC="1"), 0)
        self.assertEqual(self.cycles(GC_INITIAL_HEAP_SIZE=" 1g\r\n"), 1)

    def test_gleaners_percent_overrides_the_divisor(self) -> None:
        self.assertEqual(self.cycles({"GROWTH_PERCENT": "off"}, GC_FREE_SPACE_DIVISOR="9"), 1)

    def test_the_largest_heap(self) -> None:
        result = on_gleaner(CHURNING, {"GROWTH_PERCENT": "off"}, {"GC_MAXIMUM_HEAP_SIZE": "2M"}).collected(5)
        cache_bytes = 64 * 1024  # a thread's cache is filled if one slot fits
        self.assertLessEqual(result.counters["heap_peak_bytes"], 2 * harness.MIB + cache_bytes)

    def test_a_bad_value_is_named_and_ignored(self) -> None:
        for value in "lots", "0", "-1":
            result = on_gleaner(CHURNING, {}, {"GC_MAXIMUM_HEAP_SIZE": value}).collected(2)
            self.assertRegex(result.stderr, r"\AGC Warning: GC_MAXIMUM_HEAP_SIZE is not .*\n\Z")


if __name__ == "__main__":
    unittest.main()
