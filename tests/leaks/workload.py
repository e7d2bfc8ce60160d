"""A workload runs as on glibc and gets no false report: workload.py NAME [--valgrind].

Without the flag it must have no leak. With it, gleaner must find no more than valgrind does.
"""

from __future__ import annotations

import sys

import harness
import memcheck


def main(name: str, with_valgrind: bool) -> None:
    command = harness.workloads()[name]
    plain = harness.run(command, cwd=harness.WORKLOADS).succeeded()
    ours = memcheck.under_gleaner(command, cwd=harness.WORKLOADS, timeout=240)
    ours.result.succeeded().served().require(ours.result.stdout == plain.stdout, "the output differs")
    most = memcheck.Amount()
    if with_valgrind and ours.lost.blocks:
        most = memcheck.under_valgrind(command, cwd=harness.WORKLOADS, timeout=1500).lost
    print(f"gleaner: {ours.lost}, of at most {most}")
    ours.result.require(ours.lost.blocks <= most.blocks and ours.lost.size <= most.size, "a false report")


if __name__ == "__main__":
    main(sys.argv[1], "--valgrind" in sys.argv[2:])
