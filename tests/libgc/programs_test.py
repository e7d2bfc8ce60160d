"""Debian's programs print on gleaner's libgc.so.1 what they print on libgc, while cycles run."""

from __future__ import annotations

import shutil
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Mapping

import harness
from clients import W3M, on_gleaner, on_libgc, write_prose, write_tables

SCRIPTS = Path(__file__).resolve().parent / "scripts"
# The soak also tries the other trackers, and the preloaded library.
THOROUGH = "--thorough" in sys.argv


class Programs(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))

    def compare(self, command: harness.Command, stress: str, env: Mapping[str, str] | None = None) -> str:
        """The first run leaves Guile's compiled script in the cache, for the others."""
        env = {"HOME": str(self.folder), **(env or {})}
        expected = on_libgc(command, env=env).succeeded()
        stressed = {"STRESS": stress, "VERIFY": 1}
        runs = [({}, None, 1), (stressed, None, 5)]
        if THOROUGH:
            runs += [(stressed | {"TRACKER": tracker}, None, 5) for tracker in harness.TRACKERS]
            runs += [({}, harness.PRELOAD, 1), (stressed, harness.PRELOAD, 5)]
        for options, library, cycles in runs:
            result = on_gleaner(command, options, env, library=library).collected(cycles, 1 if options else 0)
            result.require(result.stdout == expected.stdout, f"libgc prints {expected.stdout[-500:]!r}")
            result.require(not result.stderr, "it complained")
        return expected.stdout

    def guile(self, name: str, stress: str = "1M", **env: str) -> str:
        return self.compare(["guile", SCRIPTS / f"{name}.scm"], stress, env)

    def test_w3m(self) -> None:
        for page in write_tables(self.folder / "tables.html", 40), write_prose(self.folder / "prose.html", 800):
            self.assertGreater(len(self.compare([*W3M, page], "2M")), 100_000)

    def test_neko(self) -> None:
        source = shutil.copy(SCRIPTS / "busy.neko", self.folder)
        on_gleaner(["nekoc", source], {"STRESS": "256K", "VERIFY": 1}).collected(5)
        compiled = (self.folder / "busy.n").read_bytes()
        on_libgc(["nekoc", source]).succeeded()
        self.assertEqual((self.folder / "busy.n").read_bytes(), compiled)
        self.assertIn("sum", self.compare(["neko", self.folder / "busy.n"], "1M"))

    def test_poke(self) -> None:
        self.assertRegex(self.compare(["poke", "-q", "-L", SCRIPTS / "busy.pk"], "8M"), r"^\d+$")

    def test_guile_weak_tables(self) -> None:
        self.assertEqual(self.guile("weak", "2M" if THOROUGH else "6M"), "(#t (#t #t #t) #t)")

    def test_guile_guardians_and_finalizers(self) -> None:
        self.assertEqual(self.guile("guardians"), "#t(2000 #t #t)")

    def test_guile_threads_in_machine_code(self) -> None:
        self.guile("threads", "1M" if THOROUGH else "8M", GUILE_JIT_THRESHOLD="0")

    def test_guile_continuations_without_machine_code(self) -> None:
        self.guile("control", "1M" if THOROUGH else "4M", GUILE_JIT_THRESHOLD="-1")

    def test_guile_fork(self) -> None:
        self.assertEqual(self.guile("fork", "4M"), "(750000 7)" * 2)

    def test_guile_compiler(self) -> None:
        output = self.folder / "weak.go"
        command = ["guile", "-c", f'(compile-file "{SCRIPTS}/weak.scm" #:output-file "{output}")']
        on_libgc(command).succeeded()
        expected = output.read_bytes()
        output.unlink()
        on_gleaner(command, {"STRESS": "16M" if THOROUGH else "64M", "VERIFY": 1}).collected(3)
        self.assertEqual(output.read_bytes(), expected)


if __name__ == "__main__":
    unittest.main(argv=[word for word in sys.argv if word != "--thorough"])
