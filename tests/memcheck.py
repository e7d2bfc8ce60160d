"""Runs a program under valgrind's Memcheck and under `gleaner leaks`, to hold one's leaks against the other's."""

from __future__ import annotations

import json
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import harness

FLAGS = (
    "--trace-children=yes",
    # Clean-up at exit that a program does not otherwise run.
    "--run-libc-freeres=no",
    "--run-cxx-freeres=no",
    # Valgrind's heap is otherwise so low that plain integers pass for pointers.
    "--aspace-minaddr=0x1f0000000",
)
KINDS = ("definitely", "indirectly", "possibly")


@dataclass(frozen=True)
class Amount:
    blocks: int = 0
    size: int = 0  # in bytes

    def __add__(self, other: Amount) -> Amount:
        return Amount(self.blocks + other.blocks, self.size + other.size)

    def __str__(self) -> str:
        return f"{self.size:,} in {self.blocks:,}" if self.blocks else "0"


@dataclass(frozen=True)
class Findings:
    """Over all processes of the run."""

    result: harness.Result
    direct: Amount
    indirect: Amount
    possible: Amount = Amount()  # held only by pointers into their middle, which gleaner takes for pointers

    @property
    def lost(self) -> Amount:
        return self.direct + self.indirect


def under_valgrind(command: harness.Command, **settings: Any) -> Findings:
    with tempfile.TemporaryDirectory(prefix="gleaner-test-") as folder:
        result = harness.run(["valgrind", *FLAGS, f"--log-file={folder}/%p", *command], **settings)
        log = "".join(path.read_text(errors="replace") for path in Path(folder).iterdir())
    result.require("HEAP SUMMARY" in log, f"valgrind did not finish: {log}")
    lines = (re.findall(rf" {kind} lost: (\d+) bytes in (\d+) blocks", log.replace(",", "")) for kind in KINDS)
    return Findings(result, *(sum((Amount(int(n), int(size)) for size, n in each), Amount()) for each in lines))


def under_gleaner(command: harness.Command, **settings: Any) -> Findings:
    with tempfile.TemporaryDirectory(prefix="gleaner-test-") as folder:
        output = Path(folder) / "report.json"
        result = harness.run_command(["leaks", "--exit-code", "0", "--output", output, "--", *command], **settings)
        result.require(output.exists(), "there is no report")
        report = json.loads(output.read_text())
    result.require(report["complete"], f"the report is incomplete: {report['incomplete']}")
    summary = report["summary"]
    direct, indirect = (Amount(summary[f"{kind}_blocks"], summary[f"{kind}_bytes"]) for kind in ("direct", "indirect"))
    return Findings(result, direct, indirect)
