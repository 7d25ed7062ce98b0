"""What was learned of the installation, in the user's terms: settings and transforms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import degrees, hypot, inf, isfinite
from typing import NamedTuple

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.frames import frame_name
from transfer_estimation.messages.geometry import (
    IDENTITY,
    UNTURNED,
    Transform,
    from_matrix,
    to_angles,
)
from transfer_estimation.messages.readers.base import Link, Reader
from transfer_estimation.models.rotations import exp
from transfer_estimation.models.sensors.rates import is_notable_scale
from transfer_estimation.values import Calibrated

_SURE = 3.0  # standard deviations
_NOTABLE = (0.03,) * 3 + (0.015,) * 3  # m and rad on top of those; less is not worth advice
_GROSS_TURN_SCALE = (0.0, 1.9)  # skid steering stays within this
_AXES = {
    **dict.fromkeys(("mount", "origin"), ("x", "y", "z", "roll", "pitch", "yaw")),
    "hard_iron": ("x", "y", "z"),
    "soft_iron": ("xx", "yy", "xy", "xz", "yz"),
}
_NO_LINK = Link("", "", IDENTITY, IDENTITY)


class Finding(NamedTuple):
    """One quantity, as its setting would have it."""

    name: str
    value: tuple[float, ...]
    sigma: tuple[float, ...]
    """Infinite where it is unknown. The value there is the one that was given."""
    unknown: str = ""
    """A sentence on what the motion has not shown, and what would."""
    advice: str = ""
    """A clause that begins with "its", and the lines to paste; if it is not what was given."""


def by_sensor(
    learned: Iterable[Calibrated], readers: Mapping[str, Reader]
) -> dict[str, list[Finding]]:
    """A source's sensor has no reader here, so its values are relative to the source's own."""
    found = defaultdict(list)
    for each in learned:
        reader = readers.get(each.sensor)
        if each.name in ("mount", "origin"):
            finding = _transform_finding(each, reader)
        else:
            finding = Finding(each.name, each.value, each.sigma, advice=_scale_advice(each))
        found[each.sensor].append(finding._replace(unknown=_unknown(each)))
    return dict(found)


def as_values(findings: Iterable[Finding]) -> dict[str, object]:
    """For summary.json."""
    values: dict[str, object] = {}
    for name, value, sigma, unknown, _ in findings:
        values[name], values[f"{name}_sigma"] = (e if len(e) > 1 else e[0] for e in (value, sigma))
        if unknown:
            values[f"{name}_unknown"] = unknown
    return values


def as_remarks(findings: Iterable[Finding]) -> dict[str, str]:
    """For diagnostics."""
    remarks = {}
    for name, value, sigma, _, advice in findings:
        remarks[f"learned_{name}"] = with_sigmas(value, sigma)
        if advice:
            remarks[f"{name}_advice"] = advice
    return remarks


def with_sigmas(value: Iterable[float], sigma: Iterable[float | None]) -> str:
    """Such as ``0.401 ± 0.006, unknown``."""
    numbers = [
        f"{each:.3f} ± {max(deviation, 0.001):.3f}"
        if deviation is not None and isfinite(deviation)
        else "unknown"
        for each, deviation in zip(value, sigma, strict=True)
    ]
    return "unknown" if set(numbers) == {"unknown"} else ", ".join(numbers)


def _unknown(learned: Calibrated) -> str:
    if all(map(isfinite, learned.sigma)):
        return ""
    axes = [a for a, s in zip(_AXES.get(learned.name, ()), learned.sigma, strict=False) if s == inf]
    return f"The drive did not show {', '.join(axes) or 'it'}. {learned.needs}."


def _scale_advice(learned: Calibrated) -> str:
    (value, *_), (sigma, *_) = learned.value, learned.sigma
    low, high = _GROSS_TURN_SCALE if learned.name == "turn_scale" else (1.0, 1.0)
    error = max(low - value, value - high)
    if learned.name not in ("scale", "turn_scale") or not is_notable_scale(error, sigma):
        return ""
    what = "turn rate is" if learned.name == "turn_scale" else "distances are"
    return (
        f"its {what} {value:.3g} ± {max(sigma, 0.001):.1g} times the truth. Correct the driver, or "
        f"give `--set sensors.{learned.sensor}.{learned.name}={value:.3g}`."
    )


def _transform_finding(learned: Calibrated, reader: Reader | None) -> Finding:
    """A mount or an origin. The axes that the drive did not show keep their given values."""
    sensor, name, _, sigma, _ = learned
    link = (reader and (reader.mounted if name == "mount" else reader.placed)) or _NO_LINK
    change = [
        each * isfinite(deviation) for each, deviation in zip(learned.value, sigma, strict=True)
    ]
    turn = np.array(learned.value[3:] or (0.0, 0.0, 0.0))
    rotation = exp(turn if np.linalg.norm(turn) > 1 else np.array(change[3:] or turn))
    shift, used = np.array(change[:3]), link.used
    place = shift + (rotation.dot(used.translation) if name == "origin" else used.translation)
    found = Transform(from_matrix(rotation.dot(used.rotation)), tuple(place.tolist()))
    value = (*found.translation, *to_angles(found.rotation))
    whole = len(sigma) == 6 or found.rotation != UNTURNED
    sigma = (*sigma, inf, inf, inf)[:6]
    differs = used != link.given or any(
        abs(each) > _SURE * deviation + least
        for each, deviation, least in zip(change, sigma, _NOTABLE, strict=False)
    )
    differs &= name == "origin" or not (reader and "mount" in reader.remarks and not any(change))
    size = 6 if whole else 3
    finding = Finding(name, value[:size], sigma[:size])
    if not differs:
        return finding
    wheels = reader is not None and reader.type not in (*kinds.FIXES, kinds.IMU) and sigma[1] == inf
    return finding._replace(advice=_transform_advice(sensor, finding, link, found, wheels))


def _transform_advice(
    sensor: str, finding: Finding, link: Link, found: Transform, wheels: bool
) -> str:
    moved = hypot(*np.subtract(found.translation, link.given.translation))
    relative = np.dot(found.rotation, np.transpose(link.given.rotation))
    turned = degrees(np.arccos(np.clip((relative.trace() - 1) / 2, -1.0, 1.0)))
    parts = [f"{moved:.2f} m"] * (moved >= 0.005) + [f"{turned:.0f}°"] * (turned >= 0.5)
    subject = "frame" if finding.name == "origin" else "axle" if wheels else "mount"
    numbers = [f"{round(each, 3) + 0.0:g}" for each in (*finding.value, 0.0, 0.0, 0.0)[:6]]
    setting = f"sensors.{sensor}.{finding.name}=[{','.join(numbers[: len(finding.value)])}]"
    text = (
        f"its {subject} is {' and '.join(parts)} from where it was taken to be. That is allowed "
        f"for. To start with it, give `--set {setting}`"
    )
    parent, child, naming = frame_name(link.parent), frame_name(link.child), ""
    if child in ("", parent):
        child = f"{sensor}_{'frame' if finding.name == 'origin' else subject}"
        naming = f"have its driver name the frame '{child}' and "
    flags = " ".join(f"--{a} {n}" for a, n in zip(_AXES["mount"], numbers, strict=True))
    line = f"ros2 run tf2_ros static_transform_publisher {flags} --frame-id {parent}"
    if parent:
        text += f", or {naming}publish `{line} --child-frame-id {child}`"
        text += "" if naming else f" in place of any transform to '{child}'"
    return (
        f"{text}." + " A position sensor that is as far off its mount would look the same." * wheels
    )
