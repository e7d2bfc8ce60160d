"""What the tests of real programs share: their command line, and a folder that a server can use after dropping root."""

from __future__ import annotations

import argparse
import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from harness import PRELOAD, TRACKERS, Command, Options, Process, Result, need_tracker, run

HERE = Path(__file__).resolve().parent
UNPRIVILEGED = "nobody" if os.geteuid() == 0 else None


@dataclass
class Trial:
    """One program under one tracker."""

    tracker: str
    folder: Path

    def start(self, command: Command, stress: str, **settings: Any) -> Process:
        """Preloaded, with a cycle after each `stress` allocated, and every concurrent mark verified."""
        options: Options = {"TRACKER": self.tracker, "STRESS": stress, "VERIFY": 1}
        usual: dict[str, Any] = {"cwd": self.folder, "library": self.folder / PRELOAD.name, "timeout": 300}
        return Process(command, options, **(usual | settings))

    def run(self, command: Command, stress: str, **settings: Any) -> Result:
        with self.start(command, stress, **settings) as process:
            return process.wait()

    def run_plain(self, command: Command, **settings: Any) -> Result:
        return run(command, None, **({"cwd": self.folder, "timeout": 300} | settings)).succeeded()

    def judge(self, result: Result, cycles: int, processes: int = 1) -> Result:
        """At least so many processes collected, with so many cycles in all, and gleaner had nothing to say."""
        result.collected(cycles).require(not result.messages, "gleaner gave a message")
        collectors = sum(counters["cycles"] > 0 for counters in result.processes.values())
        result.require(collectors >= processes, f"fewer than {processes} processes ran a cycle")
        concurrent = result.total("concurrent_cycles")
        if self.tracker in TRACKERS:
            result.require(bool(concurrent) == (self.tracker != "none"), "the cycles were not of the tracker's kind")
        print(
            f"{self.tracker}: {Path(result.command[0]).name}: {result.total('cycles')} cycles, {concurrent} concurrent,"
            f" in {collectors} processes; {result.total('reclaimed_bytes')} bytes reclaimed",
            flush=True,
        )
        return result

    def compare(self, command: Command, stress: str, cycles: int, **settings: Any) -> None:
        plain = self.run_plain(command, **settings)
        result = self.judge(self.run(command, stress, **settings), cycles)
        result.require(result.stdout == plain.stdout != "", f"on glibc it prints {plain.stdout[-500:]}")


def main(*tests: Callable[[Trial], None]) -> None:
    by_name = {test.__name__: test for test in tests}
    parser = argparse.ArgumentParser()
    parser.add_argument("test", choices=by_name)
    parser.add_argument("trackers", nargs="+", choices=[*TRACKERS, "auto"])
    arguments = parser.parse_args()
    for tracker in arguments.trackers:
        need_tracker(tracker)
        with tempfile.TemporaryDirectory(prefix="gleaner-software-") as name:
            os.chmod(name, 0o777)
            shutil.copy(PRELOAD, name)  # the checkout may be closed to other users
            by_name[arguments.test](Trial(tracker, Path(name)))
