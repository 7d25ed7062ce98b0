"""What is believed of a component before it is measured, and moving a belief between models."""

from __future__ import annotations

from collections.abc import Mapping
from math import inf

import numpy as np

from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.models.heading import angle_of, vector_of
from transfer_estimation.models.motion import MotionModel
from transfer_estimation.values import Gaussian

#: The variance of something that the next measurement is to decide alone.
DIFFUSE = 1e8

# Until a sensor says otherwise the body is at the origin, facing along x, as in an odom frame.
_PRIOR_VARIANCE = {
    **dict.fromkeys(("x", "y", "z", "yaw"), 1e-9),
    **dict.fromkeys(("vx", "vy", "vz", "speed"), 400.0),
    **dict.fromkeys(("ax", "ay"), 9.0),
    **dict.fromkeys(("cos", "sin"), 0.5),
    "yaw_rate": 0.25,
}


def prior(model: MotionModel) -> Gaussian:
    """The belief before any measurement."""
    known = _PRIOR_VARIANCE if model.outputs is None else {}
    variances = [known.get(name, DIFFUSE) for name in model.names]
    return Gaussian(np.zeros(len(variances)), np.diag(variances))


def replaced(
    belief: Gaussian, names: tuple[str, ...], moments: Mapping[str, tuple[float, float]]
) -> Gaussian:
    """The belief with a new mean and variance for each of its components that is in ``moments``."""
    mean, covariance = belief.mean.copy(), belief.covariance.copy()
    for place, name in enumerate(names):
        if name in moments:
            covariance[place, :] = covariance[:, place] = 0.0
            mean[place], covariance[place, place] = moments[name]
    return Gaussian(mean, covariance)


def converted(belief: Gaussian, names: tuple[str, ...], model: MotionModel) -> Gaussian:
    """A belief over ``names`` as one over the model's components; new ones get their `prior`."""
    at = model.names.index
    jacobian = np.array([[float(new == old) for old in names] for new in model.names])
    mean = jacobian @ belief.mean
    added = prior(model).covariance * (1 - jacobian.sum(1))
    if "cos" in names and "yaw" in model.names:
        yaw = at("yaw")
        mean[yaw], jacobian[yaw], _ = angle_of(belief, names.index("cos"), names.index("sin"))
    if "yaw" in names and "cos" in model.names:
        yaw, pair = names.index("yaw"), slice(at("cos"), at("sin") + 1)
        variance = belief.covariance[yaw, yaw]
        vector, slope = vector_of(belief.mean[yaw], variance)
        mean[pair], jacobian[pair, yaw] = vector.mean, slope
        added[pair, pair] = vector.covariance - variance * np.outer(slope, slope)
    return Gaussian(mean, symmetric(jacobian @ belief.covariance @ jacobian.T) + added)


def heading_variance(belief: Gaussian, names: tuple[str, ...]) -> float:
    """The variance in rad² of the yaw, or of the heading vector's direction; infinite if that
    vector is too short to tell."""
    if "yaw" in names:
        return float(belief.covariance[names.index("yaw"), names.index("yaw")])
    cos, sin = names.index("cos"), names.index("sin")
    if np.hypot(belief.mean[cos], belief.mean[sin]) < 0.5:
        return inf
    return angle_of(belief, cos, sin)[2]
