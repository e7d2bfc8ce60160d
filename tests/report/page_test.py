"""The HTML reports, in a browser."""

from __future__ import annotations

import re
import unittest

import dumps
from browser import Browser, open_browser
from dumps import Dump
from report_case import HOSTILE_SHOWN, Case, Word, hostile_dump
from timelines import Timeline

WIDTHS = """Object.fromEntries([...document.querySelectorAll(".frame")].map(box =>
    [box.textContent.replace("+0x10", ""), Math.round(100 * box.offsetWidth / box.parentNode.offsetWidth)]))"""
LANE = """[document.querySelector(`.lane.${arguments[0]}`).getAttribute("d"),
    ["x1", "x2"].map(end => [...document.querySelectorAll("#run line")].at(-1).getAttribute(end))]"""
MS = 10**6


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

    def boxes(self, kind: str) -> list[tuple[int, int]]:
        """Where a timeline's lane is filled, in percent of the chart."""
        path, line = self.browser.evaluate(LANE, kind)
        left, right = map(float, line)
        edges = re.findall(r"M([\d.]+) [\d.]+H([\d.]+)", path)
        return [(round(100 * (float(a) - left) / (right - left)), round(100 * (float(b) - left) / (right - left)))
                for a, b in edges]

    def test_a_timeline_is_drawn_to_scale_and_zooms(self) -> None:
        timeline = Timeline(100 * MS).interval("pause", 10 * MS, MS).interval("pause", 50 * MS, 4 * MS)
        timeline.interval("cycle", 40 * MS, 14 * MS).interval("assist", 42 * MS, 3 * MS)
        timeline.sizes(0, allocated=1 << 20, goal=4 << 20, resident=2 << 20, limit=8 << 20)
        self.show(bytes(timeline))
        self.assertEqual(self.browser.texts(".lane-name"), ["cycle", "pause", "assist"])
        self.assertEqual((self.boxes("pause"), self.boxes("chore")), ([(10, 11), (50, 54)], [(42, 45)]))
        heights = self.browser.evaluate("[...document.querySelectorAll('#run .curve')].map(c => c.getBBox().y)")
        allocated, goal, _, limit = (height for height in heights if height)
        self.assertAlmostEqual((allocated - goal) / (goal - limit), 3 / 4, places=2)
        self.assertEqual(self.browser.texts("#histogram .count"), ["1", "1"])
        self.assertLessEqual({"60.0% of any 10 ms", "65.0% of any 20 ms"}, set(self.browser.texts("#mmu title")))

        self.browser.act("click", "//button[@id='longest']")
        self.assertEqual(self.boxes("pause"), [(44, 56)])
        self.browser.act("click", "//button[@id='reset']")
        left, right = (round(float(x)) + 24 for x in self.browser.evaluate(LANE, "pause")[1])
        moves = [{"type": "pointerMove", "x": x, "y": 200} for x in (left, (left + right) // 2)]
        drag = [moves[0], {"type": "pointerDown", "button": 0}, moves[1], {"type": "pointerUp", "button": 0}]
        self.browser.call("/actions", actions=[{"type": "pointer", "id": "mouse", "actions": drag}])
        self.assertEqual(self.boxes("chore"), [(84, 90)])

    def test_timelines_of_several_processes_with_hostile_names(self) -> None:
        name = "</script><img src=x onerror=alert(1)>"
        self.show(bytes(Timeline(0, name)), bytes(Timeline(MS, "busy", 8).interval("cycle", 0, 9).interval(name, 0, 9)))
        self.assertEqual(self.browser.texts(".lane-name"), ["cycle", name])
        self.choose(name)
        self.assertEqual(self.browser.texts("#pauses, img"), ["There were no pauses."])

    def test_a_long_timeline_gives_a_small_page_with_its_peak(self) -> None:
        timeline = Timeline(60000 * MS)
        for i in range(60000):
            timeline.interval("pause", i * MS, 1000).sizes(i * MS, allocated=1 << (30 if i == 31337 else 20))
        self.show(bytes(timeline))
        self.assertLess(next(self.folder.glob("*.html")).stat().st_size, 500_000)
        self.assertIn("60,000 pauses, taking 60 ms", self.browser.texts("#pauses")[0])
        self.assertIn("1 GiB", self.browser.texts("#run text"))


if __name__ == "__main__":
    unittest.main()
