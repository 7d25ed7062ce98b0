"""Faults to add to one sensor's measurements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import remainder, tau

import numpy as np

from transfer_estimation.values import SECOND, Measurement

FAULTS = ("frozen", "flipped", "jumping", "drifting")
#: What a jump adds, in SI units. A drift adds as much in every `DRIFT_TIME`.
OFFSETS = {"x": 12.0, "y": 16.0, "vx": 2.0, "yaw_rate": 0.2}
DRIFT_TIME = 30 * SECOND

_SIGNED = ("vx", "yaw_rate")


def faults_for(samples: Sequence[Measurement]) -> tuple[str, ...]:
    """A position has no sign to flip."""
    signed = any(name in _SIGNED for sample in samples for name in sample.components)
    return tuple(fault for fault in FAULTS if signed or fault != "flipped")


def injected(measurements: Sequence[Measurement], sensor: str, fault: str) -> Iterator[Measurement]:
    """With a fault in ``sensor`` from its first sample on.

    ``frozen`` repeats that sample. ``flipped`` negates speed and turn rate, and turns a yaw back
    as far as it has turned on.
    """
    first: dict[str, float] = {}
    onset = min(each.stamp for each in measurements if each.sensor == sensor)
    for each in measurements:
        if each.sensor != sensor:
            yield each
            continue
        share = (each.stamp - onset) / DRIFT_TIME if fault == "drifting" else 1.0
        values = []
        for name, value in zip(each.components, each.value.tolist(), strict=True):
            held = first.setdefault(name, value)
            if fault == "frozen":
                values.append(held)
            elif fault != "flipped":
                values.append(value + share * OFFSETS.get(name, 0.0))
            elif name == "yaw":
                values.append(remainder(2 * held - value, tau))
            else:
                values.append(-value if name in _SIGNED else value)
        yield each._replace(value=np.array(values))
