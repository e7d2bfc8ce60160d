"""docs/options.md has the options that the source declares, and the counters that the library writes."""

from __future__ import annotations

import re
import unittest

import harness

ROWS = harness.BUILD / "tests" / "structure" / "option_rows"


def first_table_under(heading: str) -> str:
    page = (harness.SOURCE / "docs" / "options.md").read_text()
    return str(re.findall(r"(?:^\|.*\n)+", page.partition(f"\n## {heading}\n")[2], re.MULTILINE)[0])


class Reference(unittest.TestCase):
    maxDiff = None

    def test_options(self) -> None:
        declared = harness.run([ROWS]).succeeded().stdout
        self.assertEqual(first_table_under("Options"), declared, f"replace the table with the output of {ROWS}")

    def test_counters(self) -> None:
        documented = re.findall(r"^\| `(\w+)` \|", first_table_under("Counters"), re.MULTILINE)
        self.assertCountEqual(documented, harness.run(["ls"], {}).served().counters)


if __name__ == "__main__":
    unittest.main()
