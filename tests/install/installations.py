"""Makes every kind of installation from one build of a clone, and then removes the clone with its build."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

import harness

MULTIARCH = "lib/x86_64-linux-gnu"
_BUILD_SECONDS = 800


@dataclass(frozen=True)
class Installation:
    prefix: Path
    libdir: Path
    command: Path

    @staticmethod
    def at(prefix: Path, libdir: str, bindir: str = "bin") -> Installation:
        return Installation(prefix, prefix / libdir, prefix / bindir / "gleaner")


@dataclass(frozen=True)
class Installations:
    deb: Path
    unpacked: Installation  # from the package, under a root of its own
    in_place: dict[str, Installation]  # by `meson install`, and still at their prefixes
    moved: Installation

    def by_name(self) -> dict[str, Installation]:
        return {"package": self.unpacked, **self.in_place, "moved": self.moved}


def output_of(*command: str | Path) -> str:
    return harness.run(command, timeout=_BUILD_SECONDS).succeeded().stdout


def _clone(scratch: Path) -> Path:
    """Of the files as they are now: the checkout may have changes, and need not be a repository."""
    origin, clone = scratch / "origin.git", scratch / "a clone"
    output_of("git", "init", "--bare", origin)
    git = ("git", "-C", harness.SOURCE, "--git-dir", origin, "--work-tree", harness.SOURCE)
    output_of(*git, "add", "--all")
    output_of(*git, "-c", "user.name=Test", "-c", "user.email=test@gleaner.invalid", "commit", "--message", "Test")
    output_of("git", "clone", origin.as_uri(), clone)
    return clone


def _install(build: Path, prefix: Path, libdir: str, bindir: str = "bin") -> Installation:
    """Other folders cost a new link and a few files, rather than a whole build."""
    output_of("meson", "configure", build, "--prefix", prefix, "--libdir", libdir, "--bindir", bindir)
    output_of("meson", "install", "-C", build)
    return Installation.at(prefix, libdir, bindir)


def make(scratch: Path) -> Installations:
    clone = _clone(scratch)
    deb = Path(output_of(clone / "tools" / "dev", "package", scratch / "packages").removesuffix("\n"))
    output_of("dpkg-deb", "--raw-extract", deb, scratch / "root")

    build = clone / "build" / "package"
    in_place = {
        "blanks": _install(build, scratch / "my own  prefix", "lib64"),
        "plain": _install(build, scratch / "plain", "lib", "libexec/tools"),
    }
    moved = shutil.copytree(in_place["blanks"].prefix, scratch / "moved", symlinks=True)

    assert not output_of("git", "-C", clone, "status", "--porcelain"), "building has changed the clone"
    shutil.rmtree(clone)
    return Installations(
        deb, Installation.at(scratch / "root" / "usr", MULTIARCH), in_place, Installation.at(moved, "lib64")
    )
