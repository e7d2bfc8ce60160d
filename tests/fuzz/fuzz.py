"""A short, seeded run of one libFuzzer target: fuzz.py PROGRAM SEEDS RUNS. SEED=N takes another path."""

from __future__ import annotations

import os
import sys
import tempfile

import harness


def main(program: str, seeds: str, runs: str) -> None:
    # libFuzzer adds to the first folder that it is given, and leaves a failing input in the build directory.
    with tempfile.TemporaryDirectory() as corpus:
        flags = [f"-runs={runs}", f"-seed={os.environ.get('SEED', 1)}", "-timeout=20", f"-artifact_prefix={program}-"]
        result = harness.run([program, *flags, corpus, seeds], timeout=100).succeeded()
        result.require(f"Done {runs} runs" in result.stderr, "it stopped early")
        result.require(len(os.listdir(corpus)) > 10, "it found hardly a new path: is the parser instrumented?")


if __name__ == "__main__":
    main(*sys.argv[1:])
