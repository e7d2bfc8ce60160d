"""What the tests of leak detection share: the programs, and ways to get and read a report."""

from __future__ import annotations

import json
import os
import tempfile
import unittest
from pathlib import Path
from typing import Any

import harness

PROGRAMS = harness.BUILD / "tests" / "leaks"
CASES = PROGRAMS / "cases"
LEAKY = [CASES, "shapes.one_block"]
CLEAN = [CASES, "shapes.nothing"]
NO_LEAKS = "no leaks"

Report = dict[str, Any]

needs_root = unittest.skipUnless(os.geteuid() == 0, "only root can change its user")


def subject(name: str) -> harness.Command:
    return [CASES, f"subject.{name}"]


def reported(words: harness.Command, **settings: Any) -> tuple[harness.Result, Report]:
    """Runs the command with its subcommand and words, and reads the report as JSON."""
    with tempfile.NamedTemporaryFile("r", prefix="gleaner-test-") as output:
        result = harness.run_command([words[0], "--format", "json", "--output", output.name, *words[1:]], **settings)
        text = Path(output.name).read_text()
    result.require(text, "there is no report")
    return result, json.loads(text)


def totals(report: Report) -> tuple[int, int, int, int]:
    summary = report["summary"]
    return summary["direct_blocks"], summary["direct_bytes"], summary["indirect_blocks"], summary["indirect_bytes"]


def passes_through(site: Report, *functions: str) -> bool:
    """Whether the stack holds them in this order, innermost first. Each is a name, or NAME:LINE."""
    frames = iter(site["stack"])
    return all(
        any(wanted in (frame.get("function"), f"{frame.get('function')}:{frame.get('line')}") for frame in frames)
        for wanted in functions
    )


def amount(sites: list[Report], function: str, key: str = "bytes") -> int:
    return sum(site[key] for site in sites if passes_through(site, function))


class Case(unittest.TestCase):
    """Each test gets an empty folder, which any user can write to."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))
        self.folder.chmod(0o777)

    def start(self, name: str, options: harness.Options | None, **settings: Any) -> harness.Process:
        """A subject that runs until the test ends, once it is ready."""
        process = self.enterContext(harness.Process(subject(name), options, cwd=self.folder, **settings))
        self.await_step(process, 0)
        return process

    def await_step(self, process: harness.Process, step: int) -> None:
        process.wait_until((self.folder / f"step.{step}").exists, f"step {step}")

    def says(self, result: harness.Result, *phrases: str) -> None:
        for phrase in phrases:
            result.require(phrase in result.stderr, f"expected '{phrase}' on standard error")

    def refused(self, result: harness.Result, status: int, *phrases: str) -> None:
        """Nothing ran or was reported, and one line says why."""
        result.succeeded(status).require(not result.stdout, "there is output")
        self.says(result.require(len(result.stderr.splitlines()) == 1, "expected one line"), *phrases)
