"""What the tests of `gleaner bench` share."""

from __future__ import annotations

import json
import tempfile
import unittest
from pathlib import Path
from typing import Any

import harness

BUILT = harness.BUILD / "tests" / "bench"
SUBJECT = BUILT / "bench_subject"
PLANTED = BUILT / "libplanted.so"
FIGURES = ("wall_seconds", "cpu_seconds", "peak_rss_bytes")


def planted(fault: str) -> str:
    """An allocator that is named after its fault."""
    return f"{fault}={PLANTED}:PLANT={fault}"


def by_name(report: dict[str, Any]) -> dict[str, Any]:
    return {result["allocator"]: result for result in report["results"]}


class Case(unittest.TestCase):
    """Each test gets an empty folder to run in, and must leave no temporary file."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))
        self.temporary = self.folder / "tmp"
        self.temporary.mkdir()

    def tearDown(self) -> None:
        self.assertEqual(list(self.temporary.iterdir()), [])

    def start(self, *words: object, env: dict[str, str] | None = None, **settings: Any) -> harness.Process:
        command = [str(word) for word in (harness.COMMAND, "bench", *words)]
        return harness.Process(command, env={"TMPDIR": str(self.temporary)} | (env or {}), cwd=self.folder, **settings)

    def bench(self, *words: object, **settings: Any) -> harness.Result:
        with self.start(*words, **settings) as process:
            return process.wait()

    def report(self, *words: object, status: int = 0, **settings: Any) -> dict[str, Any]:
        """Of two runs, unless the words say otherwise."""
        result = self.bench("--format", "json", "--runs", 2, *words, **settings).succeeded(status)
        return dict(json.loads(result.stdout))

    def results(self, *words: object, **settings: Any) -> dict[str, Any]:
        return by_name(self.report(*words, **settings))

    def has_no_figures(self, result: dict[str, Any], status: str, phrase: str) -> None:
        self.assertEqual(result["status"], status, result)
        self.assertIn(phrase, result["reason"])
        self.assertEqual([result[key] for key in (*FIGURES, "rss_over_time")], [None] * 4)
