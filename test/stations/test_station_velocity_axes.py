"""A velocity's axes are told from the data, whatever its frame says, and a sound one is left be."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from station_rig import Team, imu, ns, odometry, pose, stamped, times, vector

from transfer_estimation.messages import kinds
from transfer_estimation.messages.velocity_axes import BODY, WORLD, AxesCheck
from transfer_estimation.values import Measurement

TIMES = np.arange(0.0, 20.0, 0.1)
WEAVING = 1.2 + 0.9 * np.sin(TIMES / 3)


def heard(sensor, time, kind="", **values):
    numbers = np.array(list(values.values()))
    return Measurement(ns(time), sensor, tuple(values), numbers, np.eye(len(values)), kind=kind)


def verdicts(yaws, ahead, sent, stated, witnesses, offset=0.0, seed=0):
    """All that a check finds for a robot whose velocity along its own axes is ``ahead``."""
    rng, check, found = np.random.default_rng(seed), AxesCheck(), []
    world = ahead * np.exp(1j * yaws)
    places = (np.cumsum(world) - world / 2) * 0.1
    wander = np.cumsum(rng.normal(0, 0.03, (len(TIMES), 2)), 0) @ (1, 1j)
    velocities = world if sent == WORLD else ahead + 0 * world
    for k, (time, yaw, place) in enumerate(zip(TIMES, yaws, places, strict=True)):
        if "pose" in witnesses:
            seen = place + complex(*rng.normal(0, 0.02, 2))
            check.hear(heard("pose", time, x=seen.real, y=seen.imag, yaw=yaw))
        if "fix" in witnesses and not k % 5:
            seen = place + wander[k]
            check.hear(heard("fix", time, "gnss", x=seen.real, y=seen.imag))
        if "compass" in witnesses:
            check.hear(heard("imu", time, yaw=math.remainder(yaw + offset, math.tau)))
        if "gyro" in witnesses:
            check.hear(heard("imu", time, yaw_rate=(yaw - yaws[max(k - 1, 0)]) / 0.1))
        if check.judge(ns(time), complex(velocities[k]), stated, 1.0):
            found.append(check.found)
        if check.is_confirmed:
            break
    return found


@pytest.mark.parametrize("witnesses", ["pose", "fix compass", "fix gyro", "compass"])
@pytest.mark.parametrize(("sent", "stated"), [(WORLD, BODY), (BODY, WORLD)])
def test_a_car_s_mislabelled_velocity_is_found(witnesses, sent, stated):
    assert verdicts(WEAVING, 2.0, sent, stated, witnesses) == [sent]


@pytest.mark.parametrize("witnesses", ["pose", "fix compass"])
@pytest.mark.parametrize(("sent", "stated"), [(WORLD, BODY), (BODY, WORLD)])
def test_a_drone_s_mislabelled_velocity_is_found(witnesses, sent, stated):
    ahead = 2 * np.exp(1j * (1 + TIMES / 9))
    assert verdicts(WEAVING, ahead, sent, stated, witnesses, offset=2.0) == [sent]


def test_a_pose_shows_the_axes_without_a_turn_but_a_compass_does_not():
    steady, ahead = np.full(len(TIMES), 2.0), np.exp(1j * TIMES / 4)
    assert verdicts(steady, ahead, WORLD, BODY, "pose") == [WORLD]
    assert verdicts(steady, ahead, WORLD, BODY, "fix compass") == []


ANGLES = st.sampled_from([0.0, math.pi / 2, math.pi]) | st.floats(-3.2, 3.2)
RATES = st.just(0.0) | st.floats(-0.5, 0.5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.tuples(ANGLES, RATES, ANGLES, RATES, ANGLES),
    st.floats(0.1, 10.0),
    st.sampled_from([BODY, WORLD]),
    st.sampled_from(["pose", "fix", "fix compass", "fix gyro", "pose fix compass", "gyro"]),
)
def test_a_sound_velocity_is_never_switched(angles, speed, axes, witnesses):
    yaw, turn, slip, slip_rate, offset = angles
    ahead = speed * np.exp(1j * (slip + slip_rate * TIMES))
    assert verdicts(yaw + turn * TIMES, ahead, axes, axes, witnesses, offset) == []


@pytest.mark.parametrize(
    ("ahead", "axes"), [(1j, BODY), (-1.0, BODY), (np.exp(-1j * WEAVING), BODY), (1j, WORLD)]
)
def test_a_heading_alone_does_not_switch_a_robot_that_goes_sideways(ahead, axes):
    assert verdicts(WEAVING, ahead, axes, axes, "compass") == []


def circle(time):
    """Place, velocity and yaw of a robot that slides round at 2 m/s, facing 1 rad off course."""
    course = cmath.exp(0.4j * time)
    return 5j * (1 - course), 2 * course, 0.4 * time + 1


def fly(team, kind=kinds.TWIST, start=0.0):
    for time in times(3, 10, start):
        place, velocity, yaw = circle(time)
        fields = {"twist": {"linear": vector(velocity.real, velocity.imag)}}
        fields = {"twist": fields} if kind == kinds.TWIST_WITH_COVARIANCE else fields
        team.send("imu", imu(ns(time), (0, 0, 0.4), (0, 0, yaw), (0, 0, 0)))
        team.send("pose", pose(ns(time), place.real, place.imag, yaw=yaw, variances=1e-4))
        team.send("velocity", stamped(kind, ns(time), "base_link", **fields))
        estimate = team.station.estimate(ns(time))
    team.accounts()
    return estimate, [each for each in team.seen if each.sensor == "velocity"][-1]


@pytest.mark.parametrize("kind", [kinds.TWIST, kinds.TWIST_WITH_COVARIANCE])
def test_a_station_switches_by_a_source_s_pose_and_says_so_once(kind):
    team = Team(["imu", "velocity"], ["pose"])
    estimate, last = fly(team, kind)
    assert last.components == ("v_east", "v_north") and team.station.restarts == 1
    assert complex(*estimate.mean[4:6]) == pytest.approx(circle(2.9)[1], abs=0.1)
    assert not team.station.incidents()
    team.station.reset()
    assert fly(team, kind, 3.0)[1].components == last.components and team.station.restarts == 2
    assert team.said("velocity:") == team.said("along the world's axes", "'base_link'") == 1


@pytest.mark.parametrize("setting", [{"use": ["vx", "vy"]}, {"mount": [0.1, 0.0, 0.0]}])
def test_a_setting_wins(setting):
    named = {f"sensors__velocity__{key}": value for key, value in setting.items()}
    team = Team(["imu", "velocity", "pose"], **named)
    assert fly(team)[1].components == ("vx", "vy") and not team.said("although")


@pytest.mark.parametrize("estimator", ["adaptive", "kalman"])
@pytest.mark.parametrize("sent", [BODY, WORLD])
def test_an_odometry_s_twist_is_judged_by_its_own_pose(sent, estimator):
    team, ahead = Team(["odom"], estimator=estimator), cmath.rect(2, -1)
    for time in times(3, 10):
        place, velocity, yaw = circle(time)
        velocity = velocity if sent == WORLD else ahead
        twist, at = (velocity.real, velocity.imag, 0.4), (place.real, place.imag, yaw)
        team.send("odom", odometry(ns(time), twist, at=at))
    team.accounts()
    assert team.seen[-1].value[:3] == pytest.approx([ahead.real, ahead.imag, 0.4])
    assert team.said("its poses show") == (sent == WORLD) and not team.station.incidents()
