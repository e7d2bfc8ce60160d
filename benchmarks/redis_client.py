"""Puts redis-server under redis-benchmark and prints the figures for `gleaner bench`: redis_client.py PORT FLAGS..."""

from __future__ import annotations

import re
import statistics
import subprocess
import sys


def _output(program: str, *words: str) -> str:
    return subprocess.check_output([program, "-h", "127.0.0.1", "-p", sys.argv[1], *words], text=True)


def _tail_ms(report: str) -> float:
    """The lowest latency of those listed that 99.9% of the requests are within."""
    steps = re.findall(r"<= ([\d.]+) milliseconds \(cumulative count (\d+)\)", report)
    requests = max(int(count) for _, count in steps)
    return min(float(latency) for latency, count in steps if int(count) >= 0.999 * requests)


def main() -> None:
    reports = re.split(r"====== .+ ======", _output("redis-benchmark", *sys.argv[2:]))[1:]
    rates = (float(re.findall(r"throughput summary: ([\d.]+)", report)[0]) for report in reports)
    memory = dict(line.split(":", 1) for line in _output("redis-cli", "INFO", "memory").splitlines() if ":" in line)
    figures = {
        "throughput": statistics.geometric_mean(rates),
        "tail_ms": statistics.geometric_mean(map(_tail_ms, reports)),
        "jemalloc_share": int(memory["allocator_allocated"]) / int(memory["used_memory"]),
    }
    # Not on standard output, which must be the same in every run.
    print(*(f"{name}: {value:.6f}" for name, value in figures.items()), sep="\n", file=sys.stderr)


if __name__ == "__main__":
    main()
