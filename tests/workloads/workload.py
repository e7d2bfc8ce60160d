"""One workload prints what it prints on glibc, in both modes, with cycles forced and verified: workload.py NAME."""

from __future__ import annotations

import sys

import harness

LEAST_CYCLES = 2


def main(name: str) -> None:
    command = harness.workloads()[name]
    plain = harness.run(command, cwd=harness.WORKLOADS).succeeded()
    plain.require(plain.stdout, "it printed nothing to compare")
    for mode in harness.MODES:
        result = harness.run(command, {"MODE": mode, "STRESS": "16M", "VERIFY": 1}, cwd=harness.WORKLOADS, timeout=140)
        result.collected(LEAST_CYCLES, reclaimed_bytes=harness.MIB if mode == "ignore-free" else 0)
        result.require((result.stdout, result.stderr) == (plain.stdout, plain.stderr), "the output differs")
        print(f"{mode}: {result.total('cycles')} cycles, {result.total('concurrent_cycles')} of them concurrent")


if __name__ == "__main__":
    main(sys.argv[1])
