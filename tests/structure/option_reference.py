"""docs/options.md has the options that the source declares, and the counters that the library writes.

With --write, it brings the page's table of options up to date instead.
"""

from __future__ import annotations

import re
import sys
import unittest

import harness

ROWS = harness.BUILD / "tests" / "structure" / "option_rows"
PAGE = harness.SOURCE / "docs" / "options.md"


def first_table_under(heading: str) -> str:
    return str(re.findall(r"(?:^\|.*\n)+", PAGE.read_text().partition(f"\n## {heading}\n")[2], re.MULTILINE)[0])


def declared_options() -> str:
    return harness.run([ROWS]).succeeded().stdout


class Reference(unittest.TestCase):
    maxDiff = None

    def test_options(self) -> None:
        remedy = f"run: meson compile -C {harness.BUILD} options-page"
        self.assertEqual(first_table_under("Options"), declared_options(), remedy)

    def test_counters(self) -> None:
        documented = re.findall(r"^\| `(\w+)` \|", first_table_under("Counters"), re.MULTILINE)
        self.assertCountEqual(documented, harness.run(["ls"], {}).served().counters)


if __name__ == "__main__":
    if sys.argv[1:] == ["--write"]:
        PAGE.write_text(PAGE.read_text().replace(first_table_under("Options"), declared_options(), 1))
    else:
        unittest.main()
