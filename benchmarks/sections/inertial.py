"""The default estimator on the recordings with an IMU, from topics alone.

Estimates are causal and unaligned, and scored at the truth's stamps from 15 s on. ``RMSE`` is in
3D. ``gaps`` is the same within seconds 30 to 40 of every 40, in a run whose aid is removed there.
``outside`` is the share of the truth outside the published 99 % ellipse. On ``husky.bag`` the
fixes are withheld for 60 s in each of five runs, and are what the track is scored against.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from benchmarks.measure import Row
from benchmarks.replays import TRUTH, recording
from benchmarks.spatial import HUSKY, at, first_imu, playback_of, rms, truth_of
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.values import SECOND, Array

TARGETS = {
    "uwb_flight": {"RMSE": 0.27, "gaps": 1.5, "tilt": 1.0, "yaw": 5, "outside": 15},
    "euroc_v101": {"RMSE": 0.021, "gaps": 0.8, "tilt": 0.4, "yaw": 0.4},
    "kitti_07": {"RMSE": 0.46, "gaps": 1.2, "tilt": 0.3, "yaw": 0.4},
    "room1": {"RMSE": 0.065, "gaps": 1.25, "tilt": 1.0, "yaw": 2, "outside": 15},
    "stick": {"RMSE": 0.2},
    "hill": {"RMSE": 4.0, "outside": 15},
    "highway_3d": {"RMSE": 1.65, "gaps": 2.3, "yaw": 0.5, "outside": 15},
    "auv_1": {"RMSE": 5.6, "tilt": 0.2, "yaw": 2, "outside": 15},
}
_UNITS = {"RMSE": "m", "gaps": "m", "tilt": "°", "yaw": "°", "outside": "%"}
_SETTLE, _CYCLE, _AIDED = 15.0, 40.0, 30.0  # s
_NO_AID = ("/imu", "/odom", "/tf_static", "/initialpose")
_CHI2_99 = 9.21
_LEAST_COVERED = 0.95
_OUTAGE, _OUTAGE_STARTS, _OUTAGE_TARGET = 60, (60, 120, 180, 240, 300), 2.9


def run() -> Iterator[Row]:
    for name, targets in TARGETS.items():
        with open_recording(recording(f"inertial/{name}")) as opened:
            found = figures(opened, "gaps" in targets)
        for key, target in targets.items():
            yield Row(f"{name}: {key}", found[key], unit=_UNITS[key], at_most=target)
    with open_recording(recording(HUSKY)) as opened:
        error = rms(np.array([_outage(opened, start) for start in _OUTAGE_STARTS]))
    yield Row("husky: outages", error, unit="m", at_most=_OUTAGE_TARGET)


def figures(opened: Recording, gaps: bool) -> dict[str, float]:
    """By the keys of `TARGETS`."""
    played = playback_of(opened)
    track = _track(played)
    truth = truth_of(opened, TRUTH, played)
    age = truth[:, 0] - first_imu(opened)[1]
    found = _scored(track, truth[age > _SETTLE])
    if gaps:
        cut = playback_of(opened, lambda topic, t: topic in _NO_AID or t % _CYCLE < _AIDED)
        unaided = truth[(age > _SETTLE) & (age % _CYCLE >= _AIDED)]
        found["gaps"] = _scored(_track(cut), unaided)["RMSE"]
    return found


def _outage(opened: Recording, start: float) -> float:
    played = playback_of(opened, lambda topic, t: t < start + (_OUTAGE + 1) * (topic != "/fix"))
    track = _track(played)
    fixes = truth_of(opened, "/fix", played)
    age = fixes[:, 0] - first_imu(opened)[1]
    return _scored(track, fixes[(age >= start) & (age < start + _OUTAGE)])["horizontal"]


def _track(playback: Playback) -> Array:
    """Rows of ``t, x, y, z``, the horizontal covariance and the rotation matrix."""
    return np.array(
        [
            (e.stamp / SECOND, *e.mean[:3], *e.covariance[:2, :2].flat, *e.rotation.flat)
            for _, e in playback.run()
            if e is not None
        ]
    )


def _scored(track: Array, truth: Array) -> dict[str, float]:
    """Every figure is infinite if the track misses much of the truth."""
    covered = (truth[:, 0] >= track[0, 0]) & (truth[:, 0] <= track[-1, 0])
    if covered.mean() < _LEAST_COVERED:
        return dict.fromkeys((*_UNITS, "horizontal"), np.inf)
    truth = truth[covered]
    ours = at(truth[:, 0], track[:, :8])
    errors = ours[:, :3] - truth[:, 1:4]
    weighted = np.linalg.solve(ours[:, 3:].reshape(-1, 2, 2), errors[:, :2, None])[..., 0]
    outside = float(np.mean((weighted * errors[:, :2]).sum(axis=1) > _CHI2_99))
    found = {"RMSE": rms(errors), "horizontal": rms(errors[:, :2]), "outside": 100 * outside}
    if np.isfinite(truth[:, 4:]).all():
        true = Rotation.from_matrix(truth[:, 4:].reshape(-1, 3, 3))
        got = Slerp(track[:, 0], Rotation.from_matrix(track[:, 8:].reshape(-1, 3, 3)))(truth[:, 0])
        upright = (got.as_matrix()[:, 2] * true.as_matrix()[:, 2]).sum(axis=1)
        found["tilt"] = rms(np.degrees(np.arccos(upright.clip(-1, 1))))
        found["yaw"] = rms(np.degrees((got * true.inv()).as_rotvec()[:, 2]))
    return found
