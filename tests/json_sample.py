"""Holds JSON that gleaner writes to a sample of its schema. docs/formats.md lists the samples."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any, Iterator

_TYPES = {
    dict: ["object"],
    list: ["array"],
    str: ["string"],
    bool: ["boolean"],
    int: ["number", "whole number"],  # so 1 may stand where the sample has 0.5, but not the reverse
    float: ["number"],
    type(None): ["null"],
}


def _typed_paths(value: Any, path: str = "") -> Iterator[str]:
    """The elements of an array share one path."""
    yield from (f"{path} ({name})" for name in _TYPES[type(value)])
    if isinstance(value, dict):
        for key, member in value.items():
            yield from _typed_paths(member, f"{path}.{key}")
    elif isinstance(value, list):
        for element in value:
            yield from _typed_paths(element, f"{path}[]")


def check_against_sample(written: Any, path: Path) -> None:
    """Fails unless `written` has the sample's schema and each of its keys, with the same type. It may have more."""
    sample = json.loads(path.read_text())
    lost = sorted(set(_typed_paths(sample)) - set(_typed_paths(written)))
    if lost:
        raise AssertionError(f"{path.name} has what is no longer written: {', '.join(lost)}")
    if written["schema"] != sample["schema"]:
        raise AssertionError(f"schema {written['schema']} needs a sample of its own, beside {path.name}")
