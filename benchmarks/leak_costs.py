"""What it costs to find leaks and to profile: on the workloads, and in the report as leaks grow in number."""

from __future__ import annotations

import itertools
import json
import re
import tempfile
from pathlib import Path
from typing import Sequence

import harness
from measuring import Allocator, Entry, measure

MANY_LEAKS = harness.BUILD / "benchmarks" / "many_leaks"


def _under(tool: harness.Command, command: Sequence[str]) -> harness.Command:
    """heaptrack does not follow exec, so a leading `env` must go before it."""
    settings = list(itertools.takewhile(lambda word: word == "env" or "=" in word, command))
    return [*settings, *tool, *command[len(settings):]]


def _leaks_command(output: Path) -> harness.Command:
    return [harness.COMMAND, "leaks", "--exit-code", "0", "--output", output, "--"]


def finders(name: str, runs: int) -> list[Entry]:
    """`gleaner leaks` and heaptrack both look up symbols; MODE=leaks only writes its dumps."""
    command = harness.workloads()[name]
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        report = Path(folder) / "report.json"
        heaptrack = _under(["heaptrack", "--output", f"{folder}/heaptrack"], command)
        entries = [
            Entry(Allocator("glibc"), command),
            Entry(Allocator("heaptrack"), heaptrack, uses_malloc=False, adds_output=True),
            Entry(Allocator("gleaner leaks"), _under(_leaks_command(report), command), uses_malloc=False),
            Entry(Allocator("MODE=leaks", harness.PRELOAD, {"MODE": "leaks", "DUMP": f"{folder}/"}), command),
        ]
        measure(f"leaks-{name}", entries, runs, harness.WORKLOADS)
        assert json.loads(report.read_text())["complete"], f"the report on {name} is incomplete"
        assert any(Path(folder).glob("heaptrack.*")), f"heaptrack recorded nothing of {name}"
    return entries


def profilers(name: str, runs: int) -> list[Entry]:
    command = harness.workloads()[name]
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        entries = [
            Entry(Allocator("gleaner", harness.PRELOAD), command),
            Entry(Allocator("PROFILE", harness.PRELOAD, {"PROFILE": f"{folder}/%p"}), command),
        ]
        measure(f"profile-{name}", entries, runs, harness.WORKLOADS)
        assert any(Path(folder).iterdir()), f"no profile of {name} was written"
    return entries


def _report_row(blocks: int, runs: int) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        recorder = Allocator("program", harness.PRELOAD, {"MODE": "leaks", "DUMP": f"{folder}/"})
        program = Entry(recorder, [MANY_LEAKS, str(blocks)])
        measure(f"leaking {blocks} blocks", [program], runs)
        dump, output = next(Path(folder).glob("*.leaks")), Path(folder) / "report.txt"
        reading: harness.Command = [harness.COMMAND, "report", "--output", output, dump]
        report = Entry(Allocator("report"), reading, uses_malloc=False)
        measure(f"reporting {blocks} blocks", [report], runs)
        found = re.search(r"leaked in (\d+) allocation", output.read_text())
        assert found and int(found[1]) == blocks, f"the report does not hold {blocks} blocks"
        dump_mib = dump.stat().st_size / harness.MIB
    figures = [entry.median(figure) for entry in (program, report) for figure in ("wall_seconds", "peak_rss_mib")]
    per_block = [figures[2] * 1e9 / blocks, figures[3] * harness.MIB / blocks]
    return [f"{blocks:,}", *(f"{value:.4g}" for value in (*figures[:2], dump_mib, *figures[2:], *per_block))]


def report_rows(sizes: Sequence[int], runs: int) -> list[list[str]]:
    heading = ["Leaked blocks", "Program, s", "Program, MiB", "Dump, MiB", "Report, s", "Report, MiB"]
    return [[*heading, "Report, ns a block", "Report, bytes a block"], *(_report_row(size, runs) for size in sizes)]
