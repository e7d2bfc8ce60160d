"""The leaks that valgrind and gleaner find in the same runs of Debian's programs."""

from __future__ import annotations

import shlex
import sys

import harness
import memcheck

CAPTION = "Each figure is bytes in blocks. The columns that say \"lost\" are valgrind's."

# Run among the workloads' files.
COMMANDS = (
    """jq -n 'reduce range(1000) as $i (0; . + ($i | ltrimstr("a")))'""",
    "sort commands.tsv",
    "tr a b",
    "expr 1 + 2",
    "date -d @0",
    "tar cf /dev/null .",
    "dpkg -l jq",
    "perl -e 'print 1'",
    "g++ -O1 -S -o - -x c++ /dev/null",
    "ruby --disable-gems -e 1",
    "setarch -L ruby --disable-gems -e 1",
    "sed s/a/b/ commands.tsv",
    "grep -E 'j.*q|x+' commands.tsv",
    "bash -c 'echo $((1 + 2))'",
    "sqlite3 :memory: 'select 1'",
    "lua5.4 -e 'print(1)'",
    "python3 -c 'print(1)'",
    "xz -T2 -k -c commands.tsv",
)


def _row(command: str) -> list[str]:
    print(f"comparing {command}", file=sys.stderr)
    theirs = memcheck.under_valgrind(shlex.split(command), cwd=harness.WORKLOADS, timeout=300)
    ours = memcheck.under_gleaner(shlex.split(command), cwd=harness.WORKLOADS)
    theirs.result.succeeded()
    ours.result.succeeded().require(ours.result.stdout == theirs.result.stdout, "the output differs")
    amounts = (theirs.direct, ours.direct, theirs.indirect, ours.indirect, theirs.possible)
    return [f"`{command}`", *map(str, amounts)]


def rows(_: int) -> list[list[str]]:
    """The counts are the same in every run."""
    heading = ["Command", "Definitely lost", "Direct", "Indirectly lost", "Indirect", "Possibly lost"]
    return [heading, *map(_row, COMMANDS)]
