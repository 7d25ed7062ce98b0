"""Output begins with a place in the world, but never waits long for one."""

import math

import pytest
from station_rig import Team, fix, imu, ns, odometry, point, pose, raw_fix, times

from transfer_estimation.values import SECOND


def first_output(team, send=lambda t: None, start=0.0):
    """Drive on odometry; give the time and the mean of the first estimate."""
    for t in times(8, 10, start):
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        send(round(t - start, 3))
        if estimate := team.station.estimate(ns(t)):
            return pytest.approx(t - start), estimate.mean
    return None, None


@pytest.mark.parametrize("roles", [(["wheels", "camera"], []), (["wheels"], ["camera"])])
def test_dead_reckoning_waits_for_a_first_position(roles):
    team = Team(*roles)
    when, mean = first_output(team, lambda t: t == 1 and team.send("camera", pose(ns(t), 500, 9)))
    assert when == 1.0 and mean[:2] == pytest.approx([500, 9], abs=0.1)
    assert not team.said("Nothing placed")


@pytest.mark.parametrize("roles", [(["wheels", "camera"], []), (["wheels"], ["camera"])])
def test_silence_costs_a_moment_and_is_said(roles):
    team = Team(*roles)
    assert first_output(team)[0] == 1.5
    assert team.said("Nothing placed the robot")


def test_nothing_waits_when_no_sensor_gives_a_place():
    team = Team(["wheels", "imu", "off"], sensors__off__enabled=False)
    assert first_output(team, lambda t: team.send("imu", imu(ns(t), (0, 0, 0.1))))[0] == 0.0


def test_a_robot_with_a_place_does_not_wait_for_a_source():
    team = Team(["wheels", "tag"], ["camera"])
    assert first_output(team, lambda t: team.send("tag", pose(ns(t), 3, 4)))[0] == 0.0


@pytest.mark.parametrize(("good", "expected"), [(3.0, 3.0), (math.inf, 5.0)])
def test_a_receiver_that_is_searching_gets_longer(good, expected):
    team = Team(["wheels", "gps"])

    def send(t):
        team.send("gps", fix(ns(t), 0, 0) if t >= good else raw_fix(ns(t), (0, 0, 0), -1))

    assert first_output(team, send)[0] == expected


def test_it_waits_again_after_a_reset():
    team = Team(["wheels", "tag"])
    first_output(team, lambda t: team.send("tag", pose(ns(t), 3, 4)))
    team.station.reset()
    assert first_output(team, start=1.0)[0] == 1.5


def test_a_sources_clock_is_not_taken_for_the_estimates():
    team = Team(["wheels"], ["camera"])
    for t in times(3, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        team.send("camera", point(ns(t, 850), 1 + t, 2), ns(t))
    assert team.said("camera", "shifted") and not team.said("Estimates keep to the stamps")
    assert team.station.estimate(ns(3)).stamp == pytest.approx(ns(3), abs=SECOND)
