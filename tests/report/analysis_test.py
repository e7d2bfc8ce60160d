"""What a report concludes: kinds of leak, their order, forks, suppressions, reachable memory and growth."""

from __future__ import annotations

import codecs
import itertools
import random
import unittest

import dumps
import harness
from dumps import Dump, encode, seal
from report_case import Case, caller, leaks_of


def reach(graph: dict[int, list[int]], start: int) -> set[int]:
    found = [start]
    for block in found:
        found += {target for target in graph[block] if target not in found}
    return set(found)


class Kinds(Case):
    def test_order_and_grouping(self) -> None:
        dump = Dump()
        small, large, same_as_large, node = (dump.stack(name, "main") for name in ("small", "large", "large", "node"))
        dump.leak(16, small, 50, to=[32, 32]).leak(32, node, 900).leak(48, large, 30).leak(64, same_as_large, 30)
        report = self.json(dump.leak(80, dump.stack("empty"), 0))
        expected = [("direct", "large", 60, 2), ("direct", "small", 50, 1), ("direct", "empty", 0, 1)]
        self.assertEqual(leaks_of(report), expected + [("indirect", "node", 900, 1)])
        totals = {"direct_bytes": 110, "direct_blocks": 4, "indirect_bytes": 900, "indirect_blocks": 1}
        self.assertEqual(report["summary"], totals | {"suppressed_bytes": 0, "suppressed_blocks": 0})

    def test_random_graphs_against_the_definition(self) -> None:
        """A block is direct if all that reach it are in its own cycle, and above it."""
        chance = random.Random(1)
        inputs, expected = [], set()
        for pid in range(1, 301):
            blocks = range(16, 16 * chance.randint(3, 12), 16)
            graph = {at: [to for to in chance.choices(blocks, k=chance.randint(0, 2)) if to != at] for at in blocks}
            dump = Dump(pid, family=pid)
            for at in blocks:
                dump.leak(at, dump.stack(str(at)), 1, to=graph[at])
                holders = [other for other in blocks if at in reach(graph, other)]
                direct = min(holders) == at and reach(graph, at) >= set(holders)
                expected.add((pid, str(at), "direct" if direct else "indirect"))
            inputs.append(dump)
        self.assertEqual({(leak["pid"], caller(leak), leak["kind"]) for leak in self.json(*inputs)["leaks"]}, expected)

    def test_ten_million_blocks_in_a_ring(self) -> None:
        count, dump = 10_000_000, Dump()
        start = encode(dumps.LEAK, 16, dump.stack("ring"), 16, 0)
        ring = start + encode(2 * 16 * (count - 1), 0) + (start + encode(2 * 16 - 1, 0)) * (count - 1)
        result = self.run_report(seal(dump.records() + ring), memory_bytes=1024 * harness.MIB).succeeded()
        self.assertIn("Direct leak of 16 byte(s) in 1 object(s)", result.stdout)
        self.assertIn("Indirect leak of 159999984 byte(s) in 9999999 object(s)", result.stdout)


def leaking(pid: int, inherited: bool = False, size: int = 8, **process: int) -> Dump:
    dump = Dump(pid, **process)
    return dump.leak(16, dump.stack("early"), size, inherited=inherited)


class Families(Case):
    def reported(self, *inputs: Dump) -> list[tuple[int, int]]:
        """The pid and bytes of each leak, which must not depend on the order of the files."""
        first, *others = (
            [(leak["pid"], leak["bytes"]) for leak in self.json(*order)["leaks"]]
            for order in itertools.permutations(inputs)
        )
        self.assertEqual(others, [first] * len(others))
        return first

    def test_the_allocator_reports_an_inherited_leak_though_it_ends_last(self) -> None:
        heirs = leaking(2, True, time_ms=1), leaking(3, True, time_ms=2)
        self.assertEqual(self.reported(leaking(1, time_ms=3), *heirs), [(1, 8)])

    def test_otherwise_the_first_heir_does(self) -> None:
        self.assertEqual(self.reported(Dump(1), leaking(2, True, time_ms=2), leaking(3, True, time_ms=1)), [(3, 8)])
        self.assertEqual(self.reported(leaking(2, True), leaking(3, True)), [(2, 8)])

    def test_blocks_that_only_share_an_address_are_all_reported(self) -> None:
        self.assertEqual(self.reported(leaking(1), leaking(2)), [(1, 8), (2, 8)])
        self.assertEqual(self.reported(leaking(1), leaking(2, True, family=8)), [(1, 8), (2, 8)])
        other_stack = Dump(2).add(dumps.STACK, 5, 1, 0, 0).leak(16, 5, 8, inherited=True)
        self.assertEqual(self.reported(leaking(1), other_stack), [(1, 8), (2, 8)])

    def test_a_later_dump_supersedes(self) -> None:
        for occasion in (dumps.FOR_PROGRAM, dumps.ON_REQUEST):
            self.assertEqual(self.reported(leaking(1, occasion=occasion), leaking(1, size=9)), [(1, 9)])
        self.assertEqual(self.reported(leaking(1), leaking(1)), [(1, 8)])

    def test_but_not_across_exec_or_a_reused_pid(self) -> None:
        before_exec = leaking(1, occasion=dumps.FOR_PROGRAM, time_ms=1)
        self.assertEqual(self.reported(before_exec, leaking(1, size=9, family=8)), [(1, 8), (1, 9)])
        self.assertEqual(self.reported(leaking(1, time_ms=1), leaking(1, size=9)), [(1, 8), (1, 9)])


def named_leaks(*names: str) -> Dump:
    dump = Dump()
    for index, name in enumerate(names, 1):
        dump.leak(16 * index, dump.stack(name, "main"), 1)
    return dump


class Suppressions(Case):
    def remaining(self, rules: bytes, dump: Dump) -> set[str]:
        return {caller(leak) for leak in self.json("--suppressions", rules, dump)["leaks"]}

    def test_patterns(self) -> None:
        names = {"libfoo.so", "libfoo.so.1", "so.so", "f$_0", "{lambda()#1}", "café"}
        for pattern, hidden in {
            "foo": {"libfoo.so", "libfoo.so.1"},
            "FOO": set(),
            ".so$": {"libfoo.so", "so.so"},
            "so$": {"libfoo.so", "so.so"},
            "^libfoo": set(),
            "^/absent/lib*1$": {"libfoo.so.1"},
            "^/absent/so.so$": {"so.so"},
            "^/absent/so$": set(),
            "so*so": {"so.so"},
            "f$_0": {"f$_0"},
            "lambda()#1": {"{lambda()#1}"},
            "é$": {"café"},
            "main$": names,
            "^malloc$": names,
            "*": names,
        }.items():
            with self.subTest(pattern):
                self.assertEqual(self.remaining(f"leak:{pattern}".encode(), named_leaks(*names)), names - hidden)

    def test_files_as_editors_save_them(self) -> None:
        text = "leak:one\n\n# leak:three\n  LEAK : two\t# why\n"
        for rules in (
            text.encode(),
            codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
            text.replace("\n", "\r").encode(),
            text.encode("utf-16"),
            codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
            text.replace(" : ", ":\u00a0").encode() + b"# caf\xe9",
        ):
            with self.subTest(rules):
                self.assertEqual(self.remaining(rules, named_leaks("one", "two", "three")), {"three"})

    def test_a_bad_line_is_named(self) -> None:
        for rules, complaint in {
            b"leak:a\r\n\r\nrace:b\r\n": 'line 3: "race:b" is not a rule',
            b"# why\nfoo": 'line 2: "foo" is not a rule',
            b"leak: \n": 'line 1: "leak:" has no pattern',
            b"{\n name\n Memcheck:Leak\n}\n": "Valgrind",
            "leak:a".encode("utf-16-le"): "Save the file as UTF-8",
        }.items():
            self.refused(complaint, "--suppressions", rules, Dump())
        self.refused("No such file", "--suppressions", self.folder / "missing", Dump())
        self.refused("not a list of suppressions", "--suppressions", "/dev/zero", Dump())

    def test_what_a_suppressed_block_points_to_is_suppressed(self) -> None:
        dump = Dump()
        holder, known, node = (dump.stack(name) for name in ("holder", "known", "node"))
        dump.leak(16, holder, 1, to=[32, 48]).leak(32, known, 10, to=[64])
        dump.leak(48, node, 100).leak(64, node, 1000, to=[48])
        report = self.json("--suppressions", b"leak:unused", "--suppressions", b"leak:known", dump)
        self.assertEqual(leaks_of(report), [("direct", "holder", 1, 1)])
        self.assertEqual(report["suppressions_used"], [{"pattern": "known", "bytes": 1110, "blocks": 3}])

    def test_those_of_a_program_hold_for_it_alone(self) -> None:
        own = leaking(1).add(dumps.SUPPRESSIONS, b"nonsense\nleak:early\n")
        report = self.json(own, leaking(2, family=8))
        self.assertEqual([leak["pid"] for leak in report["leaks"]], [2])
        self.assertIn("__lsan_default_suppressions, line 1", report["notes"][0])


class Held(Case):
    def test_reachable_sites_and_their_chains(self) -> None:
        self.assertNotIn("reachable", self.json(dumps.varied_leaks()))
        cache, node = self.json("--reachable", dumps.varied_leaks())["reachable"]
        self.assertEqual((caller(cache), cache["bytes"], cache["blocks"], node["chain"]), ("cache", 5000, 10, None))
        chain = cache["chain"]
        self.assertEqual((chain["root"], chain["links_left_out"]), ("global", 4))
        self.assertEqual([(caller(link), link["bytes"]) for link in chain["links"]], [("node", 100), ("cache", 500)])

    def test_each_kind_of_root(self) -> None:
        dump = Dump()
        for root in range(6):
            stack = dump.stack(str(root))
            dump.add(dumps.REACHABLE, stack, 1, 8).add(dumps.CHAIN, root, 0, 4096, 42, *dump.place("f"), 0, 1, stack, 8)
        text = self.text("--reachable", dump)
        for words in ("global at 0x1000", "stack of thread 42, in (/absent/f+0x10)", "local", "kernel", "ignored"):
            self.assertIn(words, text)

    def test_growth_is_by_site_whatever_the_ids_and_addresses(self) -> None:
        then, now = Dump(1, bias=1 << 41), Dump(2)
        for name, size in {"shrinks": 900, "cache": 100, "lost": 50}.items():
            then.add(dumps.REACHABLE, then.stack(name), 1, size)
        for name, size in {"cache": 800, "new": 10, "shrinks": 1}.items():
            now.add(dumps.REACHABLE, now.stack(name), 8, size)
        report = self.json("--since", then, now.leak(16, now.stack("lost"), 50))
        growth = [(caller(site), site["bytes"], site["blocks"]) for site in report["growth"]]
        self.assertEqual(growth, [("cache", 700, 7), ("new", 10, 8)])
        self.assertIn("another process", report["notes"][0])

    def test_profiles(self) -> None:
        report = self.json("--since", dumps.profile(500, time_ms=1), dumps.profile())
        keys = ("allocated_bytes", "in_use_bytes", "reclaimed_bytes", "reclaimed_blocks", "growth_bytes")
        sites = [(caller(site), *(site[key] for key in keys)) for site in report["sites"]]
        self.assertEqual(sites, [("parse", 50000, 1000, 40000, 40, 0), ("cache", 9000, 2000, 0, 0, 1500)])
        self.assertEqual([report["summary"][key] for key in keys], [59000, 3000, 40000, 40, 1500])

    def test_dumps_in_the_wrong_order_or_of_the_wrong_kind(self) -> None:
        self.assertIn("is the later one", self.text("--since", dumps.profile(time_ms=2000), dumps.profile()))
        self.refused("cannot share a report", "--since", dumps.profile(), Dump())
        self.refused("is empty", "--since", b"", Dump())


if __name__ == "__main__":
    unittest.main()
