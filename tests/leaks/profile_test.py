"""GLEANER_PROFILE: estimates without bias in every mode, the name of the call that leaks, and when it is written."""

from __future__ import annotations

import math
import unittest

import harness
from harness import MIB
from leak_case import Case, Report, passes_through, reported, subject

KIB = 1024
SAMPLE_BYTES = 512 * KIB
# Sampling is random. An estimate strays this many standard deviations once in a hundred million.
DEVIATIONS = 6

# Blocks, and the bytes of each.
MIXED_SIZES = {
    "tiny_blocks": (2048 * 4096, 24),
    "middling_blocks": (2048 * 24, 4096),
    "blocks_near_the_interval": (2048, 384 * KIB),
    "large_blocks": (128, 2 * MIB),
    "kept_blocks": (2048 * 8, 8 * KIB),
}


def estimate(report: Report, function: str, key: str) -> int:
    return sum(site[key] for site in report["sites"] if passes_through(site, function))


class Profiles(Case):
    def is_near(self, report: Report, function: str, measure: str, blocks: int, block_bytes: int) -> None:
        chance = 1 - math.exp(-block_bytes / SAMPLE_BYTES)
        margin = DEVIATIONS * math.sqrt(blocks * (1 - chance) / chance) + 2
        found = estimate(report, function, f"{measure}_bytes") / block_bytes
        for each in (found, estimate(report, function, f"{measure}_blocks")):
            self.assertAlmostEqual(each, blocks, delta=margin, msg=f"{measure} under {function}")


class Estimates(Profiles):
    def profile(self, name: str, options: harness.Options) -> tuple[harness.Result, Report]:
        result = harness.run(subject(name), {"PROFILE": "%p.profile", **options}, cwd=self.folder).succeeded()
        return result, reported(["report", self.folder / f"{result.pid}.profile"])[1]

    def test_small_and_large_blocks(self) -> None:
        _, report = self.profile("mixed_sizes", {})
        for function, (blocks, block_bytes) in MIXED_SIZES.items():
            self.is_near(report, function, "allocated", blocks, block_bytes)
            self.assertEqual(estimate(report, function, "reclaimed_bytes"), 0, function)
            if function == "kept_blocks":
                self.is_near(report, function, "in_use", blocks, block_bytes)
            else:
                self.assertEqual(estimate(report, function, "in_use_bytes"), 0, function)

    def test_reclaiming_names_the_call_that_leaks(self) -> None:
        result, report = self.profile("leaking_and_tidy_calls", {})
        result.collected(reclaimed_bytes=200 * MIB)
        self.assertGreater(estimate(report, "leaking_call", "reclaimed_bytes"), 150 * MIB)
        parts = [estimate(report, "leaking_call", f"{measure}_bytes") for measure in ("in_use", "reclaimed")]
        self.assertAlmostEqual(sum(parts), estimate(report, "leaking_call", "allocated_bytes"), delta=MIB / 4)
        self.assertEqual([estimate(report, "tidy_call", f"{each}_bytes") for each in ("in_use", "reclaimed")], [0, 0])

    def test_every_mode(self) -> None:
        for mode, reclaims in (("ignore-free", True), ("audit", False), ("leaks", False)):
            with self.subTest(mode):
                _, report = self.profile("leaking_and_tidy_calls", {"MODE": mode})
                for function in ("leaking_call", "tidy_call"):
                    self.is_near(report, function, "allocated", 300000, 1000)
                self.assertEqual(estimate(report, "leaking_call", "reclaimed_bytes") > 0, reclaims)

    def test_the_leaking_jq_is_healed_and_named(self) -> None:
        words = ["run", "--profile", "profile", "--", "sh", "-c", 'cd /; exec "$@"', "sh", *harness.LEAKING_JQ]
        harness.run_command(words, cwd=self.folder).collected(reclaimed_bytes=150 * MIB)
        _, report = reported(["report", self.folder / "profile"])
        self.assertGreater(estimate(report, "jv_invalid_with_msg", "reclaimed_bytes"), 20 * MIB)


class WhileRunning(Profiles):
    def test_it_can_be_asked_for_and_is_written_unasked(self) -> None:
        profile = self.folder / "profile"
        process = self.start("allocate_and_wait", {"PROFILE": profile})
        result, report = reported(["leaks", "--pid", str(process.pid)])
        self.assertEqual((result.status, report["kind"]), (0, "profile"))
        self.is_near(report, "cache_text", "in_use", 20000, 5000)
        process.wait_until(lambda: profile.exists() and profile.stat().st_size, "it wrote a profile")
        self.is_near(reported(["report", profile])[1], "cache_text", "in_use", 20000, 5000)

    def test_in_the_mode_leaks_the_answer_is_about_leaks(self) -> None:
        process = self.start("allocate_and_wait", {"MODE": "leaks", "PROFILE": self.folder / "profile"})
        self.assertEqual(reported(["leaks", "--pid", str(process.pid)])[1]["kind"], "leaks")


if __name__ == "__main__":
    unittest.main()
