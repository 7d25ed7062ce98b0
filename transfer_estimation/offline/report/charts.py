"""The two kinds of picture: values over time, and the track seen from above."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, floor, log10

import numpy as np

from transfer_estimation.offline.report.axes import (
    BOTTOM,
    LEFT,
    RIGHT,
    TOP,
    Axis,
    Series,
    draw,
    legend,
    picture,
)
from transfer_estimation.values import Array

WIDE, SMALL, MAP = (1000, 260), (400, 180), (1000, 580)

#: The radius, in standard deviations, of the ellipse that holds 95 % of a planar Gaussian.
_RADIUS_95 = 2.4477
_ELLIPSES = 40
_MOST_DECADES = 8


class Charts:
    """Draws values against the seconds since ``start``."""

    def __init__(self, start: float, end: float) -> None:
        self._start = start
        self._length = max(end - start, 1e-3)

    def over_time(
        self,
        series: Sequence[Series],
        title: str,
        size: tuple[int, int] = WIDE,
        shaded_until: float | None = None,
        extent: tuple[float, float, bool] | None = None,
        linear: bool = False,
    ) -> str:
        """With no ``extent``, the axis fits what is not shaded, in decades if that spans them.

        ``linear`` rules out decades.
        """
        points = np.vstack([np.empty((0, 2)), *(each.points for each in series)])
        points = points[np.isfinite(points[:, 1])]
        settled = points[points[:, 0] >= (-np.inf if shaded_until is None else shaded_until)]
        values = (settled if len(settled) else points)[:, 1]
        if not len(values):
            return ""
        x = Axis(0.0, self._length, LEFT, size[0] - RIGHT, "time (s)")
        low, high, log = extent or _extent(values, linear)
        y = Axis(low, high, size[1] - BOTTOM, TOP, title, log)
        body = ""
        if shaded_until is not None:
            width = max(x.pixels(np.array(shaded_until - self._start)) - LEFT, 0)
            body = f'<rect class="shade" x="{LEFT}" y="0" width="{width:.1f}" height="{size[1]}"/>'
        for each in series:
            body += draw(each._replace(points=each.points - (self._start, 0)), x, y)
        return picture(x, y, body, title, spacing=26) + legend(series)


def _extent(values: Array, linear: bool) -> tuple[float, float, bool]:
    low, high = float(values.min()), float(values.max())
    positive = values[values > 0]
    if not linear and low >= 0 and len(positive) and high > 20 * np.quantile(positive, 0.25):
        top = log10(high) + 0.1
        bottom = max(floor(log10(np.quantile(positive, 0.01))), ceil(top) - _MOST_DECADES)
        return bottom, top, True
    if 0 <= low < high / 2:
        return 0.0, 1.06 * high, False
    margin = max(0.08 * (high - low), 0.02 * abs(high)) or 1.0
    return low - margin, high + margin, False


def track_map(track: Array, lines: Sequence[Series], fixes: Sequence[Series]) -> str:
    """``track`` is like `TrackWriter.rows`. The view leaves out outliers among ``fixes``."""
    estimate = Series("estimate", track[:, 1:3], "c0")
    bulk = [np.quantile(each.points, (0.05, 0.95), axis=0) for each in fixes]
    points = np.vstack([*bulk, *(each.points for each in (estimate, *lines))])
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return ""
    low, high = points.min(axis=0), points.max(axis=0)
    room = np.array([MAP[0] - LEFT - RIGHT, MAP[1] - TOP - BOTTOM])
    per_pixel = 1.12 * (np.maximum(high - low, 0.1 + 1e-9 * np.abs(high)) / room).max()
    low, high = (low + high - room * per_pixel) / 2, (low + high + room * per_pixel) / 2
    x = Axis(low[0], high[0], LEFT, MAP[0] - RIGHT, "x (m)")
    y = Axis(low[1], high[1], MAP[1] - BOTTOM, TOP, "y (m)")
    series = [*fixes, *lines, estimate, Series("start", track[:1, 1:3], "ink dots large")]
    body = _ellipses(track, x, y, per_pixel) + "".join(draw(each, x, y) for each in series)
    key = [estimate, Series("95 % region", points[:0], "c0 region"), series[-1], *lines, *fixes]
    return picture(x, y, body, "The track seen from above") + legend(key)


def _ellipses(track: Array, x: Axis, y: Axis, per_pixel: float) -> str:
    rows = track[np.isfinite(track).all(axis=1)]
    rows = rows[len(rows) // _ELLIPSES // 2 :: max(len(rows) // _ELLIPSES, 1)]
    variances, directions = np.linalg.eigh(rows[:, [3, 4, 4, 5]].reshape(-1, 2, 2))
    radii = (_RADIUS_95 * np.sqrt(variances.clip(0)) / per_pixel).clip(0, 1e4)
    angles = -np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))
    shapes = zip(x.pixels(rows[:, 1]), y.pixels(rows[:, 2]), radii, angles, strict=True)
    return "".join(
        f'<ellipse class="{"vast" if minor > MAP[1] / 4 else "region"} c0" '
        f'rx="{major:.1f}" ry="{minor:.1f}" '
        f'transform="translate({across:.1f} {up:.1f})rotate({angle:.0f})"/>'
        for across, up, (minor, major), angle in shapes
    )
