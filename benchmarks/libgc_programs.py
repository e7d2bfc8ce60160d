"""w3m and Guile, unmodified, on libgc and on gleaner's libgc.so.1."""

from __future__ import annotations

import tempfile
from pathlib import Path

import harness
from libgc import clients
from measuring import Allocator, Entry, measure

SCRIPTS = Path(__file__).resolve().parent / "libgc_scripts"
FIGURES = {"wall_seconds": ("Wall time, s", ".2f"), "cpu_seconds": ("CPU time, s", ".2f"),
           "peak_rss_mib": ("Peak RSS, MiB", ".0f")}


def _commands(folder: Path) -> dict[str, harness.Command]:
    return {
        "w3m, nested tables": [*clients.W3M, clients.write_tables(folder / "tables.html", 700)],
        "w3m, prose": [*clients.W3M, clients.write_prose(folder / "prose.html", 15000)],
        **{f"Guile, {name}": ["guile", SCRIPTS / f"{name}.scm"] for name in ("trees", "records", "compiler")},
    }


def _row(name: str, command: harness.Command, folder: Path, runs: int) -> list[str]:
    # This run proves that gleaner collects, and leaves Guile's compiled script in the cache.
    clients.on_gleaner(command, {}, {"HOME": str(folder)}).collected()
    env = ["env", f"HOME={folder}"]
    theirs = Entry(Allocator("libgc"), [*env, *command], uses_malloc=False)
    ours = Entry(Allocator("libgc.so.1"), [*env, f"LD_LIBRARY_PATH={clients.FOLDER}", *command], uses_malloc=False)
    measure(name, [theirs, ours], runs)
    medians = ((theirs.median(figure), ours.median(figure), form) for figure, (_, form) in FIGURES.items())
    return [name, *(f"{old:{form}} / {new:{form}} ({new / old:.2f})" for old, new, form in medians)]


def rows(runs: int) -> list[list[str]]:
    heading = ["libgc / gleaner (ratio)", *(title for title, _ in FIGURES.values())]
    with tempfile.TemporaryDirectory() as name:
        return [heading, *(_row(*each, Path(name), runs) for each in _commands(Path(name)).items())]
