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
    """The wander's time constant in s; None for `SensorModel.wander_lasts`."""
    wander: float = 0.0
    """The wander's variance where nothing says more, in the reading's unit squared."""
    ripple: float = 0.5
    """Seconds of the wander's random walk that also count as white noise in each reading."""
    turning: float = 0.0
    """The turn of the body over which the wander decorrelates, in rad; 0 if turning does not."""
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
_DEFAULT = Kind()


def kind_of(kind: str, shows: str) -> Kind:
    return KINDS.get((kind, shows), _DEFAULT)
