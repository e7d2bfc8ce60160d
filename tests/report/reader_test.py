"""Reading dumps: those of each released version open whole, and anything else gets an error with its cause."""

from __future__ import annotations

import gzip
import json
import unittest
from pathlib import Path
from typing import Any

import dumps
import harness
from dumps import Dump, encode, seal
from report_case import Case, leaks_of

SAMPLES = Path(__file__).parent / "samples"


class Released(Case):
    """The library wrote these. They are never regenerated: a new version of the format adds its own."""

    def totals(self, report: Any, *measures: str) -> list[tuple[int, int]]:
        return [(report["summary"][f"{measure}_bytes"], report["summary"][f"{measure}_blocks"]) for measure in measures]

    def test_a_leak_dump_of_version_1(self) -> None:
        report = self.json("--reachable", SAMPLES / "version-1.leaks")
        expected = [(402809, 69), (1220, 50), (33672, 20)]
        self.assertEqual(self.totals(report, "direct", "indirect", "reachable"), expected)
        self.assertEqual(report["processes"][0]["arguments"], ["./shop", "--requests", "20"])
        entry, inner, *_, outer = report["leaks"][0]["stack"]
        self.assertEqual((entry["function"], inner["offset"], outer["offset"]), ("calloc", "0x121e", "0x10b0"))
        self.assertEqual([len(site["chain"]["links"]) for site in report["reachable"]], [1, 1, 2])

    def test_a_profile_of_version_1(self) -> None:
        report = self.json(SAMPLES / "version-1.profile")
        expected = [(92511547, 1973675), (4194895, 144337), (54759020, 1493760)]
        self.assertEqual(self.totals(report, "allocated", "in_use", "reclaimed"), expected)
        self.assertEqual((len(report["sites"]), report["processes"][0]["sample_bytes"]), (11, 524288))


class BadFiles(Case):
    def test_other_files(self) -> None:
        self.refused("is empty", b"")
        self.refused("is not a gleaner dump", b"some notes\n")
        self.refused("gzip", gzip.compress(bytes(dumps.varied_leaks())))
        self.refused("gleaner leaks -- PROGRAM", harness.COMMAND)
        self.refused("finished report", self.text("--format", "json", Dump()).encode())
        self.refused("No such file", self.folder / "missing")
        self.refused("no dump in it", self.folder)

    def test_an_endless_file_is_not_read_to_its_end(self) -> None:
        self.refused("is not a gleaner dump", "/dev/zero")

    def test_a_newer_version(self) -> None:
        self.refused("newer gleaner: its format is version 2", seal(b"anything", version=2))

    def test_every_truncation(self) -> None:
        whole = bytes(dumps.varied_leaks())
        result = self.run_report(*(whole[:size] for size in range(1, len(whole)))).succeeded(2)
        self.assertEqual(result.stderr.count(" is truncated"), len(whole) - 1)

    def test_every_damaged_byte(self) -> None:
        whole = bytes(dumps.varied_leaks())
        copies = [whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1:] for at in range(12, len(whole))]
        result = self.run_report(*copies).succeeded(2)
        self.assertEqual(result.stderr.count(" damaged: "), len(copies))

    def test_wrong_records_under_a_right_checksum(self) -> None:
        def with_stack() -> Dump:
            return Dump().add(dumps.STACK, 1, 1, 0, 0)

        for cause, dump in {
            "unknown stack": Dump().leak(16, 5, 8),
            "unknown module": Dump().add(dumps.STACK, 1, 1, 0, 1, 9, 4096),
            "too many frames": Dump().add(dumps.STACK, 1, 1, 0, 1 << 60),
            "stacks are out of order": with_stack().add(dumps.STACK, 1, 1, 0, 0),
            "blocks are out of order": with_stack().leak(16, 1, 8).leak(1 << 64, 1, 8),
            "one that is not listed": with_stack().leak(16, 1, 8, to=[48]),
            "impossibly large": with_stack().leak(16, 1, 1 << 63),
            "more than 64 bits": with_stack().leak(16, 1, 1 << 64),
            "no links": with_stack().add(dumps.CHAIN, *[0] * 8),
            "another kind of dump": with_stack().add(dumps.SAMPLES, *[1] * 7),
            "records are out of order": seal(Dump().records() * 2),
            "kind of record is unknown": seal(Dump().records() + b"\x63"),
            "follows its end": bytes(Dump()) * 2,
            "ends early": seal(Dump().records() + encode(dumps.INCOMPLETE, 1 << 40)),
        }.items():
            with self.subTest(cause):
                self.assertLess(self.refused(cause, dump).peak_rss_bytes, 64 * harness.MIB)

    def test_a_bad_file_among_good_ones_leaves_the_report_incomplete(self) -> None:
        result = self.run_report("--format", "json", dumps.varied_leaks(), b"", dumps.profile()).succeeded(2)
        report = json.loads(result.stdout)
        self.assertEqual(len(report["leaks"]), 3)
        first, second = (gap["reason"] for gap in report["incomplete"])
        self.assertIn("is empty", first)
        self.assertIn("is a profile, and cannot share a report with a leak dump", second)


class Sources(Case):
    def test_a_pipe(self) -> None:
        dump = self.file(dumps.varied_leaks())
        piped = harness.run(["sh", "-c", 'cat "$1" | "$0" report -', harness.COMMAND, dump]).succeeded()
        self.assertEqual(piped.stdout, self.text(dump))

    def test_a_folder_with_processes_that_left_no_dump(self) -> None:
        (self.folder / "100.1.leaks").write_bytes(bytes(dumps.varied_leaks()))
        for name in ("100.spawned", "101.spawned", "101.started", "102.spawned"):
            (self.folder / name).touch()
        report = self.json(self.folder)
        self.assertEqual(leaks_of(report), leaks_of(self.json(dumps.varied_leaks())))
        self.assertEqual([gap["pid"] for gap in report["incomplete"]], [101, 102])


if __name__ == "__main__":
    unittest.main()
