"""CPython's own regression tests give the same results as on glibc.

They run in a network namespace that has only a loopback device, so none can reach or serve another machine.
"""

from __future__ import annotations

import ctypes
import fcntl
import functools
import os
import socket
import struct
from pathlib import Path
from typing import Callable
from xml.etree import ElementTree

from harness import run
from software import Trial, main

MODULES = ("threading", "signal", "subprocess", "os", "mmap", "ctypes", "select", "asyncio")
# asyncio takes a buffer of 256 KiB for every read.
STRESS = {"asyncio": "64M", "subprocess": "4M"}
SECONDS = 1500


@functools.cache
def leave_network() -> None:
    new_network, new_user, set_flags, up = 0x40000000, 0x10000000, 0x8914, 1
    user, group = os.geteuid(), os.getegid()
    if ctypes.CDLL(None, use_errno=True).unshare(new_network | (new_user if user else 0)) != 0:
        raise OSError(ctypes.get_errno(), "cannot make a network namespace")
    if user:
        for name, text in ("setgroups", "deny"), ("uid_map", f"{user} {user} 1"), ("gid_map", f"{group} {group} 1"):
            Path("/proc/self", name).write_text(text)
    with socket.socket() as control:
        fcntl.ioctl(control, set_flags, struct.pack("16sH22x", b"lo", up))


def command(module: str, report: Path) -> list[str]:
    return ["python3", "-m", "test", f"--junit-xml={report}", f"--tempdir={report.parent}", f"test_{module}"]


def outcomes(report: Path) -> dict[str, list[str]]:
    cases = ElementTree.parse(report).iter("testcase")
    return {case.attrib["name"]: [part.tag for part in case if not part.tag.startswith("system-")] for case in cases}


def test_of(module: str) -> Callable[[Trial], None]:
    on_glibc: dict[str, list[str]] = {}

    def test(trial: Trial) -> None:
        leave_network()
        if not on_glibc:
            run(command(module, trial.folder / "plain.xml"), cwd=trial.folder, timeout=SECONDS)
            on_glibc.update(outcomes(trial.folder / "plain.xml"))
        report = trial.folder / "preloaded.xml"
        result = trial.run(command(module, report), STRESS.get(module, "1M"), timeout=SECONDS)
        result.require(report.exists(), "the tests did not finish")
        found = outcomes(report)
        differing = sorted(name for name in found.keys() | on_glibc.keys() if found.get(name) != on_glibc.get(name))
        result.require(not differing, f"these differ from glibc: {differing}")
        result.require([] in found.values(), "no test passed")
        result.status = 0  # a test may fail, if it does so on glibc too
        trial.judge(result, cycles=5)
        print(f"{len(found)} tests, of which {sum(not parts for parts in found.values())} passed")

    test.__name__ = module
    return test


if __name__ == "__main__":
    main(*map(test_of, MODULES))
