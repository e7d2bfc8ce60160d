"""Each case's report must hold the leaks that it announced, and no other: run_cases.py GROUP or GROUP.CASE..."""

from __future__ import annotations

import sys

import harness
from leak_case import CASES, Report, passes_through, reported


def describe(leak: Report) -> str:
    stack = " < ".join(f"{frame.get('function')}:{frame.get('line')}" for frame in leak["stack"][:12])
    return f"  process {leak['pid']}, {leak['kind']}, {leak['blocks']} blocks, {leak['bytes']} bytes: {stack}"


def announced(output: str) -> dict[tuple[int, str, str], tuple[int, int]]:
    """Blocks and bytes by process, kind and functions."""
    sums: dict[tuple[int, str, str], tuple[int, int]] = {}
    for pid, kind, blocks, size, functions in (line.split("\t") for line in output.splitlines()):
        before = sums.get((int(pid), kind, functions), (0, 0))
        sums[int(pid), kind, functions] = (before[0] + int(blocks), before[1] + int(size))
    return sums


def check(name: str) -> None:
    result, report = reported(["leaks", "--", CASES, name], timeout=30)
    shown = "\n".join(["", *map(describe, report["leaks"][:12])])
    expected = announced(result.stdout)
    left = report["leaks"]
    for (pid, kind, functions), wanted in expected.items():
        meant = [
            leak
            for leak in left
            if leak["pid"] == pid and kind in ("any", leak["kind"]) and passes_through(leak, *functions.split(" < "))
        ]
        found = (sum(leak["blocks"] for leak in meant), sum(leak["bytes"] for leak in meant))
        result.require(found == wanted, f"{kind} under {functions}: {found} instead of {wanted}{shown}")
        left = [leak for leak in left if leak not in meant]
    result.require(not left, f"a false report{shown}")
    result.require(report["complete"], f"the report is incomplete: {report['incomplete']}")
    result.require(not result.messages and "failed:" not in result.stderr, "there is a complaint")
    result.succeeded(23 if expected else 0)


def main(wanted: list[str]) -> int:
    listed = harness.run([CASES]).succeeded().stdout.split()
    names = [name for name in listed if name in wanted or name.partition(".")[0] in wanted]
    failures = 0
    for name in names:
        try:
            check(name)
        except AssertionError as failure:
            failures += 1
            print(f"FAILED {name}: {failure}\n")
    print(f"{len(names) - failures} of {len(names)} passed")
    return 1 if failures or not names else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
