"""Under a filter that denies userfaultfd, `auto` takes the next tracker: fallback.py [EXPECTED].

By default that is the one which this kernel has.
"""

from __future__ import annotations

import ctypes
import sys

from service import PROGRAMS, Server


def kernel_has_soft_dirty() -> bool:
    """Asks the kernel, not gleaner, about a page that has just been written."""
    written = ctypes.c_long(1)
    with open("/proc/self/pagemap", "rb", buffering=0) as pagemap:
        pagemap.seek(ctypes.addressof(written) // 4096 * 8)
        return bool(int.from_bytes(pagemap.read(8), "little") >> 55 & 1)


def main(next_best: str) -> None:
    for tracker, expected, message_count in (("auto", next_best, 0), ("userfaultfd", "none", 1)):
        options = {"TRACKER": tracker, "PAUSE_GOAL": "20us", "GROWTH_PERCENT": 50, "VERIFY": 1}
        with Server([PROGRAMS / "without_userfaultfd"], options, live_mib=8) as server:
            result = server.finish(32).collected(cycles=3, reclaimed_bytes=1)
        result.require(result.counters["tracker"] == expected, f"the tracker is not {expected}")
        concurrent = result.counters["concurrent_cycles"] > 0
        result.require(concurrent == (expected != "none"), "the cycles were not of the tracker's kind")
        said = len(result.messages) == message_count and all("GLEANER_TRACKER" in each for each in result.messages)
        result.require(said, "only who asks for userfaultfd is told that it is missing")


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else "soft-dirty" if kernel_has_soft_dirty() else "none")
