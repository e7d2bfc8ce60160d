"""What it costs to find leaks and to profile: on the workloads, and in the report as leaks grow in number."""

from __future__ import annotations

import itertools
import json
import re
import tempfile
from pathlib import Path
from typing import Iterator, Sequence

import harness
from measuring import PROGRAMS, Allocator, Entry, measure
from tables import Request, Table, geometric_means, three_digits, workload_rows

MANY_LEAKS = PROGRAMS / "many_leaks"


def _under(tool: harness.Command, command: Sequence[str]) -> harness.Command:
    """heaptrack does not follow exec, so a leading `env` must go before it."""
    settings = list(itertools.takewhile(lambda word: word == "env" or "=" in word, command))
    return [*settings, *tool, *command[len(settings):]]


def _leaks_command(output: Path) -> harness.Command:
    return [harness.COMMAND, "leaks", "--exit-code", "0", "--output", output, "--"]


def _finder_ratios(name: str, runs: int) -> list[float]:
    """Both tools look up symbols within their time."""
    command = harness.workloads()[name]
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        report = Path(folder) / "report.json"
        ours = Entry(Allocator("gleaner leaks"), _under(_leaks_command(report), command), uses_malloc=False)
        recording = _under(["heaptrack", "--output", f"{folder}/heaptrack"], command)
        theirs = Entry(Allocator("heaptrack"), recording, uses_malloc=False, adds_output=True)
        measure(f"leaks-{name}", [Entry(Allocator("glibc"), command), ours, theirs], runs, harness.WORKLOADS)
        assert json.loads(report.read_text())["complete"], f"the report on {name} is incomplete"
        assert any(Path(folder).glob("heaptrack.*")), f"heaptrack recorded nothing of {name}"
    return [ours.ratio("wall_seconds"), theirs.ratio("wall_seconds"), ours.ratio("peak_rss_bytes")]


def finders(request: Request) -> Iterator[Table]:
    ratios = {name: _finder_ratios(name, request.runs) for name in request.parts}
    ours, theirs, _ = geometric_means(ratios)
    yield Table(
        "With full stacks, as ratios to glibc.",
        workload_rows(["`gleaner leaks`: time", "heaptrack: time", "`gleaner leaks`: peak RSS"], ratios),
        [["Finding leaks, with full stacks", f"{ours:.2f} × glibc's time", f"heaptrack's {theirs:.1f} ×"]],
    )


def _profiled(name: str, runs: int) -> Entry:
    command = harness.workloads()[name]
    with tempfile.TemporaryDirectory(prefix="gleaner-bench-") as folder:
        profiled = Entry(Allocator("PROFILE", harness.PRELOAD, {"PROFILE": f"{folder}/%p"}), command)
        plain = Entry(Allocator("gleaner", harness.PRELOAD), command)
        measure(f"profile-{name}", [plain, profiled], runs, harness.WORKLOADS)
        assert any(Path(folder).iterdir()), f"no profile of {name} was written"
    return profiled


def profilers(request: Request) -> Iterator[Table]:
    entries = {name: _profiled(name, request.runs) for name in request.parts}
    ratios = {name: [entry.ratio("wall_seconds"), entry.ratio("peak_rss_bytes")] for name, entry in entries.items()}
    times = {name: entry.ratio_with_interval("wall_seconds") for name, entry in entries.items()}
    rows = workload_rows(["Time", "Peak RSS"], ratios, times)
    yield Table("With `GLEANER_PROFILE`, as ratios to gleaner without it.", rows)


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
    seconds, peak_mib = (three_digits(report.median(figure)) for figure in ("wall_seconds", "peak_rss_mib"))
    return [f"{blocks:,}", f"{three_digits(dump_mib)} MiB", f"{seconds} s", f"{peak_mib} MiB"]


def reports(request: Request) -> Iterator[Table]:
    rows = [_report_row(blocks, request.runs) for blocks in request.leaked_blocks]
    yield Table("Medians.", [["Leaked blocks", "Dump", "`gleaner report`: time", "Peak RSS"], *rows])
