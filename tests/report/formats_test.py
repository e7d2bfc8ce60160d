"""The text, JSON and pprof formats, and the flags that choose them."""

from __future__ import annotations

import gzip
import json
import os
import pty
import re
import unittest
from pathlib import Path

import dumps
import harness
from dumps import Dump
from json_sample import check_against_sample
from report_case import HOSTILE_SHOWN, Case, Word, hostile_dump

SAMPLES = Path(__file__).with_name("samples")
EXPECTED_TEXT = """
=================================================================
==100==ERROR: gleaner: detected memory leaks
==100==Command: server --quiet

Direct leak of 600 byte(s) in 1 object(s) allocated from:
    #0 0x0 in malloc
    #1 0x10000600010 (/absent/timer+0x10)
    #2 0x10000700010 (/absent/worker+0x10)
    (outer frames were not recorded)

Direct leak of 300 byte(s) in 1 object(s) allocated from:
    #0 0x0 in malloc
    #1 0x10000100010 (/absent/parse+0x10)
    #2 0x10000200010 (/absent/main+0x10)

Indirect leak of 100 byte(s) in 1 object(s) allocated from:
    #0 0x0 in malloc
    #1 0x10000300010 (/absent/node+0x10)
    #2 0x10000200010 (/absent/main+0x10)

-----------------------------------------------------
Suppressions used:
  count      bytes template
      1          7 known
-----------------------------------------------------

SUMMARY: gleaner: 1000 byte(s) leaked in 3 allocation(s). Suppressed: 7 byte(s) in 1 allocation(s).
"""


class Text(Case):
    def on_terminal(self, *words: str, **variables: str) -> bytes:
        ours, theirs = pty.openpty()
        self.addCleanup(os.close, ours)
        self.addCleanup(os.close, theirs)
        script = f'"$@" >{os.ttyname(theirs)} 2>&1; echo end >{os.ttyname(theirs)}'
        harness.run(["sh", "-c", script, "sh", harness.COMMAND, "report", *words, self.file(Dump())], env=variables)
        shown = b""
        while not shown.endswith(b"end\r\n"):
            shown += os.read(ours, 4096)
        return shown

    def test_layout(self) -> None:
        self.assertEqual(re.sub("NOTE: .*\n", "", self.text(dumps.varied_leaks())), EXPECTED_TEXT)
        self.assertEqual(self.text(Dump()), "SUMMARY: gleaner: no leaks.\n")

    def test_each_process_has_a_section(self) -> None:
        child = Dump(101)
        text = self.text(child.leak(16, child.stack("child"), 5), Dump(102), dumps.varied_leaks())
        self.assertEqual(re.findall(r"==(\d+)==(\d+) byte\(s\) leaked", text), [("100", "1000"), ("101", "5")])
        self.assertIn("SUMMARY: gleaner: 1005 byte(s) leaked in 4 allocation(s).", text)

    def test_top_limits_all_but_leaks(self) -> None:
        text = self.text("--reachable", "--top", "1", dumps.varied_leaks())
        self.assertEqual((text.count("Direct leak"), text.count("Still reachable:")), (2, 1))
        self.assertIn("1 smaller site(s) have the other 100 byte(s)", text)
        self.assertIn("    -> 100 byte(s) from (/absent/node+0x10)\n    -> 4 more object(s)\n    -> 500 byte(s)", text)

    def test_a_profile_begins_with_what_was_reclaimed(self) -> None:
        headings = re.findall(r"^([\w ]+): about (\d+)", self.text("--top=1", dumps.profile()), re.MULTILINE)
        self.assertEqual(headings, [("Reclaimed", "40000"), ("In use", "2000"), ("Allocated", "50000")])

    def test_colour_is_for_terminals_that_want_it(self) -> None:
        self.assertIn(b"\x1b[", self.on_terminal(TERM="xterm", NO_COLOR=""))
        self.assertNotIn(b"\x1b", self.on_terminal(TERM="xterm", NO_COLOR="1"))
        self.assertNotIn(b"\x1b", self.on_terminal(TERM="dumb"))
        self.assertIn(b"is not text", self.on_terminal("--format=pprof"))


class EveryFormat(Case):
    def contents(self, name: str, dump: Dump) -> str:
        """The file's name chooses the format."""
        output = self.folder / name
        summary = self.run_report("--output", output, dump).succeeded().stderr
        self.assertIn("The check was incomplete. The report is in", summary)
        return gzip.decompress(output.read_bytes()).decode(errors="replace") if "gz" in name else output.read_text()

    def test_an_incomplete_check_is_no_acquittal(self) -> None:
        for name in ("report.txt", "report.json", "report.html", "report.pb.gz"):
            contents = self.contents(name, Dump().add(dumps.INCOMPLETE, b"a thread did not stop"))
            self.assertIn("a thread did not stop", contents)
            self.assertNotIn("no leaks", contents.lower())
        self.assertIs(json.loads((self.folder / "report.json").read_text())["complete"], False)

    def test_hostile_names_stay_text(self) -> None:
        text = self.contents("report.txt", hostile_dump())
        self.assertEqual(text.count(HOSTILE_SHOWN), 4)  # the command, the frame, its note and the gap
        report = json.loads(self.contents("report.json", hostile_dump()))
        self.assertEqual(report["processes"][0]["arguments"], [HOSTILE_SHOWN])
        self.assertEqual(report["leaks"][0]["stack"][1]["module"], "/absent/" + HOSTILE_SHOWN)


class Json(Case):
    def test_leaks_keep_every_key_and_type_of_the_sample(self) -> None:
        dump = dumps.varied_leaks().add(dumps.INCOMPLETE, b"a thread did not stop")
        check_against_sample(self.json("--reachable", "--since", Dump(), dump), SAMPLES / "leaks-schema-1.json")

    def test_a_profile_keeps_every_key_and_type_of_the_sample(self) -> None:
        report = self.json("--since", dumps.profile(500, time_ms=1), dumps.profile())
        check_against_sample(report, SAMPLES / "profile-schema-1.json")


class Flags(Case):
    def test_they_may_follow_the_file(self) -> None:
        self.assertEqual(json.loads(self.text(Dump(), "--format=JSON", "--output", "-"))["schema"], 1)

    def test_mistakes(self) -> None:
        self.refused("no dump to read")
        self.refused("text, json, html or pprof", "--format", "xml", Dump())
        self.refused("--output needs a value", "--output", "--reachable", Dump())
        self.refused("--since needs a value", Dump(), "--since")
        self.refused("Did you mean --suppressions?", "--supressions=x", Dump())
        self.refused("a number above 0", "--top", "-1", Dump())
        self.refused("takes a folder", "--debug-dir", b"", Dump())
        self.refused("cannot write", "--output", self.folder / "missing" / "report", Dump())
        self.refused("No space left", "--output", "/dev/full", Dump(), status=125)

    def test_an_input_is_never_overwritten(self) -> None:
        dump = self.file(Dump())
        self.refused("would overwrite", "--output", dump, dump)
        self.refused("would overwrite", "--output", dump, "--since", dump, Dump())
        self.assertEqual(dump.read_bytes(), bytes(Dump()))


class Pprof(Case):
    def write(self, *words: Word) -> Path:
        self.text("--format", "pprof", "--output", self.folder / "profile", *words)
        return self.folder / "profile"

    def pprof(self, *words: str | Path) -> str:
        result = harness.run(["go", "tool", "pprof", *words], env={"HOME": str(self.folder)}).succeeded()
        return result.require(not result.stderr, "pprof complained").stdout

    def flat(self, profile: Path, *words: str) -> dict[str, int]:
        rows = re.findall(r"^ *(\d+)B? .*% +(\w+)\+0x10$", self.pprof("-top", "-unit=B", *words, profile), re.MULTILINE)
        return {name: int(amount) for amount, name in rows if int(amount)}

    def test_leaks(self) -> None:
        profile = self.write(dumps.varied_leaks())
        self.assertEqual(self.flat(profile), {"timer": 600, "parse": 300, "node": 100})
        self.assertEqual(self.flat(profile, "-sample_index=indirect_space"), {"node": 100})

    def test_reachable(self) -> None:
        profile = self.write("--reachable", dumps.varied_leaks())
        self.assertEqual(self.flat(profile), {"cache": 5000, "node": 100})
        self.assertIn("the global (/absent/main+0x11) -> 100 byte(s)", self.pprof("-tags", profile))

    def test_profile_and_growth(self) -> None:
        profile = self.write("--since", dumps.profile(500, time_ms=1), dumps.profile())
        self.assertEqual(self.flat(profile), {"cache": 1500})
        self.assertEqual(self.flat(profile, "-inuse_space"), {"cache": 2000, "parse": 1000})
        self.assertEqual(self.flat(profile, "-sample_index=reclaimed_space"), {"parse": 40000})

    def test_comments(self) -> None:
        self.assertIn(f"INCOMPLETE: process 100: {HOSTILE_SHOWN}.", self.pprof("-comments", self.write(hostile_dump())))
        self.assertIn("no leaks", self.pprof("-comments", self.write(Dump())))


if __name__ == "__main__":
    unittest.main()
