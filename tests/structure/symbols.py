"""What the preloaded library brings into its host: names of libc's and C++'s allocation, and no other library."""

from __future__ import annotations

import re
import unittest
from pathlib import Path

import harness
from harness import PRELOAD

MALLOC_FAMILY = set(
    "malloc calloc realloc reallocarray free aligned_alloc memalign posix_memalign valloc pvalloc "
    "malloc_usable_size malloc_trim mallopt mallinfo2 __libc_malloc __libc_free _Znwm _Znam _ZdlPv _ZdaPv".split()
)
NEWER_THAN_THIS_LIBC = {"free_sized", "free_aligned_sized"}
FOREIGN_NAMES = re.compile(r"_Z(nw|na|dl|da)|__lsan_")  # C++'s new and delete, and LeakSanitizer's interface


def output_of(*command: str | Path) -> str:
    return harness.run(command).succeeded().stdout


def exports(library: str | Path) -> set[str]:
    lines = output_of("nm", "--dynamic", "--defined-only", "--format=posix", library).splitlines()
    return {line.split()[0].partition("@")[0] for line in lines}


class Symbols(unittest.TestCase):
    def test_the_malloc_family_is_exported(self) -> None:
        self.assertEqual((MALLOC_FAMILY | NEWER_THAN_THIS_LIBC) - exports(PRELOAD), set())

    def test_every_export_stands_in_for_one_of_the_system(self) -> None:
        libc = next(word for word in output_of("ldd", PRELOAD).split() if word.endswith("/libc.so.6"))
        others = exports(PRELOAD) - exports(libc) - NEWER_THAN_THIS_LIBC
        self.assertEqual({name for name in others if not FOREIGN_NAMES.match(name)}, set())

    def test_the_hosts_unwinder_is_not_displaced(self) -> None:
        self.assertEqual({name for name in exports(PRELOAD) if name.startswith(("_Unwind_", "backtrace"))}, set())

    def test_only_libc_is_needed(self) -> None:
        needed = set(re.findall(r"\(NEEDED\).*\[(.+)\]", output_of("readelf", "--dynamic", PRELOAD)))
        self.assertEqual(needed - {"ld-linux-x86-64.so.2"}, {"libc.so.6"})

    def test_nothing_is_bound_lazily(self) -> None:
        self.assertIn("BIND_NOW", output_of("readelf", "--dynamic", PRELOAD))

    def test_the_hosts_stacks_stay_non_executable(self) -> None:
        self.assertRegex(output_of("readelf", "--wide", "--segments", PRELOAD), r"GNU_STACK .* RW  ")


if __name__ == "__main__":
    unittest.main()
