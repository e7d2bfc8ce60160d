"""`gleaner report` on timelines, as text and JSON. SEED=N takes other random timelines."""

from __future__ import annotations

import itertools
import json
import os
import random
import unittest
from pathlib import Path

import harness
from dumps import Dump
from json_sample import check_against_sample
from report_case import Case
from timelines import Timeline

SAMPLE = Path(__file__).with_name("samples") / "version-1.timeline"
US = 1000


def least_free(busy: list[bool], window: int) -> float:
    """By trying every window."""
    sums = [0, *itertools.accumulate(busy)]
    return 1 - max(after - before for before, after in zip(sums, sums[window:])) / window


class Figures(Case):
    def test_utilisation_against_brute_force(self) -> None:
        seed = int(os.environ.get("SEED", 1))
        chance = random.Random(seed)
        for case in range(40):
            length = chance.randrange(11, 3000)
            timeline = Timeline(length * US)
            paused, threads = [False] * length, [[False] * length for _ in range(3)]
            for _ in range(chance.randrange(40)):
                start = chance.choice([0, length - 1, *chance.choices(range(length), k=12)])
                end = min(start + int(chance.expovariate(1 / chance.choice([2, 40]))), length)
                name, tid = chance.choice(["pause", "assist", "sweep", "scavenge", "cycle"]), chance.randrange(4)
                timeline.interval(name, start * US, (end - start) * US, tid, "worker" if tid == 3 else "program")
                if name == "pause":
                    paused[start:end] = [True] * (end - start)
                elif name != "cycle" and tid != 3:
                    threads[tid][start:end] = [True] * (end - start)
            points = self.json(bytes(timeline))["processes"][0]["mmu"]
            windows = [size for size in (10, 20, 50, 100, 200, 500, 1000, 2000) if size < length] + [length]
            self.assertEqual([point["window_ns"] for point in points], [size * US for size in windows])
            for point, window in zip(points, windows):
                worst = min(least_free([a or b for a, b in zip(paused, own)], window) for own in threads)
                self.assertAlmostEqual(point["pauses"], least_free(paused, window), msg=f"SEED={seed}, case {case}")
                self.assertAlmostEqual(point["worst_thread"], worst, msg=f"SEED={seed}, case {case}")

    def test_pauses(self) -> None:
        timeline = Timeline(10**9)
        for i in range(200, 0, -1):
            timeline.interval("pause", i * 10**6, i * US)
        pauses = self.json(bytes(timeline))["processes"][0]["pauses"]
        histogram = [(bucket["from_ns"] // US, bucket["count"]) for bucket in pauses.pop("histogram")]
        self.assertEqual(histogram, [(1, 1), (2, 2), (4, 4), (8, 8), (16, 16), (32, 32), (64, 64), (128, 73)])
        times = {"total_ns": 20100 * US, "median_ns": 100 * US, "p99_ns": 198 * US, "max_ns": 200 * US}
        self.assertEqual(pauses, {"count": 200, "dropped": 0} | times)
        self.assertIn("Median 100.0 us, 99th percentile 198.0 us, longest 200.0 us", self.text(bytes(timeline)))

    def test_the_sample_of_version_1(self) -> None:
        report = self.json(SAMPLE)
        check_against_sample(report, SAMPLE.with_name("timeline-schema-1.json"))
        (process,) = report["processes"]
        self.assertEqual((process["name"], process["cycles"], process["ended"]), ("sample", 1, True))
        self.assertEqual((process["duration_ns"], process["dropped_events"]), (20_000_000, 9))
        self.assertEqual((process["heap_peak_bytes"], process["memory_limit_bytes"]), (5 << 20, 64 << 20))
        self.assertEqual([process["pauses"][key] for key in ("count", "total_ns", "max_ns")], [2, 850_125, 600_000])

    def test_several_processes_with_the_busiest_first(self) -> None:
        files = [bytes(Timeline(US, "shell\x1b")), bytes(Timeline(US, "server", 8).interval("cycle", 0, 1))]
        self.assertEqual([process["name"] for process in self.json(*files)["processes"]], ["server", r"shell\x1b"])
        self.assertIn("Processes left out: 1", self.text("--top=1", *files))


class Files(Case):
    def test_files_as_they_get_saved(self) -> None:
        clean = SAMPLE.read_bytes()
        indented = json.dumps(json.loads(clean), indent=2, sort_keys=True).encode()
        for variant in (b"\xef\xbb\xbf" + clean.replace(b"\n", b"\r\n"), b"\n" + clean + b"\n\n", indented):
            self.assertEqual(self.json(variant), self.json(SAMPLE))
        piped = harness.run(["sh", "-c", 'cat "$1" | "$0" report -', harness.COMMAND, SAMPLE]).succeeded()
        self.assertEqual(piped.stdout, self.text(SAMPLE))

    def test_a_cut_file_is_used_as_far_as_it_goes(self) -> None:
        clean = SAMPLE.read_bytes()
        for size in range(clean.index(b"\n"), len(clean) - 2, 97):
            report = self.json(clean[:size])
            events = clean[: size + 1].count(b"}\n")
            self.assertIn(f"is cut short after {events} events", report["notes"][0])
        self.assertIn("is damaged after", self.text(clean.replace(b'"pause"', b"\0\0\0")))

    def test_refusals(self) -> None:
        self.refused("newer gleaner", bytes(Timeline(1, schema=2)))
        self.refused("not a gleaner dump or timeline", b'[{"name": "another tool", "ph": "X"}]')
        self.refused("cut short at its start", SAMPLE.read_bytes()[:20])
        self.refused("text, json and html", "--format=pprof", SAMPLE)
        self.refused("cannot share a report", SAMPLE, Dump())
        self.refused("cannot share a report", Dump(), SAMPLE)
        self.refused("a directory that exists", "--output", self.folder / "absent/page.html", SAMPLE)
        copy = self.file(SAMPLE.read_bytes())
        self.refused("would overwrite", "--output", copy, copy)


if __name__ == "__main__":
    unittest.main()
