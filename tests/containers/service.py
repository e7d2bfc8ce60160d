"""What the tests of containers share: control groups in the guest, and the leaking server with its client."""

from __future__ import annotations

import contextlib
import os
import re
import signal
import socket
import tempfile
from pathlib import Path
from typing import Any, Sequence

import harness
from harness import MIB, Command, Options, Process, Result

PROGRAMS = harness.BUILD / "tests" / "containers"
UNIFIED = Path("/sys/fs/cgroup")
SECONDS = 600


def need_guest() -> None:
    if "gleaner.guest" not in Path("/proc/cmdline").read_text().split():
        raise SystemExit("This changes cgroups and mounts, so it runs only through tests/containers/guest.py.")


def figure(path: Path, name: str) -> int:
    """From a file with a name and a number on each line."""
    return int(re.findall(rf"^{name}:?\s+(\d+)", path.read_text(), re.MULTILINE)[0])


class Group:
    """A new cgroup of either version. `memory_max="1M"` writes memory.max."""

    def __init__(self, parent: Path = UNIFIED, **settings: str | int) -> None:
        need_guest()
        self.path = Path(tempfile.mkdtemp(prefix="test-", dir=parent))
        self.path.chmod(0o755)
        self.set(**settings)

    def set(self, **settings: str | int) -> None:
        for name, value in settings.items():
            (self.path / name.replace("_", ".", 1)).write_text(str(value))

    def child(self, **settings: str | int) -> Group:
        if self.path.is_relative_to(UNIFIED):
            self.set(cgroup_subtree_control="+memory +cpu")
        return Group(self.path, **settings)

    @property
    def enter(self) -> list[str]:
        """Goes before a command."""
        return ["sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', str(self.path)]

    def events(self, name: str) -> int:
        file = "memory.events" if self.path.is_relative_to(UNIFIED) else "memory.oom_control"
        return figure(self.path / file, name)

    def require_killed(self, result: Result) -> None:
        result.require(result.status == -signal.SIGKILL and self.events("oom_kill"), "the OOM killer did not end it")

    def require_spared(self, result: Result, leaked_mib: int) -> Result:
        """It finished in silence, and a good part of what it leaked was reclaimed."""
        result.require(not self.events("oom_kill"), "the OOM killer struck")
        result.collected(cycles=2, reclaimed_bytes=leaked_mib * MIB // 3)
        return result.require(not result.stderr, "something was said")


def big_file(mib: int) -> Path:
    """On the disk and not yet cached. Reading a hole fills the page cache as reading data does."""
    descriptor, name = tempfile.mkstemp()
    os.ftruncate(descriptor, mib * MIB)
    os.close(descriptor)
    return Path(name)


class Server(Process):
    """server.c, started through the words in `prefix`. The client stays outside its cgroup."""

    def __init__(self, prefix: Command, options: Options | None, live_mib: int, workers: int = 0,
                 files: Sequence[Path] = (), **settings: Any) -> None:
        self.port, self.workers = harness.free_port(), workers
        self.served_by: set[int] = set()
        command = [*prefix, PROGRAMS / "server", str(self.port), str(workers), str(live_mib), *files]
        super().__init__(command, options, timeout=SECONDS, **settings)

    def __enter__(self) -> Server:
        with contextlib.ExitStack() as unless_started:
            unless_started.push(self)
            self.wait_for_port(self.port)
            unless_started.pop_all()
        return self

    def ask(self, request: bytes = b"r") -> bool:
        try:
            with socket.create_connection(("127.0.0.1", self.port), SECONDS) as connection:
                connection.sendall(request)
                answer = connection.recv(16)
        except ConnectionError:
            return False
        if answer:
            self.served_by.add(int(answer))
        return bool(answer)

    def leak(self, mib: int) -> bool:
        """Whether every request was answered."""
        return all(self.ask() for _ in range(mib))

    def finish(self, leaking_mib: int = 0) -> Result:
        if self.leak(leaking_mib):
            for _ in range(self.workers or 1):
                self.ask(b"q")
        return self.wait()
