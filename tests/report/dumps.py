"""Writes dumps from lib/base/dump_format.h alone, so that a test can have any dump, wrong ones too."""

from __future__ import annotations

import struct
import zlib
from typing import Iterable

MAGIC = b"gleaner\x1a"
PROCESS, INCOMPLETE, SUPPRESSIONS, MODULE, STACK, LEAK, REACHABLE, CHAIN, SAMPLES, END = range(1, 11)
OF_LEAKS, OF_PROFILE = range(2)
AT_EXIT, ON_REQUEST, FOR_PROGRAM, WHILE_RUNNING = range(4)
ROOT_GLOBAL, ROOT_STACK, ROOT_THREAD_LOCAL, ROOT_MAPPING, ROOT_KERNEL, ROOT_IGNORED = range(6)
ENTRY_MALLOC = 1


def encode(*fields: int | bytes) -> bytes:
    encoded = bytearray()
    for field in fields:
        number = len(field) if isinstance(field, bytes) else field
        while number >= 0x80:
            encoded.append(number & 0x7F | 0x80)
            number >>= 7
        encoded.append(number)
        if isinstance(field, bytes):
            encoded += field
    return bytes(encoded)


def seal(records: bytes, version: int = 1) -> bytes:
    body = MAGIC + struct.pack("<I", version) + records + bytes([END])
    return body + struct.pack("<I", zlib.crc32(body))


class Dump:
    """Each name in a stack becomes a module, /absent/NAME, so that frames can be told apart without binaries."""

    def __init__(
        self,
        pid: int = 100,
        *,
        kind: int = OF_LEAKS,
        occasion: int = AT_EXIT,
        family: int = 7,
        time_ms: int = 1000,
        arguments: bytes = b"server\0--quiet\0",
        bias: int = 1 << 40,
    ) -> None:
        self._bias = bias
        self._modules: dict[bytes, int] = {}
        self._stack_count = 0
        self._records: list[tuple[int, bytes]] = []
        self._leaks: dict[int, bytes] = {}
        self.add(PROCESS, kind, occasion, pid, 1, family, time_ms, 512 << 10 if kind == OF_PROFILE else 0, arguments)

    def add(self, tag: int, *fields: int | bytes) -> Dump:
        self._records.append((tag, encode(tag, *fields)))
        return self

    def place(self, name: str | bytes) -> tuple[int, int]:
        path = b"/absent/" + (name.encode() if isinstance(name, str) else name)
        if path not in self._modules:
            self._modules[path] = len(self._modules) + 1
            start = self._bias + (len(self._modules) << 20)
            self.add(MODULE, path, b"\x12\x34", start, start, start + 0x1000, 0)
        return self._modules[path], self._bias + (self._modules[path] << 20) + 0x11

    def stack(self, *names: str | bytes, cut_short: bool = False) -> int:
        """The names go from the innermost outwards. Returns the id."""
        self._stack_count += 1
        places = [number for name in names for number in self.place(name)]
        self.add(STACK, 3 * self._stack_count, ENTRY_MALLOC, cut_short, len(names), *places)
        return 3 * self._stack_count

    def leak(self, address: int, stack: int, size: int, to: Iterable[int] = (), inherited: bool = False) -> Dump:
        codes = [2 * (target - address) if target > address else 2 * (address - target) - 1 for target in to]
        self._leaks[address] = encode(stack, size, inherited, *codes, 0)
        return self

    def records(self) -> bytes:
        addresses = sorted(self._leaks)
        leaks = [(LEAK, encode(LEAK, at - last) + self._leaks[at]) for last, at in zip([0, *addresses], addresses)]
        return b"".join(record for _, record in sorted(self._records + leaks, key=lambda record: record[0]))

    def __bytes__(self) -> bytes:
        return seal(self.records())


def varied_leaks() -> Dump:
    """Has every record that a complete leak dump can have."""
    dump = Dump().add(SUPPRESSIONS, b"leak:known\n")
    parse, node, known, cache = (dump.stack(name, "main") for name in ("parse", "node", "known", "cache"))
    dump.leak(0x1000, parse, 300, to=[0x2000]).leak(0x2000, node, 100).leak(0x3000, known, 7)
    dump.leak(0x4000, dump.stack("timer", "worker", cut_short=True), 600)
    dump.add(REACHABLE, cache, 10, 5000).add(REACHABLE, node, 1, 100)
    return dump.add(CHAIN, ROOT_GLOBAL, *dump.place("main"), 0, 0, 0, 4, 2, node, 100, cache, 500)


def profile(in_use_bytes: int = 2000, time_ms: int = 1000) -> Dump:
    dump = Dump(kind=OF_PROFILE, occasion=WHILE_RUNNING, time_ms=time_ms)
    dump.add(SAMPLES, dump.stack("cache", "main"), 90, 9000, 20, in_use_bytes, 0, 0)
    return dump.add(SAMPLES, dump.stack("parse", "main"), 50, 50000, 1, 1000, 40, 40000)
