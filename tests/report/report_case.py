"""What the tests of `gleaner report` share."""

from __future__ import annotations

import json
import tempfile
import unittest
from pathlib import Path
from typing import Any

import harness
from dumps import INCOMPLETE, Dump

Word = str | Path | bytes | Dump

# As the host has it, and as a report must show it.
HOSTILE = b"\"'</script><img src=x onerror=alert(1)><!--\\ \x1b[31m\n\xff\xc0\xaf\xed\xa0\x80\xe2\x80\xae \xc3\xa9"
HOSTILE_SHOWN = r""""'</script><img src=x onerror=alert(1)><!--\ \x1b[31m\x0a\xff\xc0\xaf\xed\xa0\x80\xe2\x80\xae é"""


def hostile_dump() -> Dump:
    dump = Dump(arguments=HOSTILE + b"\0").add(INCOMPLETE, HOSTILE)
    return dump.leak(0x1000, dump.stack(HOSTILE), 8)


def caller(site: dict[str, Any]) -> str:
    """The first name that was given to Dump.stack."""
    return str(site["stack"][1]["module"]).removeprefix("/absent/")


def leaks_of(report: dict[str, Any]) -> list[tuple[str, str, int, int]]:
    return [(leak["kind"], caller(leak), leak["bytes"], leak["blocks"]) for leak in report["leaks"]]


class Case(unittest.TestCase):
    """Each test gets an empty folder. Among a command's words, a dump or bytes stand for a file that holds them."""

    maxDiff = None

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="gleaner-test-")))
        self._file_count = 0

    def file(self, contents: bytes | Dump) -> Path:
        self._file_count += 1
        path = self.folder / f"input-{self._file_count}"
        path.write_bytes(bytes(contents))
        return path

    def run_report(self, *words: Word, **settings: Any) -> harness.Result:
        paths = [word if isinstance(word, (str, Path)) else self.file(word) for word in words]
        return harness.run([harness.COMMAND, "report", *paths], **settings)

    def text(self, *words: Word) -> str:
        return self.run_report(*words).succeeded().stdout

    def json(self, *words: Word) -> Any:
        return json.loads(self.text("--format", "json", *words))

    def refused(self, phrase: str, *words: Word, status: int = 2) -> harness.Result:
        """There is no report, and one line says why."""
        result = self.run_report(*words).succeeded(status)
        result.require(not result.stdout and len(result.stderr.splitlines()) == 1, "expected one line")
        return result.require(phrase in result.stderr, f"expected '{phrase}'")
