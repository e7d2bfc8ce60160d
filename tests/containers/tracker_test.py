"""In the guest: tests from other files, under the soft-dirty tracker."""

from __future__ import annotations

import subprocess
import sys
import unittest

import fallback
import harness
from service import PROGRAMS

TRACKER = "soft-dirty"


def script(name: str, *words: str) -> None:
    subprocess.run([sys.executable, harness.SOURCE / "tests" / name, *words], check=True)


def stress(*options: str) -> None:
    # Emulation is some thirty times slower. Within the usual goal an assist would get nothing done.
    script("stress/stress.py", "sound", "--emulated", f"TRACKER={TRACKER}", "PAUSE_GOAL=6ms", *options)


def hazards(program: str, *cases: str) -> None:
    path = harness.BUILD / "tests" / "hazards" / f"{program}_cases"
    script("hazards/run_cases.py", "--emulated", f"--tracker={TRACKER}", str(path), *cases)


class InBrief(unittest.TestCase):
    def test_the_tracker_by_itself(self) -> None:
        harness.run([PROGRAMS / "soft_dirty_test"]).succeeded()

    def test_auto_falls_back_to_it(self) -> None:
        fallback.main(TRACKER)

    def test_stress(self) -> None:
        stress("STRESS=8M", "VERIFY=1", "--rounds=1")

    def test_lifetimes(self) -> None:
        script("lifetimes/run.py", "model", TRACKER, "--rounds=1")

    def test_as_a_container_runs_it(self) -> None:
        script("containers/limits_test.py", "Version2.test_as_a_container_runs_it")

    def test_hazards(self) -> None:
        hazards("tracking", "kernel_moves.read", "kernel_moves.page_table")


class InFull(unittest.TestCase):
    def test_stress(self) -> None:
        for mode in harness.MODES:
            # Only a few cycles fit in a round, and probation needs two before anything is reclaimed.
            stress(f"MODE={mode}", "--rounds=10")

    def test_lifetimes(self) -> None:
        script("lifetimes/run.py", "model", TRACKER, "VERIFY=1", "PAUSE_GOAL=100us", "--rounds=1")


if __name__ == "__main__":
    unittest.main()
