"""The flags of `gleaner bench`, and its reports. The page is opened in headless Chromium."""

from __future__ import annotations

import html
import json
import re
import unittest

import harness
from bench_case import PLANTED, SUBJECT, Case, by_name, planted
from browser import open_browser

HOSTILE = "</script><img src=x onerror=alert(1)> | `a` *b* [c](d) \"e\" &amp; \\"
LABEL = "<b>|*x*"


def hostile_words() -> list[object]:
    """Such text as an argument, as a name, and in what a failed run printed."""
    script = '[ -z "$FAIL" ] || { printf %s "$1" >&2; exit 1; }; exec "$0" hold 8 1'
    words = ["-r1", "-w0", "-a", f"{LABEL}={PLANTED},bad=glibc:FAIL=1"]
    return [*words, "--", "sh", "-c", script, SUBJECT, HOSTILE, "\x1b[2J\n\udcff"]


class Mistakes(Case):
    def refused(self, words: list[object], phrase: str, status: int = 2, env: dict[str, str] | None = None) -> None:
        result = self.bench(*words, env=env).succeeded(status)
        result.require(phrase in result.stderr and len(result.stderr.splitlines()) == 1, f"expected one line: {phrase}")
        result.require(not result.stdout and not (self.folder / "ran").exists(), "the program ran")

    def test_each_gets_one_line_before_any_run(self) -> None:
        (self.folder / "text.so").write_text("INPUT(libc.so.6)")
        for words, phrase in (
            (["--rusn", 3], "Did you mean --runs?"),
            (["--frobnicate"], "--help"),
            (["--growth-percent=50"], "--allocators gleaner:growth-percent=VALUE"),
            (["--runs"], "needs a value"),
            *((["--runs", value], "from 1 to 10000") for value in (0, -1, 2.5, "3x", "nan", 10001)),
            (["--timeout", "soon"], "30s"),
            (["--memory-cap", "lots"], "512M"),
            (["--confidence", "0.95"], "a percentage"),
            (["--format", "csv"], "text, json, markdown or html"),
            (["--figure", "rate=[0-9]+"], "a group"),
            (["--ignore-failure=no"], "takes no value"),
            (["-a", "glibc", "jemalloc"], "Put commas"),
            (["-a", "jemaloc"], "Did you mean jemalloc?"),
            (["-a", "./absent.so"], "No such file"),
            (["-a", "text.so"], "not a shared library"),
            (["-a", "gleaner:tracker=magic"], "GLEANER_TRACKER=magic is not valid"),
            (["-a", "gleaner:colour=red"], "not an option"),
            (["-a", "tcmalloc", "--library-path", "."], "libtcmalloc-minimal4"),
            (["-a", ",".join(["glibc"] * 65)], "at most 64"),
            (["-a", "glibc", "--baseline", "jemalloc"], "not among those compared"),
            (["--command", "go=a | b"], "sh -c"),
            (["--client", "true"], "--port"),
            (["--port", 80], "--client"),
            (["--input", "absent"], "No such file"),
            (["--input", "."], "Is a directory"),
            (["--input", "text.so", "--output", "text.so"], "would overwrite"),
            (["--output", "absent/report.json"], "cannot write absent/report.json"),
            (["--export-html", "."], "Is a directory"),
        ):
            with self.subTest(words):
                self.refused([*words, "--", "touch", "ran"], phrase)
        self.refused([], "no program to run")
        self.refused(["--", "no-such-program"], "not found in PATH", 127)
        self.refused(["--", "sleep 1"], "separate words", 127)
        self.refused(["touch", "ran"], "GLEANER_MODE", env={"GLEANER_MODE": "fast"})

    def test_values_as_people_type_them(self) -> None:
        words = ["--runs= 3\r", "-w1", "--format", "JSON", "--allocators", "\ufeffGLIBC, Gleaner_Ignore_Free,\r\n"]
        report = self.report(*words, "--confidence", "99%", "--memory-cap", "1 gb", "--timeout=1min", SUBJECT)
        runs = {name: each["runs"] for name, each in by_name(report).items()}
        self.assertEqual(runs, {"glibc": 3, "gleaner-ignore-free": 3})

    def test_the_manual_has_every_flag(self) -> None:
        flags = set(re.findall(r"^  (--[a-z-]+)", self.bench("--help").succeeded().stdout, re.MULTILINE))
        manual = (harness.SOURCE / "docs" / "bench.md").read_text()
        self.assertEqual(flags, set(re.findall(r"^\| `(--[a-z-]+)", manual, re.MULTILINE)))


class Formats(Case):
    def test_the_name_of_the_output_chooses_the_format(self) -> None:
        for name, start in (("a.JSON", "{"), ("a.md", "Command: "), ("a.html", "<!DOCTYPE html>")):
            result = self.bench("-r1", "-a", "glibc,glibc", "--output", name, "--", SUBJECT).succeeded()
            self.assertTrue((self.folder / name).read_text().startswith(start))
            self.assertRegex(result.stdout, r"\nglibc #2 .* too few runs\n")
        self.assertIn("\n| glibc \\#2 | ", (self.folder / "a.md").read_text())

    def test_a_full_disk_does_not_lose_the_results(self) -> None:
        result = self.bench("-r1", "-a", "glibc", "--output", "/dev/full", "--", SUBJECT).succeeded(125)
        result.require("No space left" in result.stderr and "Wall time" in result.stdout, "the results are lost")

    def test_hostile_text_stays_text(self) -> None:
        text = self.bench("--export-json=a.json", "--export-markdown=a.md", *hostile_words()).succeeded(1).stdout
        self.assertIn(r"'\x1b[2J\x0a\xff'", text)
        report = json.loads((self.folder / "a.json").read_text())
        self.assertEqual(report["command"][-2:], [HOSTILE, r"\x1b[2J\x0a\xff"])
        self.assertTrue(by_name(report)["bad"]["reason"].endswith(HOSTILE))

        markdown = (self.folder / "a.md").read_text()
        self.assertNotRegex(re.sub(r"\\.", "", markdown), r"[<>`*\[\]]")
        plain = html.unescape(re.sub(r"\\(.)", r"\1", markdown))
        self.assertEqual((plain.count(HOSTILE), plain.count(f"| {LABEL} |")), (2, 4))
        self.assertEqual([line.count("|") for line in markdown.splitlines() if line.startswith("|")][:15], [7] * 15)


class Page(Case):
    def test_it_shows_the_runs_and_only_text(self) -> None:
        self.bench("--output", "hostile.html", *hostile_words()).succeeded(1)
        self.bench("-r4", "--output", "short.html", "-a", f"gleaner,{planted('crash')}", "--", SUBJECT).succeeded(1)
        with open_browser() as browser:
            browser.call("/url", url=(self.folder / "hostile.html").as_uri())
            self.assertIn(HOSTILE, browser.texts("#command")[0])
            self.assertIn(HOSTILE, browser.texts("#failures li")[0])
            self.assertEqual(browser.texts(".legend li"), ["glibc", LABEL])
            self.assertEqual(browser.texts("script, img, b, link, [src], [href]"), [])
            curves = browser.evaluate("[...document.querySelectorAll('#rss polyline')].map(e => e.getBBox())")
            self.assertEqual(len(curves), 2)
            for box in curves:
                self.assertTrue(box["width"] > 0 and box["x"] + box["width"] <= 900 and 0 <= box["y"] < 290, box)

            browser.call("/url", url=(self.folder / "short.html").as_uri())
            self.assertEqual(len(browser.texts("#wall_seconds circle")), 8)
            self.assertEqual(browser.texts("#wall_seconds .runs text"), ["glibc", "gleaner", "crash", "crashed"])
            self.assertTrue(browser.evaluate("document.documentElement.scrollWidth <= innerWidth"))
            self.assertEqual(browser.complaints(), [])


if __name__ == "__main__":
    unittest.main()
