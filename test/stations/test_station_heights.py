"""Which values are a height: an odometry's z may be, and a differential pressure is not."""

import math
from collections import Counter

import numpy as np
import pytest
from station_rig import Team, diagonal, imu, ns, quaternion, stamped, times, vector

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.registry import build_reader


def odometry(time, place, pitch=0.0, variances=0.0):
    pose = {"position": vector(*place), "orientation": quaternion(pitch=pitch)}
    return stamped(
        kinds.ODOMETRY,
        ns(time),
        "odom",
        child_frame_id="base_link",
        pose={"pose": pose, "covariance": diagonal(variances)},
        twist={"twist": {"linear": vector(1.0)}, "covariance": diagonal([0.01] * 3 + [0] * 3)},
    )


def reader(team, name, kind):
    return build_reader(name, kind, team.station.config, team.station.world)


@pytest.mark.parametrize(
    "place", [lambda t: (0, 0, 2 + 0.3 * t), lambda t: (t, 0, -0.3 * t)], ids=["z", "xyz"]
)
def test_a_body_that_leans_follows_the_height_in_its_odometry(place):
    team, rng = Team(["imu", "odom"]), np.random.default_rng(0)
    force = 9.81 * np.array([-math.sin(0.1), 0, math.cos(0.1)])
    for time in times(8, 10):
        gyro = rng.normal(0, 0.002, 3)
        team.send("imu", imu(ns(time), gyro, (0, 0.1, 0), rng.normal(force, 0.02)))
        team.send("odom", odometry(time, place(time)))
    assert team.mean(ns(7.9))[2] == pytest.approx(place(7.9)[2], abs=0.2)
    assert team.said("measured height") == 1


NO_HEIGHTS = {
    "level": lambda t: odometry(t, (t, 0, 0.1)),
    "on a ramp": lambda t: odometry(t, (t * math.cos(0.2), 0, t * math.sin(0.2)), -0.2),
    "on a ramp, with a planar pose": lambda t: odometry(t, (t, 0, 0.1), -0.2),
    "dropped at the start": lambda t: odometry(t, (t + 1, 0, max(0.5 - 5 * t * t, 0.01))),
    "marked unused": lambda t: odometry(t, (0, 0, t), variances=[1, 1, 1e6, 1, 1, 1]),
}


@pytest.mark.parametrize("case", NO_HEIGHTS)
def test_wheels_give_no_height(case):
    read = reader(Team(["odom"]), "odom", kinds.ODOMETRY).read
    assert all("z" not in read(NO_HEIGHTS[case](t), ns(t)).components for t in times(6, 5))


def last_of_a_climb(team):
    read = reader(team, "odom", kinds.ODOMETRY).read
    return [read(odometry(t, (0, 0, 1 + t)), ns(t)) for t in times(2, 5)][-1]


def test_the_height_yields_to_settings_and_learns_its_zero_beside_another():
    assert "z" not in last_of_a_climb(Team(["odom"], sensors__odom__use=["vx"])).components
    assert "z" not in last_of_a_climb(Team(["odom"], two_d_mode=True)).components
    assert "z" in last_of_a_climb(Team(["odom"], sensors__odom__sigma=[0.1, 0.2])).components
    assert last_of_a_climb(Team(["odom", "gnss"])).kind == "barometer"


def outcomes(pressure, beside=None):
    """What becomes of 20 s of pressures, and the heights among them."""
    team, counts, heights = Team(["it", "other"]), Counter(), []
    ours, other = (reader(team, name, kinds.PRESSURE) for name in ("it", "other"))
    for time in times(20, 10):
        if beside:
            other.read(stamped(kinds.PRESSURE, ns(time), "", fluid_pressure=beside), ns(time))
        try:
            message = stamped(kinds.PRESSURE, ns(time), "", fluid_pressure=pressure(time))
            heights.append(ours.read(message, ns(time)).value[0])
        except Drop as drop:
            counts[drop.reason] += 1
    return counts, heights


PITOTS = {
    "cruise": (lambda t: 400 + 100 * math.sin(t / 4), None),
    "take-off": (lambda t: min(1 + 8 * t * t, 600.0), None),
    "fast and noisy": (lambda t: 900 + 6 * math.sin(997 * t), None),
    "steady, beside a barometer": (lambda t: 700.0, 95_000.0),
}


@pytest.mark.parametrize("case", PITOTS)
def test_a_pitot_tube_gives_no_height(case):
    counts, heights = outcomes(*PITOTS[case])
    assert counts["differential_pressure"] > 100 and heights in ([], [0.0])


@pytest.mark.parametrize(
    ("pressure", "beside", "most_dropped"),
    [
        (lambda t: 1000 - 1.2 * t, None, 0),
        (lambda t: float(round(950 - t / 3)), 95_100.0, 0),
        (lambda t: 650 + 0.1 * math.sin(997 * t), None, 21),
        (lambda t: 700.0 if 2.95 < t < 3.05 else 1000.0, None, 42),
        (lambda t: 1000 - 30 * max(t - 12, 0), None, 0),
    ],
    ids=["climbing", "whole numbers", "on a mountain", "one stray reading", "a rocket"],
)
def test_a_barometer_in_hectopascals_is_used(pressure, beside, most_dropped):
    counts, heights = outcomes(pressure, beside)
    assert set(counts) <= {"checking_pressure"} and len(heights) >= 200 - most_dropped
