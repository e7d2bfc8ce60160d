"""A unit test passes under ThreadSanitizer, which reports nothing: races.py PROGRAM."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import harness

# Suppressions go by function name, so they need a symboliser. At verbosity 1 the runtime announces itself.
SETTINGS = "suppressions=suppressions.txt external_symbolizer_path=/usr/bin/addr2line verbosity=1"


def main(program: str) -> None:
    environment = {"TSAN_OPTIONS": SETTINGS, "SEED": os.environ.get("SEED", "1")}
    result = harness.run([Path(program).resolve()], env=environment, cwd=Path(__file__).parent, timeout=200)
    result.require("Running under ThreadSanitizer" in result.stderr, "it was not built with ThreadSanitizer")
    if "WARNING: ThreadSanitizer" in result.stderr:
        sys.exit(result.stderr)
    result.succeeded()


if __name__ == "__main__":
    main(sys.argv[1])
