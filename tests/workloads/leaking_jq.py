"""The README's example: jq 1.6 leaks in ltrimstr, and stays flat under `gleaner run` with no option set."""

from __future__ import annotations

import harness
from harness import LEAKING_JQ, MIB


def main() -> None:
    plain = harness.run(LEAKING_JQ).succeeded()
    plain.require(plain.peak_rss_bytes > 200 * MIB, "this jq does not leak; the test needs Debian 12's")
    result = harness.run_command(["run", "--", *LEAKING_JQ]).collected(cycles=10, reclaimed_bytes=150 * MIB)
    result.require(result.stdout == "4499998500000\n" and not result.stderr, "the output is wrong")
    result.require(result.peak_rss_bytes < 32 * MIB, f"it peaked at {result.peak_rss_bytes / MIB:.1f} MiB")


if __name__ == "__main__":
    main()
