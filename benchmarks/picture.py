"""The README's picture: the leaking jq's RSS over time, as an SVG."""

from __future__ import annotations

import math
from typing import Mapping, Sequence

from harness import MIB

Series = Mapping[str, Sequence[float]]  # seconds and bytes, as `gleaner bench` gives them

WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM = 720, 280, 68, 566, 40, 250
# The picture cannot know the page's colour, so it has no background, and these stand out on both white and black.
GREY, WITHOUT, WITH = "#768090", "#d9593a", "#16966a"


def _ticks(most: float) -> list[float]:
    """Round steps from zero to at least `most`."""
    power = 10 ** math.floor(math.log10(most / 6))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if most / (power * multiple) <= 6)
    return [step * index for index in range(math.ceil(most / step) + 1)]


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{words}</text>'


def draw(plain: Series, collected: Series) -> str:
    most_seconds = max(plain["seconds"][-1], collected["seconds"][-1])
    sizes = _ticks(max(*plain["bytes"], *collected["bytes"]) / MIB)

    def place(seconds: float, mib: float) -> tuple[float, float]:
        return LEFT + (RIGHT - LEFT) * seconds / most_seconds, BOTTOM - (BOTTOM - TOP) * mib / sizes[-1]

    title = "Resident memory of a jq that leaks"
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" '
        f'role="img" font-family="system-ui, sans-serif" font-size="13" fill="{GREY}">',
        f"<title>{title}, with and without gleaner</title>",
        _text(LEFT, 20, title, 'font-size="15" font-weight="600"'),
    ]
    for mib in sizes:
        _, y = place(0, mib)
        lines.append(f'<path d="M{LEFT} {y:.1f}H{RIGHT}" stroke="{GREY}" opacity="{0.25 if mib else 1}"/>')
        lines.append(_text(LEFT - 8, y + 4, f"{mib:g} MiB", 'text-anchor="end"'))
    for seconds in (tick for tick in _ticks(most_seconds) if tick <= most_seconds):
        lines.append(_text(place(seconds, 0)[0], BOTTOM + 20, f"{seconds:g} s", 'text-anchor="middle"'))
    for name, series, colour in (("glibc", plain, WITHOUT), ("gleaner", collected, WITH)):
        # A last sample that is lower has caught the process as it exits.
        count = len(series["bytes"]) - (series["bytes"][-1] < series["bytes"][-2])
        points = [place(seconds, size / MIB) for seconds, size in zip(series["seconds"], series["bytes"])][:count]
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
        lines.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2.5"/>')
        label = f"{name}: {max(series['bytes']) / MIB:.0f} MiB"
        x, y = points[-1]
        lines.append(_text(x + 8, min(y + 4, BOTTOM - 6), label, f'fill="{colour}" font-size="15" font-weight="600"'))
    return "\n".join([*lines, "</svg>\n"])
