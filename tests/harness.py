"""Runs programs for the tests: on glibc or preloaded, bounded in time and memory, with their counters."""

from __future__ import annotations

import contextlib
import ctypes
import fcntl
import json
import os
import re
import select
import shlex
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Callable, Mapping, Sequence

MIB = 1 << 20
SOURCE = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("TEST_BUILD_DIR", SOURCE / "build")).resolve()
PRELOAD = BUILD / "preload" / "libgleaner-preload.so"
COMMAND = BUILD / "tools" / "gleaner"
WORKLOADS = SOURCE / "tests" / "workloads"
TRACKERS = ("userfaultfd", "mprotect", "none")
MODES = ("reclaim", "ignore-free")
LEAKING_JQ = ("jq", "-n", 'reduce range(3000000) as $i (0; . + ($i | ltrimstr("a")))')

# Debian's programs rather than a version manager's wrappers, which would add processes of their own.
PATH = "/usr/sbin:/usr/bin:/sbin:/bin"
SUSPENDED = "not reclaiming any more: "

Command = Sequence[str | Path]
Counters = dict[str, Any]
Options = Mapping[str, str | int | Path]

_POLL_SECONDS = 0.05
_SHOWN_CHARACTERS = 3000
_STATUS_SKIPPED = 77

# Meson ends a test with SIGTERM. Unwinding also ends its programs, which are in sessions of their own.
signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))


@dataclass
class Result:
    """What a finished program left behind. Each check returns the result, so that checks can be chained."""

    command: list[str]
    options: Options | None
    pid: int
    status: int  # the exit status, or the negated signal
    stdout: str
    stderr: str
    peak_rss_bytes: int  # of the largest process; never below this interpreter's own, about 15 MiB
    processes: dict[int, Counters]  # of those that reached exit or _exit, by pid

    @property
    def counters(self) -> Counters:
        """Those of the process that was started."""
        self.require(self.pid in self.processes, "it wrote no counters: gleaner was not loaded, or it was killed")
        return self.processes[self.pid]

    @property
    def messages(self) -> list[str]:
        """What gleaner wrote to standard error, without the prefix."""
        return [line.partition("]: ")[2] for line in self.stderr.splitlines() if line.startswith("gleaner[")]

    def total(self, counter: str) -> int:
        return sum(int(counters[counter]) for counters in self.processes.values())

    def require(self, condition: object, complaint: str) -> Result:
        """Fails the test, with all that is known of the run, unless the condition holds."""
        if not condition:
            settings = "on glibc" if self.options is None else f"preloaded with {dict(self.options)}"
            raise AssertionError(
                f"{complaint}\n{shlex.join(self.command)}\n{settings}, status {self.status}\n"
                f"stdout: {self.stdout[-_SHOWN_CHARACTERS:]}\nstderr: {self.stderr[-_SHOWN_CHARACTERS:]}\n"
                f"counters: {json.dumps(list(self.processes.values()))[:_SHOWN_CHARACTERS]}"
            )
        return self

    def succeeded(self, status: int = 0) -> Result:
        return self.require(self.status == status, f"the status is not {status}")

    def served(self) -> Result:
        """gleaner was the allocator, and its heap and marks were sound."""
        self.require(self.total("heap_peak_bytes") > 0, "gleaner served no allocation")
        return self.require(self.total("verify_failures") == 0, "a concurrent mark missed a live block")

    def collected(self, cycles: int = 1, reclaimed_bytes: int = 0) -> Result:
        """It succeeded under gleaner with at least so much collection, and no process stopped reclaiming."""
        self.succeeded().served()
        suspended = any(counters["reclaim_suspended"] for counters in self.processes.values())
        self.require(not suspended and SUSPENDED not in self.stderr, "reclaiming was suspended")
        self.require(self.total("bad_frees") == 0, "gleaner refused a free")
        self.require(self.total("cycles") >= cycles, f"fewer than {cycles} cycles ran")
        enough = self.total("reclaimed_bytes") >= reclaimed_bytes
        return self.require(enough, f"fewer than {reclaimed_bytes} bytes were reclaimed")

    def doubted(self, reason: str = "") -> Result:
        """It succeeded, and stopped reclaiming with one message that holds `reason`."""
        self.succeeded().served()
        self.require(self.counters["reclaim_suspended"], "reclaiming was not suspended")
        prefix = f"gleaner[{self.pid}]: {SUSPENDED}"
        said = [line for line in self.stderr.splitlines() if line.startswith(prefix)]
        return self.require(len(said) == 1 and reason in said[0], f"expected one message of doubt with '{reason}'")


def _descendants(root: int) -> list[int]:
    found = [root]
    for pid in found:
        try:
            for thread in os.listdir(f"/proc/{pid}/task"):
                found += map(int, Path(f"/proc/{pid}/task/{thread}/children").read_text().split())
        except OSError:
            continue  # it has just ended
    return found


def _resident_bytes(pid: int) -> int:
    try:
        lines = Path(f"/proc/{pid}/status").read_text(errors="replace").splitlines()
    except OSError:
        return 0
    return next((int(line.split()[1]) * 1024 for line in lines if line.startswith("VmRSS:")), 0)


def clean_environment() -> dict[str, str]:
    """Nothing of the developer's own settings."""
    return {"PATH": PATH, "LC_ALL": "C.UTF-8", "HOME": tempfile.gettempdir(), "PYTHONDONTWRITEBYTECODE": "1"}


class Process:
    """A running program, in a session of its own. Leaving a `with` block ends all that is left of it.

    `options` of None runs it on glibc. Otherwise it is preloaded, and {"MODE": "audit"} sets GLEANER_MODE.
    The limits are enforced while it is being waited for, on resident memory: a limit on address space would
    change what the program and gleaner do.
    """

    def __init__(
        self,
        command: Command,
        options: Options | None = None,
        *,
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        stdin: str = "",
        timeout: float = 60,
        memory_bytes: int = 2048 * MIB,
        library: Path | None = PRELOAD,
        user: str | None = None,
    ) -> None:
        self._command = [str(word) for word in command]
        self._options = options
        self._deadline = time.monotonic() + timeout
        self._memory_bytes = memory_bytes
        self._status: int | None = None
        self._peak_rss_bytes = 0
        self._scratch = tempfile.TemporaryDirectory(prefix="gleaner-test-")
        self._folder = Path(self._scratch.name)
        self._folder.chmod(0o777)  # a server may change its user before it writes its counters

        environment = clean_environment()
        if options is not None:
            environment["GLEANER_STATS"] = f"{self._folder}/%p.json"
            environment |= {f"GLEANER_{name}": str(value) for name, value in options.items()}
            if library:
                if not library.exists():
                    raise FileNotFoundError(f"{library} is not built; TEST_BUILD_DIR names the build directory")
                environment["LD_PRELOAD"] = str(library)
        environment |= env or {}

        (self._folder / "stdin").write_text(stdin)
        with self._open("stdin", "rb") as source, self._open("stdout") as out, self._open("stderr") as err:
            self._child = subprocess.Popen(
                self._command,
                env=environment,
                cwd=cwd,
                stdin=source,
                stdout=out,
                stderr=err,
                start_new_session=True,
                user=user,
            )
        self.pid = self._child.pid
        self._exit_descriptor = os.pidfd_open(self.pid)

    def __enter__(self) -> Process:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._kill()
        os.close(self._exit_descriptor)
        self._scratch.cleanup()

    def wait(self) -> Result:
        while not self._ends_within(_POLL_SECONDS):
            self._enforce_limits()
        return self._result()

    def wait_until(self, ready: Callable[[], object], what: str) -> None:
        """Polls `ready`. Fails if the program ends first."""
        while not ready():
            if self._ends_within(_POLL_SECONDS):
                self._result().require(False, f"it ended before {what}")
            self._enforce_limits()

    def wait_for_port(self, port: int) -> None:
        self.wait_until(lambda: port_is_open(port), f"listening on port {port}")

    def send_signal(self, number: int) -> None:
        signal.pidfd_send_signal(self._exit_descriptor, number)

    def stop(self, number: int = signal.SIGTERM) -> Result:
        self.send_signal(number)
        return self.wait()

    def _open(self, name: str, mode: str = "ab") -> Any:
        return open(self._folder / name, mode)

    def _ends_within(self, seconds: float) -> bool:
        return bool(select.select([self._exit_descriptor], [], [], seconds)[0])

    def _enforce_limits(self) -> None:
        if time.monotonic() > self._deadline:
            self._result().require(False, "it ran out of time")
        if any(_resident_bytes(pid) > self._memory_bytes for pid in _descendants(self.pid)):
            self._result().require(False, f"it used more than {self._memory_bytes // MIB} MiB")

    def _kill(self) -> int:
        """Ends the program and its offspring. Until it is reaped here, its id cannot be someone else's."""
        if self._status is None:
            for target in [-self.pid, *_descendants(self.pid)]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(target, signal.SIGKILL)
            _, status, usage = os.wait4(self.pid, 0)
            self._status = self._child.returncode = os.waitstatus_to_exitcode(status)
            self._peak_rss_bytes = usage.ru_maxrss * 1024
        return self._status

    def _result(self) -> Result:
        status = self._kill()
        stdout, stderr = ((self._folder / name).read_text(errors="replace") for name in ("stdout", "stderr"))
        # An empty file is from a straggler that was killed between opening and writing it.
        texts = {int(path.stem): path.read_text() for path in self._folder.glob("*.json")}
        processes = {pid: json.loads(text) for pid, text in texts.items() if text}
        return Result(self._command, self._options, self.pid, status, stdout, stderr, self._peak_rss_bytes, processes)


def run(command: Command, options: Options | None = None, **settings: Any) -> Result:
    """Runs a program to its end. The arguments are those of Process."""
    with Process(command, options, **settings) as process:
        return process.wait()


def run_command(words: Command, options: Options | None = None, **settings: Any) -> Result:
    """Runs the `gleaner` command, which does its own preloading."""
    return run([COMMAND, *words], options or {}, library=None, **settings)


class BindingLog(tempfile.TemporaryDirectory[str]):
    """The loader's own account of where it found malloc, for programs run with `environment`."""

    def __enter__(self) -> BindingLog:  # type: ignore[override]
        self.environment = {"LD_DEBUG": "bindings", "LD_DEBUG_OUTPUT": f"{self.name}/bindings"}
        return self

    def providers(self, symbol: str = "malloc") -> set[str]:
        """The file names of the libraries to which it was bound."""
        binding = re.compile(rf"binding file (.+) \[\d+\] to (.+\.so[.\d]*) \[\d+\]: normal symbol `{symbol}'")
        logs = (path.read_text(errors="replace") for path in Path(self.name).iterdir())
        return {Path(provider).name for log in logs for _, provider in binding.findall(log)}


def _kernel_tracks_writes() -> bool:
    """Asks the kernel, not gleaner, for asynchronous write protection through userfaultfd."""
    sys_userfaultfd, user_mode_only, uffdio_api, api_version, wp_async = 323, 1, 0xC018AA3F, 0xAA, 1 << 15
    try:
        with open(ctypes.CDLL(None).syscall(sys_userfaultfd, user_mode_only), "rb") as descriptor:
            fcntl.ioctl(descriptor, uffdio_api, struct.pack("QQQ", api_version, wp_async, 0))
    except (OSError, ValueError):
        return False
    return True


def need_tracker(name: str) -> None:
    """Ends the test as skipped on a system that cannot run it. CI counts that as a failure."""
    if name == "userfaultfd" and not _kernel_tracks_writes():
        print("This needs Linux 6.7 or later, and a container that allows userfaultfd.", file=sys.stderr)
        sys.exit(_STATUS_SKIPPED)


def workloads() -> dict[str, list[str]]:
    """Commands by name, to be run in WORKLOADS."""
    rows = (line.split("\t") for line in (WORKLOADS / "commands.tsv").read_text().splitlines())
    return {name: shlex.split(command) for name, command in rows}


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def port_is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
