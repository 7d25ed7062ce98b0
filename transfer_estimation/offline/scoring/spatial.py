"""The errors of a track in height and attitude at the truth's stamps, with no alignment."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from transfer_estimation.offline.output.track_writer import ROTATION, VAR_ROLL, VAR_YAW, VAR_Z, Z
from transfer_estimation.offline.scoring.score import Window, interpolate
from transfer_estimation.offline.scoring.truth import Truth
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import Array

#: By key, what the truth must give, and the variance that shows that the track estimates it.
_NEEDS = {
    "height_rmse": ("height", VAR_Z),
    "position_rmse_3d": ("height", VAR_Z),
    "tilt_rmse": ("tilt", VAR_ROLL),
    "yaw_rmse": ("yaw", VAR_YAW),
}


def spatial_scores(
    track: Spool, truth: Truth, window: Window, largest_gap: float
) -> dict[str, float]:
    """RMS errors in metres and radians, of what both `TrackWriter.rows` and the truth have."""
    sums: defaultdict[str, Array] = defaultdict(lambda: np.zeros(2))
    for theirs in truth.rows.blocks(window.start, window.end) if truth.gives else ():
        times = theirs[:, 0]
        ours = np.column_stack([times, interpolate(track, times, ROTATION.stop - 1, largest_gap)])
        for key, errors in _errors(ours, theirs).items():
            given, variance = _NEEDS[key]
            kept = errors[np.isfinite(errors) & (ours[:, variance] > 0)]
            if given in truth.gives and len(kept):
                sums[key] += kept.dot(kept), len(kept)
    return {key: float(sums[key][0] / sums[key][1]) ** 0.5 for key in _NEEDS if key in sums}


def _errors(ours: Array, theirs: Array) -> dict[str, Array]:
    """The turn from the truth to the estimate has a part about the vertical, and a tilt."""
    offsets = ours[:, [1, 2, Z]] - theirs[:, 1:4]
    rotation, true = ours[:, ROTATION].reshape(-1, 3, 3), theirs[:, 4:].reshape(-1, 3, 3)
    turn = rotation @ true.swapaxes(1, 2)
    return {
        "height_rmse": offsets[:, 2],
        "position_rmse_3d": np.linalg.norm(offsets, axis=1),
        "tilt_rmse": np.arctan2(np.hypot(turn[:, 2, 0], turn[:, 2, 1]), turn[:, 2, 2]),
        "yaw_rmse": np.arctan2(turn[:, 1, 0] - turn[:, 0, 1], turn[:, 0, 0] + turn[:, 1, 1]),
    }
