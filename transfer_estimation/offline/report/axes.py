"""Axes, lines and legends as inline SVG."""

from __future__ import annotations

from collections.abc import Sequence
from html import escape
from math import ceil, floor, log10
from typing import NamedTuple

import numpy as np

from transfer_estimation.values import Array

COLOURS = 8
#: Pixels between the edges of a picture and its axes.
LEFT, RIGHT, TOP, BOTTOM = 56, 14, 22, 38

_MOST_IN_LEGEND = 12


class Series(NamedTuple):
    """Something to draw. A NaN breaks a line."""

    label: str
    points: Array
    """Shape ``(n, 2)``."""
    style: str
    """Classes of the style sheet: a colour, and perhaps ``dots``, ``dashed`` or ``thin``."""


def colour(index: int) -> str:
    return f"c{index % COLOURS}"


class Axis(NamedTuple):
    """Maps the values from ``low`` to ``high`` onto the pixels from ``near`` to ``far``."""

    low: float
    high: float
    near: float
    far: float
    title: str
    log: bool = False
    """If set, ``low`` and ``high`` are powers of ten."""

    def pixels(self, values: Array) -> Array:
        if self.log:
            values = np.log10(np.maximum(values, 10.0**self.low))
        share = ((values - self.low) / (self.high - self.low)).clip(-20, 20)
        pixels: Array = self.near + share * (self.far - self.near)
        return pixels

    def ticks(self, spacing: float) -> list[tuple[float, str]]:
        """Pixels and labels of round values, at least about ``spacing`` pixels apart."""
        rough = (self.high - self.low) * spacing / abs(self.far - self.near)
        power = 10.0 ** floor(log10(rough))
        step = (
            ceil(rough) if self.log else power * min(n for n in (1, 2, 5, 10) if n * power >= rough)
        )
        values = np.arange(ceil(self.low / step), floor(self.high / step) + 1) * float(step)
        if self.log:
            values = 10.0**values
        labels = [f"{value:.9g}" for value in values]
        return list(zip(self.pixels(values).tolist(), labels, strict=True))


def picture(x: Axis, y: Axis, body: str, label: str, spacing: float = 70) -> str:
    """An SVG with a grid, and ``body`` clipped to it. ``spacing`` is that of the y ticks."""
    width, height = x.far - x.near, y.near - y.far
    grid, text = [], []
    for at, value in x.ticks(70):
        grid.append(f"M{at:.1f} {y.far}v{height}")
        text.append(f'<text x="{at:.1f}" y="{y.near + 16}" class="middle">{value}</text>')
    for at, value in y.ticks(spacing):
        grid.append(f"M{x.near} {at:.1f}h{width}")
        text.append(f'<text x="{x.near - 6}" y="{at + 4:.1f}" class="end">{value}</text>')
    box = f'x="{x.near}" y="{y.far}" width="{width}" height="{height}"'
    return (
        f'<svg viewBox="0 0 {x.far + RIGHT} {y.near + BOTTOM}" role="img" '
        f'aria-label="{escape(label)}"><path class="grid" d="{"".join(grid)}"/>'
        f'<rect class="frame" {box}/>{"".join(text)}'
        f'<text x="{x.far}" y="{y.near + 33}" class="end">{escape(x.title)}</text>'
        f'<text x="{x.near}" y="{y.far - 8}">{escape(y.title)}</text>'
        f'<svg {box} viewBox="{x.near} {y.far} {width} {height}">{body}</svg></svg>'
    )


def draw(series: Series, x: Axis, y: Axis) -> str:
    """One path. A point with no neighbour shows as a dot."""
    across, up = x.pixels(series.points[:, 0]), y.pixels(series.points[:, 1])
    steps, joined = [], False
    for a, b, good in zip(across.tolist(), up.tolist(), np.isfinite(across + up), strict=True):
        if good:
            steps.append(f"L{a:.1f} {b:.1f}" if joined else f"M{a:.1f} {b:.1f}h0")
        joined = good and "dots" not in series.style
    title = f"<title>{escape(series.label)}</title>"
    return f'<path class="line {series.style}" d="{"".join(steps)}">{title}</path>'


def legend(series: Sequence[Series]) -> str:
    named = [each for each in series if each.label]
    items = [f'<li><i class="{s.style}"></i>{escape(s.label)}</li>' for s in named]
    if len(items) > _MOST_IN_LEGEND:
        items[_MOST_IN_LEGEND:] = [f"<li>and {len(items) - _MOST_IN_LEGEND} more</li>"]
    return f'<ul class="legend">{"".join(items)}</ul>' if items else ""
