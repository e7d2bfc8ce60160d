"""gleaner as a user gets it, from the package or by `meson install`, with no checkout and no build left."""

from __future__ import annotations

import json
import os
import re
import shlex
import tempfile
import unittest
from pathlib import Path
from typing import Iterator

import harness
import installations
from harness import LEAKING_JQ, MIB
from installations import Installation, output_of

VERSION = output_of(harness.COMMAND, "--version").split()[1]
MAJOR = VERSION.partition(".")[0]
SMALL_JQ = [word.replace("3000000", "1000") for word in LEAKING_JQ]

scratch: Path
made: installations.Installations


def setUpModule() -> None:
    global scratch, made
    scratch = Path(unittest.enterModuleContext(tempfile.TemporaryDirectory(prefix="gleaner-test-"))).resolve()
    made = installations.make(scratch)


def gleaner(installation: Installation, *words: str | Path) -> harness.Result:
    return harness.run([installation.command, *words], {}, library=None, cwd=scratch)


def dynamic(file: Path, tag: str) -> list[str]:
    return re.findall(rf"\({tag}\).*\[(.*)\]", output_of("readelf", "--dynamic", file))


def files_in(folder: Path) -> Iterator[Path]:
    return (path for path in folder.rglob("*") if path.is_file() and not path.is_symlink())


def symbols(*arguments: str | Path) -> set[str]:
    listing = output_of("nm", "--extern-only", "--defined-only", "--format=just-symbols", *arguments)
    return set(listing.split())


class Uses(unittest.TestCase):
    def test_the_leaking_jq_stays_flat(self) -> None:
        shorter = [word.replace("3000000", "1000000") for word in LEAKING_JQ]
        for name, each in made.by_name().items():
            with self.subTest(name):
                result = gleaner(each, "run", "--", *shorter).collected(cycles=5, reclaimed_bytes=50 * MIB)
                result.require(result.stdout == "499999500000\n" and not result.stderr, "the output is wrong")
                result.require(result.peak_rss_bytes < 32 * MIB, "it did not stay flat")

    def test_each_command_preloads_its_own_library(self) -> None:
        for name, each in made.by_name().items():
            with self.subTest(name):
                maps = gleaner(each, "run", "cat", "/proc/self/maps").succeeded().stdout
                loaded = set(re.findall(r" (/.*libgleaner.*)", maps))
                self.assertEqual(loaded, {f"{each.libdir}/gleaner/libgleaner-preload.so"})

    def test_a_link_to_the_command_works(self) -> None:
        link = scratch / "link"
        link.symlink_to(made.moved.command)
        harness.run([link, "run", *SMALL_JQ], {}, library=None).succeeded().served()

    def test_the_library_needs_no_launcher(self) -> None:
        library = made.unpacked.libdir / "gleaner" / "libgleaner-preload.so"
        harness.run(LEAKING_JQ, {}, library=library).collected(cycles=10, reclaimed_bytes=150 * MIB)

    def test_leaks_are_named(self) -> None:
        for name, each in made.by_name().items():
            with self.subTest(name):
                result = gleaner(each, "leaks", "--format", "json", "--output", "leaks.json", "--", *SMALL_JQ)
                result.succeeded(23)
                report = json.loads((scratch / "leaks.json").read_text())
                self.assertEqual(report["summary"]["direct_blocks"], 1000)
                self.assertIn("jv_invalid_with_msg", json.dumps(report["leaks"][0]["stack"]))

    def test_bench_finds_its_helpers(self) -> None:
        for name, each in made.by_name().items():
            with self.subTest(name):
                words = ["bench", "--runs", "1", "--allocators", "gleaner", "--format", "json", "--", *SMALL_JQ]
                report = json.loads(harness.run([each.command, *words]).succeeded().stdout)
                self.assertEqual([result["verified"] for result in report["results"]], [True, True])

    def test_doctor_finds_the_library_sound(self) -> None:
        for each in made.unpacked, made.in_place["blanks"]:
            self.assertIn(str(each.libdir), harness.run([each.command, "doctor"]).succeeded().stdout)

    def test_a_program_for_libgc_runs_on_the_stand_in(self) -> None:
        script = "(let loop ((i 0)) (when (< i 200) (make-vector 20000 i) (loop (+ i 1)))) (display 'done)"
        for each in made.unpacked, made.in_place["blanks"]:
            search = {"LD_LIBRARY_PATH": str(each.libdir / "gleaner" / "libgc")}
            result = harness.run(["guile-3.0", "-c", script], {}, library=None, env=search).collected(1, 8 * MIB)
            self.assertEqual(result.stdout, "done")


class Linking(unittest.TestCase):
    def flags(self, installation: Installation, *questions: str) -> list[str]:
        env = {"PKG_CONFIG_LIBDIR": str(installation.libdir / "pkgconfig")}
        if installation == made.unpacked:
            env["PKG_CONFIG_SYSROOT_DIR"] = str(installation.prefix.parent)
        return shlex.split(harness.run(["pkg-config", *questions, "gleaner"], env=env).succeeded().stdout)

    def link_and_run(self, flags: list[str], env: dict[str, str]) -> Path:
        program = scratch / "linked"
        output_of("cc", "-Wall", "-Werror", "-o", program, Path(__file__).with_name("linked.c"), *flags)
        result = harness.run([program], {}, library=None, env=env).collected(cycles=3, reclaimed_bytes=32 * MIB)
        self.assertEqual(result.stdout, f"500500 {VERSION}\n")
        return program

    def test_shared(self) -> None:
        for each in made.unpacked, *made.in_place.values():
            with self.subTest(each.prefix):
                self.assertEqual(self.flags(each, "--modversion"), [VERSION])
                flags = self.flags(each, "--cflags", "--libs")
                program = self.link_and_run(flags, {"LD_LIBRARY_PATH": str(each.libdir)})
                self.assertIn(f"libgleaner.so.{MAJOR}", dynamic(program, "NEEDED"))

    def test_static(self) -> None:
        for each in made.unpacked, *made.in_place.values():
            with self.subTest(each.prefix):
                flags = ["-Wl,-Bstatic", *self.flags(each, "--cflags", "--libs", "--static"), "-Wl,-Bdynamic"]
                self.assertNotIn("gleaner", str(dynamic(self.link_and_run(flags, {}), "NEEDED")))


class Libraries(unittest.TestCase):
    def declared(self) -> set[str]:
        headers = "".join(path.read_text() for path in files_in(made.unpacked.prefix / "include"))
        names = set(re.findall(r"^GLEANER_API [^(;]*\b(gleaner_\w+)[(;]", headers, re.MULTILINE))
        self.assertIn("gleaner_malloc", names)
        return names

    def test_sonames_have_versions(self) -> None:
        libdir = made.unpacked.libdir
        self.assertEqual(dynamic(libdir / "libgleaner.so", "SONAME"), [f"libgleaner.so.{MAJOR}"])
        self.assertEqual(os.readlink(libdir / f"libgleaner.so.{MAJOR}"), f"libgleaner.so.{VERSION}")
        self.assertEqual(dynamic(libdir / "gleaner/libgc/libgc.so.1", "SONAME"), ["libgc.so.1"])

    def test_the_shared_library_exports_what_the_headers_declare(self) -> None:
        exported = symbols("--dynamic", made.unpacked.libdir / "libgleaner.so")
        public = {name for name in exported if "@" in name and not name.endswith("@@GLEANER_PRIVATE")}
        self.assertEqual(public, {f"{name}@@GLEANER_{MAJOR}" for name in self.declared()})
        self.assertEqual({name for name in exported if "@" not in name}, {f"GLEANER_{MAJOR}", "GLEANER_PRIVATE"})

    def test_so_does_the_archive(self) -> None:
        self.assertEqual(symbols(made.unpacked.libdir / "libgleaner.a"), self.declared())

    def test_no_other_program_loads_the_stand_in_for_libgc(self) -> None:
        for each in made.by_name().values():
            folders = {path.parent for path in each.prefix.rglob("libgc.so*")}
            self.assertEqual(folders, {each.libdir / "gleaner" / "libgc"})

    def test_no_search_path_leads_out_of_the_installation(self) -> None:
        for each in made.unpacked, made.moved:
            binaries = [path for path in files_in(each.prefix) if path.read_bytes().startswith(b"\x7fELF")]
            paths = {(path.name, found) for path in binaries for found in dynamic(path, "R(?:UN)?PATH")}
            self.assertEqual(paths, {("libgc.so.1", "$ORIGIN/../..")})


class Package(unittest.TestCase):
    def field(self, name: str) -> str:
        return output_of("dpkg-deb", "--field", made.deb, name).strip()

    def test_its_name_and_version(self) -> None:
        self.assertEqual(made.deb, scratch / "packages" / f"gleaner_{VERSION}_amd64.deb")
        self.assertEqual((self.field("Package"), self.field("Version")), ("gleaner", VERSION))

    def test_it_depends_on_what_it_loads_and_on_no_other_allocator(self) -> None:
        depends = {item.split()[0] for item in self.field("Depends").split(",")}
        self.assertEqual(depends, {"libc6", "libdw1", "libelf1", "libjansson4", "libunwind8", "zlib1g"})

    def test_files_are_roots_and_anyone_can_read_them(self) -> None:
        rows = [line.split() for line in output_of("dpkg-deb", "--contents", made.deb).splitlines()]
        self.assertEqual({row[1] for row in rows}, {"root/root"})
        self.assertEqual({row[0] for row in rows}, {"drwxr-xr-x", "-rwxr-xr-x", "-rw-r--r--", "lrwxrwxrwx"})
        self.assertEqual({row[5] for row in rows if not row[5].startswith("./usr/")}, {"./"})

    def test_every_file_has_its_checksum(self) -> None:
        checked = harness.run(["md5sum", "--check", "DEBIAN/md5sums"], cwd=made.unpacked.prefix.parent).succeeded()
        self.assertEqual(len(checked.stdout.splitlines()), len(list(files_in(made.unpacked.prefix))))

    def test_it_has_the_documents_that_debian_asks_for(self) -> None:
        folder = made.unpacked.prefix / "share" / "doc" / "gleaner"
        self.assertIn((harness.SOURCE / "LICENSE").read_text(), (folder / "copyright").read_text())
        parsed = output_of("dpkg-parsechangelog", "--file", folder / "changelog.gz", "--show-field", "Version")
        self.assertEqual(parsed.strip(), VERSION)
        self.assertTrue((folder / "docs" / "safety.md").is_file())

    def test_man_and_bash_find_a_page_for_each_command_and_the_completion(self) -> None:
        for each in made.unpacked, made.in_place["blanks"]:
            commands = re.findall(r"^  ([a-z]+) ", output_of(each.command, "--help"), re.MULTILINE)
            pages = ["gleaner", *(f"gleaner-{command}" for command in commands)]
            found = output_of("man", "--manpath", each.prefix / "share" / "man", "--where", *pages)
            self.assertEqual(len(found.splitlines()), len(pages))
            self.assertTrue((each.prefix / "share" / "bash-completion" / "completions" / "gleaner").is_file())


if __name__ == "__main__":
    unittest.main()
