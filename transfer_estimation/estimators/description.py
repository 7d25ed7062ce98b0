"""From a belief over a model's components to an `Estimate`."""

from __future__ import annotations

from functools import lru_cache
from math import cos, sin

import numpy as np

from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.models.angles import UNKNOWN_ANGLE_VARIANCE, wrap
from transfer_estimation.models.heading import angle_of
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.values import ESTIMATE_COMPONENTS, Array, Estimate, Gaussian

_YAW, _VX, _VY = (ESTIMATE_COMPONENTS.index(name) for name in ("yaw", "vx", "vy"))


def as_estimate(model: MotionModel, belief: Gaussian, stamp: int) -> Estimate:
    """One belief, without batch axes, as an `Estimate`. With no heading, the yaw is the course."""
    names = model.names
    jacobian = _selection(names).copy()
    mean = jacobian @ belief.mean
    own_system = model.outputs is not None
    facing = ("cos", "sin") if "cos" in names else ("vx", "vy")
    aimless = False
    if not own_system and "yaw" not in names and facing[1] in names:
        mean[_YAW], slope, variance = angle_of(belief, *map(names.index, facing))
        aimless = variance > UNKNOWN_ANGLE_VARIANCE
        jacobian[_YAW] = 0.0 if aimless else slope
    if not own_system and "speed" in names:
        _add_velocity(names, belief.mean, mean, jacobian)
    covariance = symmetric(jacobian @ belief.covariance @ jacobian.T)
    if aimless:
        covariance[_YAW, _YAW] = UNKNOWN_ANGLE_VARIANCE
    mean[_YAW] = wrap(mean[_YAW])
    return Estimate(stamp, mean, covariance, belief if own_system else None)


@lru_cache(maxsize=32)
def _selection(names: tuple[str, ...]) -> Array:
    return np.array([[float(ours == name) for name in names] for ours in ESTIMATE_COMPONENTS])


def _add_velocity(names: tuple[str, ...], state: Array, mean: Array, jacobian: Array) -> None:
    """Fill in the world velocity of a model that holds a speed."""
    at = names.index
    speed = state[at("speed")]
    if "cos" in names:
        along = state[at("cos")], state[at("sin")]
        jacobian[_VX, at("cos")] = jacobian[_VY, at("sin")] = speed
    else:
        along = cos(mean[_YAW]), sin(mean[_YAW])
        jacobian[_VX, at("yaw")], jacobian[_VY, at("yaw")] = -speed * along[1], speed * along[0]
    mean[_VX], mean[_VY] = speed * along[0], speed * along[1]
    jacobian[_VX, at("speed")], jacobian[_VY, at("speed")] = along
