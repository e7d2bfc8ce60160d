"""Runs programs that are linked with libgc, on the real library or on gleaner's, and makes input for them."""

from __future__ import annotations

import random
from pathlib import Path
from typing import Any, Mapping

import harness

FOLDER = harness.BUILD / "lib" / "compat"
W3M = ("w3m", "-dump", "-T", "text/html", "-cols", "120")


def on_libgc(command: harness.Command, **settings: Any) -> harness.Result:
    result = harness.run(command, **settings)
    return result.require(not result.messages, "gleaner was loaded")


def on_gleaner(
    command: harness.Command, options: harness.Options, env: Mapping[str, str] | None = None, **settings: Any
) -> harness.Result:
    """Nothing is preloaded unless `library` says so: only libgc.so.1 can have written the counters."""
    settings.setdefault("library", None)
    return harness.run(command, options, env={"LD_LIBRARY_PATH": str(FOLDER), **(env or {})}, **settings)


def _words(chance: random.Random, count: int) -> str:
    return " ".join("".join(chance.choices("etaoinshrdlu", k=chance.randint(2, 9))) for _ in range(count))


def _table(chance: random.Random, depth: int) -> str:
    def cell() -> str:
        return _table(chance, depth - 1) if depth and chance.random() < 0.15 else _words(chance, chance.randint(1, 8))

    rows = ("".join(f"<td>{cell()}</td>" for _ in range(3)) for _ in range(chance.randint(2, 5)))
    return f"<table border=1>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def write_tables(path: Path, count: int) -> Path:
    """A page of nested tables, whose layout makes much garbage."""
    chance = random.Random(count)
    path.write_text("\n".join(_table(chance, 2) for _ in range(count)))
    return path


def write_prose(path: Path, count: int) -> Path:
    """A page of paragraphs, lists and links, most of which stays live."""
    chance = random.Random(count)
    parts = (
        f"<h2 id=s{i}>{_words(chance, 3)}</h2><p>{_words(chance, 40)} <a href='#s{i // 2}'>{_words(chance, 2)}</a> "
        f"&amp; <b>{_words(chance, 5)}</b></p><ul><li>{_words(chance, 9)}<li>{_words(chance, 12)}</ul>"
        for i in range(count)
    )
    path.write_text("\n".join(parts))
    return path
