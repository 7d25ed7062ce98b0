"""What is known beforehand of the slow errors of each kind of sensor."""

from __future__ import annotations

from typing import NamedTuple

MAP = "map"
"""The kind that the estimator gives to a pose in a frame of its own. Its `Measurement.origin` is
the point that the frame pivots about."""


class Kind(NamedTuple):
    """One row of `KINDS`."""

    level: str = ""
    """The noise level that scales its wander, if not the usual one."""
    lasts: float | None = None
    """Seconds for which its wander does; None for what its model says."""
    wander: float = 0.0
    """The variance of that, where nothing says more."""
    ripple: float = 0.5
    """Seconds of the wander's change that are quick after all."""
    turning: float = 0.0
    """Radians of the body's turning in which the wander is forgotten; 0 if it is not."""
    is_filtered: bool = False
    """Whether it is a receiver's solution: smooth, with most of its declared error in the wander,
    and of another nature when it declares another quality."""


_RECEIVER = Kind("receiver_wander", 35.0, 2.0, 0.3, is_filtered=True)
#: By `Measurement.kind` and `SensorModel.shows`.
KINDS = {
    ("gnss", "position"): _RECEIVER,
    ("gnss", "height"): _RECEIVER._replace(wander=8.0),
    # An IMU's yaw follows its own gyro, so their agreeing shows nothing. A magnetic error changes
    # with the heading.
    ("imu", "heading"): Kind("compass_wander", 20.0, 0.07**2, turning=1.0),
}
_USUAL = Kind()


def kind_of(kind: str, shows: str) -> Kind:
    return KINDS.get((kind, shows), _USUAL)
