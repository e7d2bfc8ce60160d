"""benchmarks/run.py, which `tools/dev bench` starts, in a build that lacks the benchmarks' own programs."""

from __future__ import annotations

import sys
import unittest
from xml.etree import ElementTree

import harness
from bench_case import BUILT, Case


class Runner(Case):
    def test_a_failure_costs_only_its_own_figures(self) -> None:
        build = self.folder / "build"
        (build / "benchmarks").mkdir(parents=True)
        for name in ("tools", "preload"):
            (build / name).symlink_to(harness.BUILD / name)
        words = ["leaking-jq", "bash", "report", "--runs", "1", "--picture", "jq.svg"]
        words += ["--allocators", f"{BUILT}/libhidden_malloc.so,{BUILT}/libmisversioned.so"]
        environment = {"TEST_BUILD_DIR": str(build), "PYTHONPATH": str(harness.SOURCE / "tests")}
        script = harness.SOURCE / "benchmarks" / "run.py"
        result = harness.run([sys.executable, script, *words], env=environment, cwd=self.folder)

        result.succeeded(1).require("again by name: workloads report" in result.stderr, "a failure is not named")
        self.assertIn("does not export malloc", result.stderr)
        self.assertRegex(result.stdout, r"\n\| The leaking jq \| A peak RSS of [\d.]{4} MiB \| glibc's \d\d\d MiB \|\n")
        self.assertEqual((build / "benchmarks" / "results" / "figures.md").read_text(), result.stdout)
        curves = ElementTree.parse(self.folder / "jq.svg").findall("{*}polyline")
        plain, collected = (float(curve.attrib["points"].rpartition(",")[2]) for curve in curves)
        self.assertLess(plain + 100, collected)


if __name__ == "__main__":
    unittest.main()
