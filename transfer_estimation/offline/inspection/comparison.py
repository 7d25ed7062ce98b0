"""Topics that must not be used together: copies, filters' outputs, and those of another frame."""

from __future__ import annotations

from collections.abc import Callable
from math import degrees, radians

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.offline.inspection import signals
from transfer_estimation.offline.inspection.tally import Tally
from transfer_estimation.offline.wording import metres

_MOST_COMPARED = 32
_OTHER_FRAME = 50.0  # m; further than a second of driving and a bad fix
_TURNED = radians(10.0)
_SMOOTHED = 0.8
_FEWEST = 10


def copies(tallies: list[Tally]) -> dict[str, str]:
    """With the reason, each topic whose readings are made from another's."""
    found: dict[str, str] = {}
    ranked = sorted(tallies[:_MOST_COMPARED], key=_originality)
    for place, tally in enumerate(ranked):
        for other in ranked[:place]:
            if tally.topic not in found and other.topic not in found:
                found |= _derived(tally, other)
    return found


def _originality(tally: Tally) -> tuple[object, ...]:
    """Of two topics with the same readings, the earlier in this order is kept."""
    fullest = -len(tally.gives) if tally.type == kinds.IMU else 0
    raw = tally.type in (*kinds.FIXES, kinds.ODOMETRY if not tally.locates else "")
    rate = -round(np.log2(tally.readable) * 2)
    return not raw, fullest, rate, round(tally.first, -7), len(tally.topic), tally.topic


def _derived(tally: Tally, other: Tally) -> dict[str, str]:
    name = tally.main
    if name not in other.signals or name not in tally.signals:
        return {}
    if name != other.main and tally.type != other.type:
        return {}
    ours, theirs = tally.signals[name], other.signals[name]
    # Simulated sensors of position agree exactly if they have no noise; receivers never do.
    telling = name != "position" or ours.is_noisy or {tally.type, other.type} <= {*kinds.FIXES}
    if telling and signals.repeats(ours, theirs):
        return {tally.topic: f"it is a copy of {other.topic}"}
    if name == "yaw":
        return {}
    for raw, made in ((other, tally), (tally, other)):
        share = signals.shared_noise(raw.signals[name], made.signals[name])
        if share is not None and share < _SMOOTHED and made.type != kinds.IMU:
            return {made.topic: f"it follows the noise of {raw.topic}, as a filter's output does"}
        if share is not None and share < 1 / _SMOOTHED:
            return {tally.topic: f"it has the same noise as {other.topic}, so it is made from it"}
    return {}


def misfits(tallies: list[Tally]) -> dict[str, str]:
    """With the reason, each topic that does not fit one before it."""
    found: dict[str, str] = {}
    tests: tuple[Callable[[Tally, Tally], str], ...] = (_far, _turned, _other_speed)
    for place, tally in enumerate(tallies):
        rivals = (other for other in tallies[:place][:_MOST_COMPARED] if other.topic not in found)
        reasons = (test(tally, other) for other in rivals for test in tests)
        if reason := next(filter(None, reasons), ""):
            found[tally.topic] = reason
    return found


def _far(tally: Tally, other: Tally) -> str:
    if (apart := tally.distances.get(other.topic, 0.0)) <= _OTHER_FRAME:
        return ""
    cure = "datum" if {tally.type, other.type} & {*kinds.FIXES} else "its origin"
    return (
        f"it is always {metres(apart)} or more from {other.topic}, as if in another "
        f"frame; to use both, set {cure}"
    )


def _turned(tally: Tally, other: Tally) -> str:
    if not (tally.locates and other.locates) or tally.type in kinds.FIXES:
        return ""
    path, reference = signals.side_by_side(tally.signals["position"], other.signals["position"])
    if len(path) < _FEWEST:
        return ""
    fit = signals.fit(path, reference)
    if abs(fit.turn) < _TURNED or abs(fit.turn) * fit.extent < 3 * fit.left:
        return ""
    origin = f"[{fit.shift.real:.2f},{fit.shift.imag:.2f},0,0,0,{fit.turn:.3f}]"
    return (
        f"its path is that of {other.topic} turned by {-degrees(fit.turn):.0f}°, as if in another "
        f"frame; to use both, set sensors.{tally.sensor}.origin={origin}"
    )


def _other_speed(tally: Tally, other: Tally) -> str:
    """A second odometry may be another robot's, or have no scale."""
    if not all(each.type == kinds.ODOMETRY and each.main == "speed" for each in (tally, other)):
        return ""
    ours, theirs = np.abs(signals.side_by_side(tally.signals["speed"], other.signals["speed"]))
    if len(ours) < _FEWEST or np.abs(ours - theirs).mean() <= 0.3 * theirs.mean() + 0.02:
        return ""
    return f"its speed is not that of {other.topic}"
