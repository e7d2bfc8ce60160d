"""Each folder includes only from those above it in LAYERS, and each file opens by saying what it is for."""

from __future__ import annotations

import re
import sys
from pathlib import Path
from typing import Iterator

from harness import SOURCE

LAYERS = [
    "lib/include",
    "lib/base",
    "lib/os",
    "lib/heap",
    "lib/roots",
    "lib/track",
    "lib/mark",
    "lib/collect",
    "lib/observe",
    "lib/api",
    "lib/compat",
    "preload",
    "tools",
]
GENERATED = {"config.h", "page.h", "bench/bench_page.h"}


def layer_of(path: Path) -> int | None:
    return next((rank for rank, folder in enumerate(LAYERS) if path.is_relative_to(SOURCE / folder)), None)


def faults(path: Path, text: str) -> Iterator[str]:
    own = layer_of(path)
    if own is None:
        yield "is in no layer"
        return
    if not text.startswith("/*"):
        yield "does not open with a comment"
    for quote, name in re.findall(r'^\s*#\s*include\s*(["<])(.+?)[">]', text, re.MULTILINE):
        places = [path.parent] * (quote == '"') + [SOURCE / "lib", SOURCE / "lib" / "include"]
        found = next((place / name for place in places if (place / name).exists()), None)
        if found is None:
            if quote == '"' and name not in GENERATED:
                yield f"includes {name}, which does not exist"
        elif (other := layer_of(found.resolve())) is None or other > own:
            yield f"includes {name}, from a later layer"


def main() -> None:
    for include in ('"os/log.h"', "<os/log.h>", '"../os/log.h"', '"missing.h"'):
        assert list(faults(SOURCE / "lib/base/probe.c", f"/* */\n#include {include}")), f"{include} went unnoticed"
    paths = sorted(path for folder in ("lib", "preload", "tools") for path in (SOURCE / folder).rglob("*.[ch]"))
    assert paths, "no sources were found"
    found = [f"{path.relative_to(SOURCE)} {fault}" for path in paths for fault in faults(path, path.read_text())]
    sys.exit("\n".join(found) or None)


if __name__ == "__main__":
    main()
