"""An estimate that outlasts a reset or a pause."""

from __future__ import annotations

import numpy as np

from transfer_estimation.values import Estimate, Gaussian, Measurement

CARRIED = "reset"
"""The `Measurement.sensor` of a pose that is carried over."""
_EXACT = 1e-9  # a variance; zero would mean unknown


def carried_over(estimate: Estimate, exact: bool = True) -> Measurement:
    """An estimate's pose, as the initial pose of a new track.

    With ``exact``, x, y and yaw are taken as certain. Sensors may yet correct the height and tilt.
    """
    x, y, z, yaw = estimate.mean[:4].tolist()
    var_x, var_y, var_z, var_yaw = estimate.covariance.diagonal()[:4].tolist()
    planar = {"x": (x, var_x), "y": (y, var_y), "yaw": (yaw, var_yaw)}
    parts = {name: (mean, _EXACT + (0.0 if exact else var)) for name, (mean, var) in planar.items()}
    if estimate.spatial is not None:
        (roll, pitch), spread = estimate.tilt
        more = {"z": (z, var_z), "roll": (roll, spread[0, 0]), "pitch": (pitch, spread[1, 1])}
        parts |= {name: part for name, part in more.items() if part[1]}
    values, variances = np.array(list(parts.values())).T
    return Measurement(0, CARRIED, tuple(parts), values, np.diag(variances))


def standing(estimate: Estimate) -> Estimate:
    """The same pose, at rest."""
    still = estimate._replace(mean=np.concatenate([estimate.mean[:4], np.zeros(4)]))
    if (spatial := estimate.spatial) is None:
        return still
    twist = Gaussian(np.zeros(6), spatial.twist.covariance)
    return still.with_spatial(spatial._replace(twist=twist))
