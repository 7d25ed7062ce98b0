"""Covariances and values that drivers get wrong."""

import math

import numpy as np
import pytest
from station_rig import Team, imu, ns, odometry, point, pose, times


def test_fault_01_a_covariance_of_zeros_is_unknown_not_perfect():
    team, rng, errors = Team(["camera"]), np.random.default_rng(1), []
    for t in times(30, 10):
        team.send("camera", pose(ns(t), *(rng.normal(0, 0.5, 2) + np.array([t, 5])), variances=0))
        if t > 15:
            estimate = team.station.estimate(ns(t))
            errors.append(estimate.mean[:2] - [t, 5])
    assert np.sqrt(np.mean(np.square(errors))) < 0.3
    assert 0.05 < math.sqrt(estimate.covariance[0, 0]) < 0.4


def test_fault_01_sigma_stands_in_for_a_covariance_of_zeros():
    team = Team(["camera"], sensors__camera__sigma=[0.2])
    team.send("camera", pose(ns(0), 1, 2, variances=0))
    team.accounts()
    assert team.seen[0].covariance == pytest.approx(0.04 * np.eye(2))


def test_fault_02_an_absent_orientation_leaves_the_gyro_in_use():
    team = Team(["wheels", "imu"])
    for t in times(4, 20):
        message = imu(ns(t), (0, 0, 0.25))
        message.orientation.z, message.orientation.w = 1.0, 0.0
        team.send("wheels", odometry(ns(t), (1, 0, 0), [1e-4, 1e-4, 0, 0, 0, 1e6]))
        team.send("imu", message)
    assert team.mean(ns(4))[[3, 7]] == pytest.approx([1.0, 0.25], abs=0.03)
    assert team.accounts()["imu"] == (80, {})
    assert {m.components for m in team.seen if m.sensor == "imu"} == {
        ("yaw_rate", "roll_rate", "pitch_rate")
    }


@pytest.mark.parametrize("huge", [1e6, 1.7976931348623157e308, math.inf])
def test_fault_03_unused_axes_are_left_out_before_any_arithmetic(huge):
    team = Team(["wheels"], sensors__wheels__mount=[0, 0, 0, 0, 0, math.pi])
    with np.errstate(all="raise"):
        message = odometry(ns(0), (-1, 0, 0.5), [0.01, 0.01, huge, huge, huge, 0.02])
        message.twist.twist.linear.z = message.twist.twist.angular.x = math.nan
        team.send("wheels", message)
    assert team.accounts()["wheels"] == (1, {})
    assert team.seen[0].value == pytest.approx([1, 0, 0.5])
    assert team.seen[0].covariance == pytest.approx(np.diag([0.01, 0.01, 0.02]))


@pytest.mark.parametrize("as_source", [False, True])
def test_fault_03_bad_samples_are_counted_and_leave_the_state_as_it_was(as_source):
    clean, dirty = (Team((), ["camera"]) if as_source else Team(["camera"]) for _ in range(2))
    indefinite = pose(ns(1), 1, 2)
    indefinite.pose.covariance[[1, 6]] = 0.5
    bad = [pose(ns(1), x, 2) for x in (math.nan, math.inf, 1e300)] + [indefinite]
    bad += [pose(ns(1), 1, 2, variances=variance) for variance in (-0.1, math.nan, math.inf)]
    for t in times(2, 10):
        for team in (clean, dirty):
            team.send("camera", pose(ns(t), t, 2))
        for message in bad if t == 1 else ():
            dirty.send("camera", message)
    assert dirty.mean(ns(2)).tolist() == clean.mean(ns(2)).tolist()
    used, dropped = clean.accounts()["camera"]
    expected = {**dropped, "not_finite": 2, "out_of_range": 1, "bad_covariance": 4}
    assert dirty.accounts()["camera"] == (used, expected)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        (point(ns(0), 1, 2, 3), {"x": 1, "y": 2, "z": 3}),
        (point(ns(0), 1, 2), {"x": 1, "y": 2}),
        (pose(ns(0), 1, 2, yaw=0.5), {"x": 1, "y": 2, "yaw": 3}),
        (odometry(ns(0), (1, 0, 0.1), [1, 1e6, 1e6, 1e6, 1e6, 1]), {"vx": 1, "yaw_rate": 3}),
    ],
)
def test_fault_30_a_list_of_sigmas_needs_no_use(message, expected):
    team = Team(["sensor"], sensors__sensor__sigma=[1, 2, 3])
    team.send("sensor", message)
    team.accounts()
    (seen,) = team.seen
    assert dict(zip(seen.components, seen.covariance.diagonal() ** 0.5, strict=True)) == expected
