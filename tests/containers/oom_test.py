"""In the guest, under memory.max=128M: programs that the OOM killer ends on glibc finish with no option set."""

from __future__ import annotations

import unittest

import harness
from harness import LEAKING_JQ, MIB, Options, Process, Result
from service import SECONDS, Group, Server, big_file

LIMIT_MIB, FILE_MIB = 128, 192


def limited(mib: int = LIMIT_MIB) -> Group:
    return Group(memory_max=mib * MIB)


def require_cache_was_dropped(group: Group, result: Result) -> None:
    result.require(group.events("max") > 0, "the page cache never filled the cgroup")


class Jq(unittest.TestCase):
    """It leaks about 96 bytes for each number, and so reaches 277 MiB on glibc."""

    NUMBERS = 3000000

    def run_jq(self, options: Options | None, streaming: bool, lowered: bool) -> None:
        group = limited(512 if lowered else LIMIT_MIB)
        with Process([*group.enter, *LEAKING_JQ], options, timeout=SECONDS) as jq:
            jq.wait_until(lambda: int((group.path / "memory.current").read_text()) > 4 * MIB, "it grew")
            group.set(memory_max=LIMIT_MIB * MIB)
            if streaming:
                harness.run([*group.enter, "busybox", "dd", f"if={big_file(FILE_MIB)}", "of=/dev/null", "bs=64k"])
            result = jq.wait()
        if streaming:
            require_cache_was_dropped(group, result)
        if options is None:
            group.require_killed(result)
        else:
            group.require_spared(result, leaked_mib=self.NUMBERS * 96 // MIB)
            result.require(int(result.stdout) == self.NUMBERS * (self.NUMBERS - 1) // 2, "the sum is wrong")

    def compare(self, streaming: bool = False, lowered: bool = False) -> None:
        self.run_jq(None, streaming, lowered)
        self.run_jq({}, streaming, lowered)

    def test_alone(self) -> None:
        self.compare()

    def test_streaming(self) -> None:
        self.compare(streaming=True)

    def test_after_the_limit_is_lowered(self) -> None:
        self.compare(lowered=True)

    def test_streaming_after_the_limit_is_lowered(self) -> None:
        self.compare(streaming=True, lowered=True)


class Prefork(unittest.TestCase):
    """Four workers that share 20 MiB. Each alone would fit even without a limit, but not all four."""

    LEAKED_MIB = 256
    UNLIMITED = {"MEMORY_LIMIT": "off"}

    def serve(self, options: Options | None, streaming: bool = False, lowered: bool = False) -> None:
        group = limited(512 if lowered else LIMIT_MIB)
        with Server(group.enter, options, 20, workers=4, files=[big_file(FILE_MIB)] * streaming) as server:
            if lowered:
                server.leak(64)
                group.set(memory_max=LIMIT_MIB * MIB)
            result = server.finish(self.LEAKED_MIB)
        if options != {}:
            group.require_killed(result)
            return
        group.require_spared(result, self.LEAKED_MIB)
        busy = [pid for pid in server.served_by if result.processes[pid]["reclaimed_bytes"]]
        result.require(len(busy) == 4, "not every worker served and reclaimed")
        if streaming:
            require_cache_was_dropped(group, result)

    def compare(self, **circumstances: bool) -> None:
        for options in (None, {}):
            self.serve(options, **circumstances)


class PreforkInBrief(Prefork):
    def test_streaming_after_the_limit_is_lowered(self) -> None:
        self.compare(streaming=True, lowered=True)


class PreforkInFull(Prefork):
    def test_alone(self) -> None:
        self.compare()

    def test_streaming(self) -> None:
        self.compare(streaming=True)

    def test_after_the_limit_is_lowered(self) -> None:
        self.compare(lowered=True)

    def test_collecting_without_the_limit_is_not_enough(self) -> None:
        self.serve(self.UNLIMITED)


if __name__ == "__main__":
    unittest.main()
