"""The HTML report, in a browser."""

from __future__ import annotations

import unittest

import dumps
from browser import Browser, open_browser
from dumps import Dump
from report_case import HOSTILE_SHOWN, Case, Word, hostile_dump

WIDTHS = """Object.fromEntries([...document.querySelectorAll(".frame")].map(box =>
    [box.textContent.replace("+0x10", ""), Math.round(100 * box.offsetWidth / box.parentNode.offsetWidth)]))"""


class Page(Case):
    browser: Browser

    @classmethod
    def setUpClass(cls) -> None:
        cls.browser = cls.enterClassContext(open_browser())

    def tearDown(self) -> None:
        self.assertEqual(self.browser.complaints(), [])

    def show(self, *words: Word) -> None:
        page = self.file(b"").with_suffix(".html")
        self.text("--output", page, *words)
        self.browser.call("/url", url=page.as_uri())

    def widths(self) -> dict[str, int]:
        """Of the frames above malloc, in percent."""
        return {name: width for name, width in self.browser.evaluate(WIDTHS).items() if name not in ("all", "malloc")}

    def bytes_column(self) -> list[str]:
        return self.browser.texts("#sites td:first-child")

    def choose(self, label: str) -> None:
        self.browser.act("click", f"//option[starts-with(., '{label}')]")

    def test_zooming(self) -> None:
        self.show(dumps.varied_leaks())
        whole = {"worker": 60, "timer": 60, "main": 40, "parse": 30, "node": 10}
        self.assertEqual((self.widths(), self.bytes_column()), (whole, ["600", "300", "100"]))
        self.assertEqual(self.browser.texts("#suppressions td"), ["7", "1", "known"])
        self.browser.act("click", "//button[.='main+0x10']")
        self.assertEqual((self.widths(), self.bytes_column()), ({"main": 100, "parse": 75, "node": 25}, ["300", "100"]))
        self.browser.act("click", "//button[@id='reset']")
        self.assertEqual(self.widths(), whole)

    def test_searching(self) -> None:
        self.show(dumps.varied_leaks())
        self.browser.act("value", "//input", text="MAIN")
        self.assertEqual(self.browser.texts(".match"), ["main+0x10"])
        self.assertEqual(self.browser.texts("#status"), ["2 matching sites: 400 bytes in 2 blocks"])
        self.browser.act("value", "//input", text="(")
        self.assertEqual((self.browser.texts(".match"), self.bytes_column()), ([], []))

    def test_views_and_processes(self) -> None:
        child = Dump(101)
        self.show("--reachable", dumps.varied_leaks(), child.leak(16, child.stack("child"), 0))
        self.choose("101")
        self.choose("blocks")
        self.assertEqual((self.widths(), self.bytes_column()), ({"child": 100}, ["0"]))
        self.choose("all processes")
        self.choose("still reachable")
        self.assertEqual(self.bytes_column(), ["5,000", "100"])
        self.assertIn("held by the global", self.browser.texts(".chain")[0])

    def test_a_profile_and_its_growth(self) -> None:
        self.show("--since", dumps.profile(500, time_ms=1), dumps.profile())
        self.assertEqual(self.bytes_column(), ["1,500"])
        self.choose("reclaimed")
        self.assertEqual((self.widths(), self.bytes_column()), ({"main": 100, "parse": 100}, ["40,000"]))

    def test_a_long_table_comes_in_parts(self) -> None:
        dump = Dump()
        for size in range(1, 151):
            dump.leak(16 * size, dump.stack(*f"{size:03}"), size)
        self.show(dump)
        self.assertEqual(len(self.bytes_column()), 100)
        self.browser.act("click", "//button[@id='more']")
        self.assertEqual(self.bytes_column(), [str(size) for size in range(150, 0, -1)])

    def test_hostile_names_stay_text(self) -> None:
        self.show(hostile_dump())
        self.assertEqual(self.browser.texts("img"), [])
        self.assertEqual(self.browser.texts("#command"), [HOSTILE_SHOWN])
        self.assertEqual(self.browser.texts("#gaps li"), [f"Incomplete: process 100: {HOSTILE_SHOWN}."])
        self.assertIn(HOSTILE_SHOWN, self.browser.texts("summary")[0])

    def test_nothing_to_draw(self) -> None:
        self.show(Dump())
        self.assertEqual(self.browser.evaluate("document.body.innerText").split("\n")[-1], "No leaks.")


if __name__ == "__main__":
    unittest.main()
