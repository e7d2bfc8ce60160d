"""One workload prints what it prints on glibc, in both modes, with cycles forced and verified: workload.py NAME."""

from __future__ import annotations

import sys

import harness

LEAST_CYCLES = 2
# What ignore-free must reclaim. The programs of the pipeline keep their buffers until they exit.
LEAST_GARBAGE_BYTES = 32 * harness.MIB
KEEPS_ITS_BUFFERS = "pipeline"
# Each of their verified cycles takes long.
BIG_HEAPS = ("python3", "perl", "g++", "jq")


def main(name: str) -> None:
    command = harness.workloads()[name]
    plain = harness.run(command, cwd=harness.WORKLOADS).succeeded()
    plain.require(plain.stdout, "it printed nothing to compare")
    garbage_bytes = 1 if name == KEEPS_ITS_BUFFERS else LEAST_GARBAGE_BYTES
    stress = "64M" if name in BIG_HEAPS else "16M"
    for mode in harness.MODES:
        result = harness.run(command, {"MODE": mode, "STRESS": stress, "VERIFY": 1}, cwd=harness.WORKLOADS, timeout=600)
        result.collected(LEAST_CYCLES, reclaimed_bytes=garbage_bytes if mode == "ignore-free" else 0)
        result.require(result.total("verified_cycles") >= LEAST_CYCLES, "too few cycles were verified")
        result.require((result.stdout, result.stderr) == (plain.stdout, plain.stderr), "the output differs")
        print(f"{mode}: {result.total('cycles')} cycles, {result.total('concurrent_cycles')} of them concurrent")


if __name__ == "__main__":
    main(sys.argv[1])
