"""What the tests of the command and the options share."""

from __future__ import annotations

import tempfile
import unittest
from pathlib import Path

import harness

SUBJECT = harness.BUILD / "tests" / "command" / "subject"
STATIC_SUBJECT = SUBJECT.with_name("static_subject")


def leaking(live_mib: int = 0, leaked_mib: int = 32) -> list[str]:
    return [str(SUBJECT), "leak", str(live_mib), str(leaked_mib)]


class Case(unittest.TestCase):
    """Each test gets an empty folder."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))

    def refused(self, result: harness.Result, status: int, *phrases: str) -> None:
        """The program did not run, and one line says why."""
        result.succeeded(status).require(not result.stdout and not result.processes, "the program ran")
        result.require(len(result.stderr.splitlines()) == 1, "expected one line")
        self.says(result, *phrases)

    def says(self, result: harness.Result, *phrases: str) -> None:
        for phrase in phrases:
            result.require(phrase in result.stderr, f"expected '{phrase}' on standard error")
