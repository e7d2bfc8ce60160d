"""A seccomp filter is judged by a list of gleaner's system calls. The list must name each that the sources make."""

from __future__ import annotations

import re
import sys

from harness import SOURCE


def main() -> None:
    listed = set(re.findall(r"\bSYS_\w+", (SOURCE / "lib/os/filter.c").read_text()))
    texts = [path.read_text() for folder in ("lib", "preload") for path in (SOURCE / folder).rglob("*.[ch]")]
    made = {name for text in texts for name in re.findall(r"OS_SYSCALL\(\s*(SYS_\w+)", text)}
    assert "SYS_futex" in made, "no system calls were found"
    missing = sorted(made - listed)
    sys.exit(f"OWN_CALLS in lib/os/filter.c lacks {', '.join(missing)}" if missing else None)


if __name__ == "__main__":
    main()
