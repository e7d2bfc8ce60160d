"""What `gleaner bench` measures, what it proves, and which runs it refuses to time."""

from __future__ import annotations

import json
import shutil
import unittest
from pathlib import Path

from bench_case import BUILT, FIGURES, PLANTED, SUBJECT, Case, by_name, planted
from harness import MIB, PRELOAD
from json_sample import check_against_sample

SAMPLE = Path(__file__).with_name("bench-schema-1.json")
JEMALLOC = "/usr/lib/x86_64-linux-gnu/libjemalloc.so.2"


class Figures(Case):
    def test_every_installed_allocator_is_measured(self) -> None:
        report = self.report("--", SUBJECT, "leak", 48)
        results = by_name(report)
        self.assertEqual((report["schema"], report["missing"], report["baseline"]), (1, [], "glibc"))
        self.assertEqual(list(results), ["glibc", "jemalloc", "mimalloc", "tcmalloc", "gleaner", "gleaner-ignore-free"])
        for name, result in results.items():
            self.assertEqual((result["status"], result["verified"], result["notes"]), ("ok", True, []), name)
            for figure in (*FIGURES, "minor_faults"):
                spread = result[figure]
                self.assertTrue(0 < spread["min"] <= spread["median"] <= spread["max"], (name, figure))
                self.assertEqual(len(spread["samples"]), 2)
            if name.startswith("gleaner"):
                self.assertGreater(result["cycles"]["min"], 2)
                self.assertGreater(result["reclaimed_bytes"]["min"], 16 * MIB)
                self.assertTrue(0 < result["pause_max_ns"]["max"] <= result["pause_total_ns"]["max"])
                self.assertLess(result["peak_rss_bytes"]["ratio"]["value"], 0.7)
            else:
                self.assertIsNone(result["cycles"])
                self.assertGreater(result["peak_rss_bytes"]["min"], 48 * MIB)

    def test_a_missing_allocator_is_named_with_its_package(self) -> None:
        shutil.copy(JEMALLOC, self.folder)
        report = self.report("--library-path", self.folder, "--", SUBJECT)
        check_against_sample(report, SAMPLE)
        self.assertEqual(list(by_name(report)), ["glibc", "jemalloc", "gleaner", "gleaner-ignore-free"])
        self.assertEqual([each["package"] for each in report["missing"]], ["libmimalloc2.0", "libtcmalloc-minimal4"])
        self.assertIn("mimalloc is not installed. On Debian its package is libmimalloc2.0.", report["notes"])

    def test_options_reach_one_allocator_only(self) -> None:
        results = self.results("-a", "gleaner, idle=Gleaner:growth-percent=off", "--", SUBJECT, "leak", 16)
        self.assertGreater(results["gleaner"]["cycles"]["min"], 0)
        self.assertEqual(results["idle"]["cycles"]["max"], 0)
        results = self.results("-a", r"tuned=jemalloc:MALLOC_CONF=narenas:1\,tcache:false:A=b", "--", SUBJECT)
        self.assertEqual(results["tuned"]["settings"], ["MALLOC_CONF=narenas:1,tcache:false", "A=b"])

    def test_rss_is_the_sum_of_the_tree(self) -> None:
        result = self.results("-a", "glibc", "-r1", "-w0", "--", SUBJECT, "hold", 20, 3)["glibc"]
        self.assertTrue(60 * MIB < result["peak_rss_bytes"]["median"] < 70 * MIB, result["peak_rss_bytes"])
        series = result["rss_over_time"]
        self.assertEqual(max(series["bytes"]), result["peak_rss_bytes"]["median"])
        self.assertEqual(series["seconds"], sorted(series["seconds"]))

    def test_rss_has_nothing_of_the_commands_own(self) -> None:
        """Compiled, these expressions take the command many megabytes."""
        padding = [f"--figure={letter}=({'(a|b){1,200}' * 6})" for letter in "abcd"]
        peak = self.results("-a", "glibc", *padding, "--", SUBJECT)["glibc"]["peak_rss_bytes"]["max"]
        self.assertLess(peak, 2.5 * MIB)

    def test_rounds_are_interleaved_and_shuffled(self) -> None:
        def order(seed: int) -> list[str]:
            allocators = "glibc=glibc:WHO=a,b=glibc:WHO=b,c=glibc:WHO=c"
            script = 'printf %s "$WHO" >>order'
            self.report("-a", allocators, "-r8", "-w2", "--seed", seed, "-p", "printf . >>order", "sh", "-c", script)
            text = (self.folder / "order").read_text()
            (self.folder / "order").unlink()
            self.assertEqual(text[::2], "." * 30)
            return [text[1::2][start:start + 3] for start in range(0, 30, 3)]

        rounds = order(1)
        self.assertEqual({"".join(sorted(each)) for each in rounds}, {"abc"})
        self.assertGreater(len(set(rounds)), 3)
        self.assertEqual(order(1), rounds)
        self.assertNotEqual(order(2), rounds)

    def test_input_is_replayed(self) -> None:
        (self.folder / "input").write_bytes(b"one\r\n\0two")
        self.report("-a", "gleaner", "--input", "input", "--", "cmp", "-", "input")
        self.report("-a", "gleaner", "--input", "-", "--", "cmp", "-", "input", stdin="one\r\n\0two")
        result = self.bench("-a", "glibc", "-r1", "--", "cmp", "-", "/dev/null", stdin="lost").succeeded()
        self.assertIn("add --input -", result.stderr)

    def test_other_commands_and_their_own_figures(self) -> None:
        words = ["-a", "glibc,gleaner", "--compare", "none", "--figure", "rate=([0-9.]+) per second"]
        words += ["--command", "gleaner=printf '1 per second\\r30.5 per second'", "--command", "other=echo nothing"]
        results = self.results(*words, "--", "sh", "-c", "echo 61 per second >&2")
        self.assertEqual(results["gleaner"]["figures"]["rate"]["ratio"]["value"], 0.5)
        self.assertEqual([result["verified"] for result in results.values()], [True, True, False])
        self.assertEqual(results["other"]["command"], ["echo", "nothing"])
        self.assertEqual(results["other"]["figures"], {"rate": None})


class Differences(Case):
    def compare(self, *words: object) -> tuple[dict, list[str]]:
        result = self.bench("--export-json", "out.json", *words, "--", SUBJECT).succeeded()
        return by_name(json.loads((self.folder / "out.json").read_text())), result.stdout.splitlines()

    def test_a_copy_shows_none(self) -> None:
        shutil.copy(JEMALLOC, self.folder / "copy.so")
        # At 95% this would fail once in sixty times by design. statistics_test.c checks that level.
        words = ["--confidence", "99.999999", "-r", 20, "-a", "jemalloc,copy.so", "--baseline", "jemalloc"]
        results, lines = self.compare(*words)
        ratio = results["copy.so"]["wall_seconds"]["ratio"]
        self.assertTrue(ratio["low"] < 1 < ratio["high"], ratio)
        self.assertEqual(ratio["verdict"], "no clear difference")
        self.assertRegex(next(line for line in lines if line.startswith("copy.so")), r"\) +no clear difference$")

    def test_a_planted_slowdown_is_found(self) -> None:
        results, lines = self.compare("-r", 20, "-a", planted("slow"))
        self.assertEqual(results["slow"]["wall_seconds"]["ratio"]["verdict"], "higher")
        self.assertRegex(next(line for line in lines if line.startswith("slow")), r"\) +slower$")


class Proof(Case):
    def test_a_library_that_loads_but_does_not_interpose(self) -> None:
        libraries = [BUILT / "libhidden_malloc.so", BUILT / "libmisversioned.so", "/lib/x86_64-linux-gnu/libm.so.6"]
        results = self.results("-a", ",".join(map(str, [*libraries, PLANTED])), "--", SUBJECT, status=1)
        for library in libraries:
            self.has_no_figures(results[str(library)], "not_serving", "libc.so.6")
            self.assertFalse(results[str(library)]["verified"])
        self.assertEqual(results[str(PLANTED)]["notes"], ["Its malloc is called, but takes the memory from glibc's."])

    def test_programs_that_no_preload_can_serve(self) -> None:
        for program, phrase in (("bench_static", "static"), ("bench_own_malloc", "a malloc of its own")):
            for result in self.results("-a", "gleaner", "--", BUILT / program, status=1).values():
                self.has_no_figures(result, "not_serving", phrase)

    def test_a_script_is_judged_by_what_it_starts(self) -> None:
        self.report("-a", "gleaner", "--", "sh", "-c", f"{SUBJECT} | cat")
        for line in (f"{BUILT}/bench_static hold 1 1", f"env -i {SUBJECT} hold 1 1", f"{BUILT}/bench_own_malloc"):
            words = ["-a", "gleaner", "--baseline", "gleaner", "-w0", "-r1", "--", "sh", "-c", f"{line}; true"]
            self.has_no_figures(self.results(*words, status=1)["gleaner"], "not_serving", f"{BUILT}/bench_")
        self.assertIn("of its own", self.results("--allow-unserved", *words)["gleaner"]["notes"][0])

    def test_a_stub_in_the_program_is_not_a_malloc_of_its_own(self) -> None:
        self.assertTrue(self.results("-a", "mimalloc", "--", BUILT / "bench_fixed_address")["mimalloc"]["verified"])

    def test_glibc_is_glibc_despite_an_inherited_preload(self) -> None:
        results = self.results("-a", "mimalloc", "--", SUBJECT, env={"LD_PRELOAD": JEMALLOC})
        self.assertIn("libc was preloaded", results["glibc"]["notes"][0])

    def test_a_path_that_the_loader_would_split(self) -> None:
        shutil.copy(PRELOAD, self.folder / "my gleaner.so")
        results = self.results("-a", "my gleaner.so", "--", SUBJECT, "leak", 16)
        self.assertGreater(results["my gleaner.so"]["cycles"]["min"], 0)

    def test_timed_runs_have_no_probe(self) -> None:
        self.report("-a", "glibc", "--", "sh", "-c", "grep -c libgleaner-probe /proc/self/maps >>counts; true")
        self.assertEqual([int(word) > 0 for word in (self.folder / "counts").read_text().split()], [True, False, False])


class Failures(Case):
    def test_each_is_shown_as_what_it_is(self) -> None:
        allocators = ",".join(map(planted, ("crash", "exit", "hoard", "sound")))
        words = ["-a", allocators, "--memory-cap", "32M", "--", SUBJECT]
        results = self.results(*words, status=1)
        self.has_no_figures(results["crash"], "crashed", "signal 11")
        self.has_no_figures(results["exit"], "failed", "status 3")
        self.has_no_figures(results["hoard"], "over_memory_cap", "32.0 MiB")
        self.assertEqual(results["sound"]["runs"], 2)
        text = self.bench("-r2", *words).succeeded(1).stdout
        for line in ("crash +crashed", "exit +failed", "hoard +over the memory cap"):
            self.assertRegex(text, f"\n{line}\n")

    def test_a_time_out(self) -> None:
        results = self.results("-a", planted("hang"), "--baseline", "hang", "--timeout", "200ms", SUBJECT, status=1)
        self.has_no_figures(results["hang"], "timed_out", "0.2 s")

    def test_a_crash_under_a_shell(self) -> None:
        results = self.results("-i", "-a", planted("crash"), "--", "sh", "-c", f"{SUBJECT}; exit $?", status=1)
        self.has_no_figures(results["crash"], "crashed", "Segmentation fault")

    def test_a_late_failure_takes_the_earlier_times_with_it(self) -> None:
        script = "echo >>count; [ $(wc -l <count) -lt 4 ] || { echo worn out >&2; exit 1; }"
        results = self.results("-a", "glibc", "-r", 9, "--", "sh", "-c", script, status=1)
        self.has_no_figures(results["glibc"], "failed", "Its last line: worn out")

    def test_gleaner_has_figures_where_glibc_passes_the_cap(self) -> None:
        report = self.report("-a", "gleaner", "--memory-cap", "40M", "--", SUBJECT, "leak", 64, status=1)
        results = by_name(report)
        self.has_no_figures(results["glibc"], "over_memory_cap", "cap")
        self.assertIsNone(results["gleaner"]["wall_seconds"]["ratio"])
        self.assertIn("there are no ratios", " ".join(report["notes"]))

    def test_an_ignored_status_must_still_be_the_same(self) -> None:
        self.assertIn("add --ignore-failure", self.bench("-a", "gleaner", "--", "false").succeeded(1).stdout)
        self.report("-i", "-a", "gleaner", "--", "false")
        self.has_no_figures(self.results("-i", "-a", planted("exit"), SUBJECT, status=1)["exit"], "failed", "3, but 0")

    def test_a_failed_preparation(self) -> None:
        results = self.results("-a", "glibc", "-p", "false", SUBJECT, status=1)
        self.has_no_figures(results["glibc"], "failed", "--prepare")


class Output(Case):
    def test_other_output_is_no_time(self) -> None:
        words = ["-a", f"{planted('stdout')},{planted('stderr')}", "--", SUBJECT]
        results = self.results(*words, status=1)
        self.has_no_figures(results["stdout"], "different_output", 'line 1 has "<noise>" instead of "done"')
        self.has_no_figures(results["stderr"], "different_output", "standard error")
        self.assertEqual(self.results("--compare", "stdout", *words, status=1)["stderr"]["status"], "ok")
        self.report("--compare", "none", *words)

    def test_a_difference_deep_in_long_output(self) -> None:
        script = "seq 100000; echo ${WORD:-a}; seq 100000"
        results = self.results("-a", "gleaner,other=glibc:WORD=b", "-r1", "--", "sh", "-c", script, status=1)
        self.has_no_figures(results["other"], "different_output", "after the first 64 KiB")
        self.assertEqual(results["gleaner"]["status"], "ok")

    def test_output_that_varies_on_glibc_blames_nobody(self) -> None:
        report = self.report("-a", "gleaner", "-r1", "-w0", "--", "sh", "-c", "echo $$")
        self.assertIn("standard output varies between the runs of glibc itself", report["notes"][0])

    def test_gleaners_messages_become_notes(self) -> None:
        script = f"GLEANER_MODE=none GLEANER_TRACE=gc {SUBJECT} leak 8"
        (note,) = self.results("-a", "gleaner", "--", "sh", "-c", script)["gleaner"]["notes"]
        self.assertIn("gleaner said: GLEANER_MODE=none is not valid", note)


if __name__ == "__main__":
    unittest.main()
