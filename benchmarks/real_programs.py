"""The real programs that free: those of tests/workloads, and those of workloads/ with the inputs that they need."""

from __future__ import annotations

import functools
import random
import shutil
from pathlib import Path
from typing import Iterator

import harness
from measuring import PROGRAMS

SCRIPTS = Path(__file__).resolve().parent / "workloads"
INPUTS = PROGRAMS / "inputs"
OWN_COMMANDS: dict[str, harness.Command] = {
    "ruby": ["ruby", SCRIPTS / "ledger.rb"],
    "gawk": ["gawk", "-f", SCRIPTS / "concordance.awk", "prose.txt"],
    "xsltproc": ["xsltproc", "--nonet", SCRIPTS / "catalogue.xsl", "catalogue.xml"],
    "clang-format": ["clang-format", "--style=LLVM", "untidy.cc"],
    "tclsh": ["tclsh", SCRIPTS / "routes.tcl"],
    "git-log": ["git", "--git-dir=history.git", "log", "--patch", "--stat", "--histogram", "main"],
    "git-index-pack": ["git", "--git-dir=history.git", "index-pack", "--threads=2", "-o", "index.idx", "history.pack"],
}
COMMANDS: dict[str, harness.Command] = {**harness.workloads(), **OWN_COMMANDS}


class _Writer(random.Random):
    """Makes up words, of which a few are common and most are rare."""

    def __init__(self) -> None:
        super().__init__(1)
        self._words = ["".join(self.choices("etaoinshrdlucmfw", k=self.randint(3, 10))) for _ in range(20_000)]

    def words(self, count: int, between: str = " ") -> str:
        return between.join(self._words[int(len(self._words) * self.random() ** 3)] for _ in range(count))


def _prose(writer: _Writer) -> Iterator[str]:
    return (writer.words(writer.randint(4, 16)) for _ in range(45_000))


def _catalogue(writer: _Writer) -> Iterator[str]:
    authors = [writer.words(2) for _ in range(2000)]
    yield "<catalogue>"
    yield from (f"<writer>{author}</writer>" for author in authors)
    for _ in range(30_000):
        yield f'<book year="{writer.randint(1800, 2020)}"><author>{writer.choice(authors)}</author>'
        yield f"<title>{writer.words(4)}</title>"
        for _ in range(writer.randint(1, 8)):
            yield f'<chapter pages="{writer.randint(1, 40)}"> {writer.words(3)} </chapter>'
        yield "</book>"
    yield "</catalogue>"


def _untidy_source(writer: _Writer) -> Iterator[str]:
    def call(depth: int) -> str:
        arguments = (call(depth - 1) for _ in range(writer.randint(1, 3) if depth else 0))
        return f"{writer.words(2, '_')}({','.join(arguments)})"

    for _ in range(700):
        yield f"template<class T> std::vector<T> {writer.words(3, '_')}(const T&first,int count){{"
        for _ in range(writer.randint(1, 5)):
            yield f"if({call(1)}&&count>{writer.randint(0, 99)}){{auto found={call(2)};return {call(1)};}}"
        yield "return {};}"


def _history(writer: _Writer) -> Iterator[str]:
    """For git fast-import: each commit changes a few lines of a few files."""
    files = [[writer.words(8) for _ in range(writer.randint(50, 1200))] for _ in range(60)]
    for commit in range(1200):
        yield f"commit refs/heads/main\ncommitter Writer <writer@example.org> {10**9 + commit} +0000"
        yield f"data <<END\n{writer.words(6)}\nEND"
        for index in writer.sample(range(len(files)), 3):
            for _ in range(5):
                files[index][writer.randrange(len(files[index]))] = writer.words(8)
            yield from (f"M 644 inline part{index % 7}/{index}.txt", "data <<END", *files[index], "END")


@functools.cache
def _make_inputs() -> None:
    """They are kept until this file changes."""
    stamp, recipe = INPUTS / "recipe.txt", Path(__file__).read_text()
    if stamp.exists() and stamp.read_text() == recipe:
        return
    shutil.rmtree(INPUTS, ignore_errors=True)
    INPUTS.mkdir()
    for name, lines in (("prose.txt", _prose), ("catalogue.xml", _catalogue), ("untidy.cc", _untidy_source)):
        (INPUTS / name).write_text("\n".join(lines(_Writer())) + "\n")
    git = ["git", "--git-dir=history.git"]
    harness.run([*git, "init", "--bare"], cwd=INPUTS).succeeded()
    harness.run([*git, "fast-import"], cwd=INPUTS, stdin="\n".join(_history(_Writer())) + "\n").succeeded()
    harness.run([*git, "repack", "-adf", "--threads=1"], cwd=INPUTS).succeeded()
    shutil.copyfile(next(INPUTS.glob("history.git/objects/pack/*.pack")), INPUTS / "history.pack")
    stamp.write_text(recipe)


def folder_for(name: str) -> Path:
    """Where a program runs, with its inputs ready."""
    if name not in OWN_COMMANDS:
        return harness.WORKLOADS
    _make_inputs()
    return INPUTS
