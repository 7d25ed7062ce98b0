"""What a memory can hold: the values that one run learns for the next. See docs/memory.md."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

SHARED = ""
"""The `Key.owner` of what belongs to no single sensor."""
CALIBRATION, WHITE_NOISE, NOISE_LEVELS = "calibration", "white_noise", "noise_levels"
QUARTER_TURNS = "quarter_turns"
"""The number of 90° left turns from an IMU's stated axes to its true ones."""
GROSS_SCALES = "gross_scales"
"""Large factors on the wheels' speed and turn rate, which multiply ``scale`` and ``turn_scale``."""


class Key(NamedTuple):
    """Names one remembered quantity."""

    owner: str
    """A sensor's name, or `SHARED`."""
    section: str
    name: str


class Known(NamedTuple):
    """A remembered quantity's values and their standard deviations, in SI units or µT."""

    value: tuple[float, ...]
    sigma: tuple[float, ...]


class Form(NamedTuple):
    """How many values a quantity has, and their bounds."""

    size: int
    low: float
    high: float

    def admits(self, known: Known) -> bool:
        sized = len(known.value) == len(known.sigma) == self.size
        bounded = all(self.low <= value <= self.high for value in known.value)
        return sized and bounded and all(0 < sigma < 1e9 for sigma in known.sigma)


Memory = Mapping[Key, Known]

_FACTOR, _POSITIVE = Form(1, 0.1, 10.0), Form(1, 1e-15, 1e6)
#: By section, all that is remembered. Whatever changes at each power-on is not here: a compass's
#: or a barometer's zero, and wander. Nor is the process noise, which depends on the drive.
FORMS = {
    CALIBRATION: {
        **dict.fromkeys(("scale", "sideways_scale", "turn_scale"), _FACTOR),
        GROSS_SCALES: Form(2, -100.0, 100.0),
        "veer": Form(1, -1.0, 1.0),
        "gyro_scale": _FACTOR._replace(size=3),
        "gyro_bias": Form(3, -1.0, 1.0),
        "accel_bias": Form(3, -10.0, 10.0),
        "offset": Form(1, -100.0, 100.0),
        "delay": Form(1, -2.0, 2.0),
        "tracking": Form(3, -20.0, 20.0),
        "lever": Form(3, -1e4, 1e4),
        "misalignment": Form(3, -1.0, 1.0),
        QUARTER_TURNS: Form(1, 0.0, 3.0),
        "origin": Form(4, -1e8, 1e8),
        "hard_iron": Form(3, -1e4, 1e4),
        "soft_iron": Form(5, -1.0, 1.0),
        "declination": Form(1, -4.0, 4.0),
    },
    WHITE_NOISE: dict.fromkeys(
        (
            *("x", "y", "z", "roll", "pitch", "yaw", "range", "bearing"),
            *("v_east", "v_north", "v_up", "mx", "my", "mz"),
        ),
        _POSITIVE,
    ),
    NOISE_LEVELS: dict.fromkeys(
        (
            *("position_drift", "heading_drift", "slip", "sideslip"),
            *("accel_noise", "gyro_noise", "gyro_yaw_noise", "accel_bias_walk", "gyro_bias_walk"),
        ),
        _POSITIVE,
    ),
}


def is_fit(key: Key, known: Known) -> bool:
    """Whether a memory can hold it."""
    form = FORMS[key.section].get(key.name)
    return form is not None and form.admits(known)
