"""Whole programs that link gleaner: the example of docs/api.md, and hosts that come by it in unusual ways."""

from __future__ import annotations

import unittest

import harness

FOLDER = harness.BUILD / "tests" / "api"
DEMO = (harness.SOURCE / "docs" / "examples" / "demo.lisp").read_text()


def lisp(source: str, options: harness.Options, program: str = "lisp") -> harness.Result:
    return harness.run([FOLDER / program], options, stdin=source, library=None)


class Example(unittest.TestCase):
    def demo(self, options: harness.Options, source: str = DEMO, program: str = "lisp") -> harness.Counters:
        result = lisp(source, options, program).collected(cycles=5, reclaimed_bytes=50 * harness.MIB)
        *sums, notes = map(int, result.stdout.split())
        result.require(sums == [sum(range(50_001)), sum(range(1001))], "a sum is wrong")
        result.require(1000 <= notes < 1500 and not result.stderr, "the table kept the wrong notes")
        return result.counters

    def test_it_uses_the_barrier_for_every_store(self) -> None:
        counters = self.demo({"TRACKER": "barrier", "VERIFY": 1})
        self.assertEqual(counters["tracker"], "barrier")
        self.assertGreaterEqual(counters["verified_cycles"], 5)

    def test_with_no_option_and_a_file_from_windows(self) -> None:
        self.demo({}, "\ufeff" + DEMO.replace("\n", "\r\n"))

    def test_with_libc_linked_statically_too(self) -> None:
        self.demo({"TRACKER": "barrier", "VERIFY": 1}, program="static_lisp")

    def test_a_bad_program_is_named(self) -> None:
        for source, words in {
            "(print x)": "nothing is called x",
            "(car 1)": "expected a pair",
            "(print 1": "no partner",
            ")": "no partner",
            "(" * 6000: "nested too deeply",
            "(define f (lambda () (+ 1 (f)))) (f)": "recursion is too deep",
        }.items():
            self.assertIn(words, lisp(source, {}).succeeded(1).stderr)


class Plugins(unittest.TestCase):
    def test_gleaner_may_come_and_stay_with_a_plugin(self) -> None:
        for library in None, harness.PRELOAD:
            command = [FOLDER / "loader", FOLDER / "libown_copy.so"]
            harness.run(command, {}, library=library).collected(cycles=3, reclaimed_bytes=20 * harness.MIB)


if __name__ == "__main__":
    unittest.main()
