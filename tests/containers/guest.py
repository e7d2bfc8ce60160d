"""Runs a command as root in a QEMU guest: Debian's kernel, real cgroups, no network, and no need of KVM.

The guest's disk is made afresh. It holds busybox, Python, the tests' scripts, gleaner, and each file that the command
or --with names, with the libraries that they need. All have the paths that they have here. The output and the exit
status are the command's; without a command there is a shell.
"""

from __future__ import annotations

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Iterable

import harness
from harness import BUILD, MIB

KERNEL = BUILD / "guest" / "vmlinuz"
INIT = Path(__file__).with_name("init")
STATUS_SKIPPED = 77
STATUS_OWN_FAILURE = 125
DISK_BYTES = 4096 * MIB  # sparse
USERS = {"passwd": "root:x:0:0::/tmp:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n", "group": "root:x:0:\n"}
# glibc loads the first two by name, when a thread exits or is cancelled and for dlmopen; gleaner the third, for stacks.
LOADED_LATER = [
    f"/usr/lib/x86_64-linux-gnu/{name}" for name in ("libgcc_s.so.1", "ld-linux-x86-64.so.2", "libunwind-x86_64.so.8")
]
UNUSED_PYTHON = ("test", "config-*", "lib2to3", "ensurepip", "distutils", "pydoc_data", "idlelib", "tkinter")
PASSED_VARIABLES = ("SEED",)

# Copying by `rep movsb` and five levels of page tables are slow when emulated.
MACHINE = "-accel tcg,thread=multi -cpu max,-erms,-fsrm,-la57 -nodefaults -nic none -display none -no-reboot"
BOOT = (
    "root=/dev/nvme0n1 rootwait rw init=/init console=ttyS0 quiet panic=-1 gleaner.guest "
    "mitigations=off init_on_alloc=0 tsc=reliable"  # for speed
)


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, env=harness.clean_environment(), capture_output=True, text=True).stdout


class Tree:
    """The guest's files, in a folder from which its disk is made."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._binaries: list[Path] = []
        for folder in ("dev", "proc", "sys", "tmp", "etc", "mnt", "busybox", "usr"):
            (root / folder).mkdir(parents=True)
        (root / "tmp").chmod(0o1777)
        for folder in ("bin", "sbin", "lib", "lib64"):
            (root / "usr" / folder).mkdir()
            (root / folder).symlink_to(f"usr/{folder}")

    def add(self, path: Path, ignored: Iterable[str] = ()) -> None:
        """A link becomes a copy. Times are kept, or Python would compile its library again."""
        copy = self.root / path.absolute().relative_to("/")
        if path.is_dir():
            for child in path.iterdir():
                if child.exists() and not any(child.match(pattern) for pattern in ignored):
                    self.add(child, ignored)
        elif not copy.exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)
            with open(path, "rb") as file:
                if file.read(4) == b"\x7fELF":
                    self._binaries.append(path.absolute())

    def add_libraries(self) -> None:
        for library in set(re.findall(r"^\t(?:.* => )?(/.*) \(0x", output_of("ldd", *self._binaries), re.MULTILINE)):
            self.add(Path(os.path.normpath(library)))

    def add_system(self) -> None:
        busybox = find("busybox")
        self.add(busybox)
        for applet in output_of(busybox, "--list").split():
            (self.root / "busybox" / applet).symlink_to(busybox)
        # Debian's shell, because busybox's prefers its own applets to the programs in PATH.
        for name in ("sh", "env", "true", "mount", "umount", "unshare", "/usr/bin/python3", *LOADED_LATER):
            self.add(find(name))
        self.add(Path(sysconfig.get_path("stdlib")), UNUSED_PYTHON)
        self.add(Path("/usr/lib/locale/C.utf8"))
        shutil.copy(INIT, self.root / "init")
        for name, text in USERS.items():
            (self.root / "etc" / name).write_text(text)

    def add_cache_list(self) -> None:
        (self.root / "binaries").write_text("".join(f"{path}\0" for path in self._binaries))

    def add_job(self, command: list[str]) -> None:
        environment = harness.clean_environment() | {
            "PATH": f"{harness.COMMAND.parent}:{harness.PATH}:/busybox",
            "HOME": "/tmp",
            "PRELOAD": str(harness.PRELOAD),
            "PYTHONPATH": str(harness.SOURCE / "tests"),
            "PYTHONUNBUFFERED": "1",
            "TEST_BUILD_DIR": str(BUILD),
        }
        environment |= {name: os.environ[name] for name in PASSED_VARIABLES if name in os.environ}
        settings, here = shlex.join(map("=".join, environment.items())), shlex.quote(os.getcwd())
        (self.root / "job").write_text(f"mkdir -p {here} && cd {here} && exec env {settings} {shlex.join(command)}\n")


def find(name: str) -> Path:
    """A file by its path, or a program by its name."""
    found = name if os.path.exists(name) else shutil.which(name, path=harness.PATH)
    if not found:
        sys.exit(f"guest.py: there is no file or program '{name}'.")
    return Path(os.path.abspath(found))


def make_disk(folder: Path, command: list[str], extras: list[Path]) -> Path:
    tree = Tree(folder / "tree")
    tree.add_system()
    named = [Path(os.path.abspath(word)) for word in command if os.path.isfile(word)]
    program = [find(command[0])] if shutil.which(command[0], path=harness.PATH) else []
    scripts = (harness.SOURCE / "tests").rglob("*.py")
    for path in (harness.PRELOAD, harness.COMMAND, *scripts, *program, *named, *extras):
        tree.add(path)
    tree.add_libraries()
    tree.add_cache_list()
    tree.add_job(command)
    disk = folder / "disk"
    options = ["-q", "-t", "ext4", "-O", "^has_journal,^metadata_csum", "-N", "16384", "-d", str(tree.root)]
    subprocess.run([find("mke2fs"), *options, disk, f"{DISK_BYTES // MIB}M"], check=True, stdout=subprocess.DEVNULL)
    shutil.rmtree(tree.root)
    return disk


def boot(disk: Path, settings: argparse.Namespace) -> int:
    """Runs in the disk's folder, since QEMU would split a path at its commas."""
    machine = [
        *("qemu-system-x86_64", *MACHINE.split(), "-smp", str(settings.cpus), "-m", str(settings.memory)),
        *("-kernel", str(KERNEL), "-append", BOOT),
        *("-drive", f"file={disk.name},format=raw,if=none,id=disk,cache=unsafe", "-device", "nvme,drive=disk,serial=0"),
        *("-serial", "file:console", "-serial", "stdio", "-serial", "file:status"),
    ]
    keyboard = None if sys.stdin.isatty() and not settings.command else subprocess.DEVNULL
    try:
        subprocess.run(machine, cwd=disk.parent, stdin=keyboard, timeout=settings.timeout, check=True)
        status = disk.with_name("status").read_text().strip()
        trouble = "" if status else "the guest stopped before the command ended"
    except subprocess.TimeoutExpired:
        trouble = f"the guest was still running after {settings.timeout} seconds"
    if not trouble:
        return int(status)
    console = disk.with_name("console").read_text(errors="replace")
    print(f"guest.py: {trouble}. Its console:\n{console}", file=sys.stderr)
    return STATUS_OWN_FAILURE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--with", dest="extras", action="append", default=[], type=find, metavar="PATH",
                        help="another file, folder or program to put in the guest")
    parser.add_argument("--cpus", type=int, default=2)
    parser.add_argument("--memory", type=int, default=2048, metavar="MIB")
    parser.add_argument("--timeout", type=int, metavar="SECONDS")
    parser.add_argument("command", nargs="*", help="after --")
    settings = parser.parse_args()
    if not KERNEL.exists():
        print(f"guest.py: {KERNEL} is missing. `tools/dev test` and `tools/dev guest` fetch it.", file=sys.stderr)
        return STATUS_SKIPPED
    with tempfile.TemporaryDirectory(prefix="gleaner-guest-") as folder:
        return boot(make_disk(Path(folder), settings.command or ["/busybox/ash"], settings.extras), settings)


if __name__ == "__main__":
    sys.exit(main())
