"""A pose in odom never steps, whatever the estimator does."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from station_rig import HOME, Team, fix, imu, ns, odometry, pose, statuses, tf, times
from test_station_attitude import spatial
from test_station_frames import broadcast, looked_up
from test_station_nav2 import tree_of

from transfer_estimation.messages.outgoing import odometry_numbers
from transfer_estimation.stations.following import CLOSING_SPEED, CLOSING_TURN, Follower
from transfer_estimation.stations.reckoning import Reckoning
from transfer_estimation.values import Estimate

PERIOD = 0.05
MOST_LEAP, MOST_SWING = CLOSING_SPEED * PERIOD + 1e-9, CLOSING_TURN * PERIOD + 1e-9


def leap(estimates):
    """The largest steps in the plane and in yaw that the twist does not explain."""
    rows = np.array([each.mean for each in estimates])
    seconds = np.diff([each.stamp for each in estimates])[:, None] / 1e9
    left = np.diff(rows[:, :4], axis=0) - (rows[1:, 4:] + rows[:-1, 4:]) / 2 * seconds
    return np.hypot(*left[:, :2].T).max(), abs(np.angle(np.exp(1j * left[:, 3]))).max()


def assert_smooth(estimates):
    moved, turned = leap(estimates)
    assert moved <= MOST_LEAP
    assert turned <= MOST_SWING + 1e-3  # a tilted base's turn rate is not quite the yaw's


def level(t, *mean):
    return Estimate(ns(t), np.array(mean, float), np.eye(8))


def whole(t, position, turn, twist):
    estimate = spatial(ns(t), turn, twist)
    estimate.mean[:3] = position
    return estimate


def unknown(stamp):
    return None


wild = st.floats(-100, 100)


@given(st.lists(st.tuples(*[wild] * 8), min_size=2, max_size=12), st.booleans(), st.booleans())
def test_no_estimates_make_a_step_and_the_covariance_covers_the_gap(rows, in_3d, along_base):
    follower, reckoning, sent, reckoned = Follower(unknown), Reckoning(unknown), [], []
    for k, (x, y, z, yaw, *velocity, rate) in enumerate(rows):
        turn = Rotation.from_euler("z", yaw)
        own = level(k * PERIOD, x, y, z, yaw, *turn.apply(velocity), rate / 10)
        if in_3d:
            own = whole(k * PERIOD, (x, y, z), turn, [*velocity, 0, 0, rate / 10])
        sent.append(out := follower.follow(own, along_base))
        gap, numbers = (out.mean - own.mean)[:3], odometry_numbers([out])[0]
        spread = numbers[7:43].reshape(6, 6)[:3, :3]
        assert spread == pytest.approx(out.covariance[:3, :3])
        assert gap @ np.linalg.solve(spread, gap) < 1
        assert out.rotation @ numbers[43:46] == pytest.approx(out.mean[4:7], abs=1e-9)
        assert out.rotation[:2, 0] == pytest.approx((np.cos(out.mean[3]), np.sin(out.mean[3])))
        if along_base and in_3d:
            assert numbers[43:] == pytest.approx(odometry_numbers([own])[0, 43:])
        reckoning.advance(own)
        ours = reckoning.pose
        moving = np.dot(ours.rotation, velocity)
        reckoned.append(level(k * PERIOD, *ours.translation, ours.yaw, *moving, rate / 10))
    assert_smooth(sent)
    assert abs(np.diff([e.mean[2] for e in sent]) - heights(sent)).max() <= MOST_LEAP
    assert leap(reckoned) == pytest.approx((0, 0), abs=1e-9)


def heights(estimates):
    return [(a.mean[6] + b.mean[6]) / 2 * PERIOD for a, b in pairwise(estimates)]


@pytest.mark.parametrize("rate", [50, 20, 0.2])
@pytest.mark.parametrize("rates", [(0, 0, 1), (0, 0.3, 0.5), (0, 1, 0)], ids=str)
def test_an_estimate_with_no_steps_goes_out_as_it_is(rates, rate):
    def circling(stamp):
        t, ahead = (stamp - ns(0)) / 1e9, np.array((15.0, 0, 0))
        turn, radius = Rotation.from_rotvec(np.multiply(rates, t)), np.cross(ahead, rates)
        return whole(t, turn.apply(radius) / np.dot(rates, rates), turn, [*ahead, *rates])

    follower = Follower(circling)
    for t in times(10, rate):
        own = circling(ns(t))
        assert follower.follow(own, True) is own


def test_a_step_is_made_up_at_the_closing_rates_and_the_twist_stays_as_sure():
    follower = Follower(unknown)
    follower.follow(level(0, *[0] * 8), True)
    for t in times(14, 20, PERIOD):
        out = follower.follow(level(t, 3, 4, -1, 1, 0, 0, 0, 0), True)
        way = min(CLOSING_SPEED * t, 5)
        expected = 0.6 * way, 0.8 * way, -min(way, 1), min(CLOSING_TURN * t, 1)
        assert out.mean[:4] == pytest.approx(expected)
        assert out.covariance[3, 3] == pytest.approx(1 + (1 - expected[3]) ** 2)
    own = level(t + PERIOD, 3, 4, -1, 2, 2, 1, 0, 0)
    twists = odometry_numbers([own, follower.follow(own, True)])[:, 43:].tolist()
    assert twists[0] == pytest.approx(twists[1])


@pytest.mark.parametrize("estimator", ["adaptive", "kalman"])
@pytest.mark.parametrize("world", ["odom", "map", "map, fixed"])
def test_fault_52_a_20_m_arc_and_a_stop_make_no_step(world, estimator):
    team = Team(
        ["wheels", "imu"],
        frames__world=world.partition(",")[0],
        estimator=estimator,
        sensors__imu__use=["yaw_rate"],
    )
    if "fixed" in world:
        team.tf(tf("map", "odom", (3, 4), (0, 0, 1)))
    sent, path, rng = [], [], np.random.default_rng(0)
    for t in times(32, 20):
        speed = float(not 20 <= t < 26)
        team.send("wheels", odometry(ns(t), (speed, 0, 0.1 * speed)))
        team.send("imu", imu(ns(t), (0, 0, 0.1 * speed + rng.normal(0.005, 0.003))))
        if t < 1:  # kalman waits this long for a position
            continue
        estimate, moved = broadcast(team, ns(t))
        sent.append(estimate)
        if moved:
            path.append((speed, looked_up(moved, "odom", "base_link", 0)))
    for (speed, a), (_, b) in pairwise(path):
        assert math.dist(a[:2], b[:2]) < speed * PERIOD + 0.04
    if world != "map":
        assert_smooth(sent)
    assert sent[-1].mean[:4] == pytest.approx(team.station.primary.estimate(ns(t)).mean[:4])
    stopped = [at[:2] for speed, at in path if not speed]
    assert math.dist(stopped[10], stopped[-1]) < 0.15
    chord = math.dist(path[0][1][:2], stopped[-1])  # TF begins 2 m along the arc
    assert chord == pytest.approx(20 * math.sin(0.9), abs=1)


def test_an_output_that_is_late_makes_up_no_more_than_4_cm():
    team = Team(["wheels", "gnss"], frames__world="odom")
    parked(team, 0, 3, 0.0)
    last = parked(team, 3, 12, 30.0)[-1]
    late = team.station.estimate(last.stamp + ns(0.5, 0))
    assert math.dist(last.mean[:2], late.mean[:2]) == pytest.approx(0.04, abs=0.005)


def parked(team, start, seconds, east):
    """The estimates while the wheels stand, and any fixes are at ``east``."""
    sent = []
    for t in times(seconds, 20, start):
        team.send("wheels", odometry(ns(t)))
        if east is not None:
            team.send("gnss", fix(ns(t), east, 0))
        sent.append(team.station.estimate(ns(t)))
    return [each for each in sent if each]


def in_odom():
    return Team(["wheels", "gnss"], frames__world="odom", datum=HOME, estimator="kalman")


def test_fixes_that_are_far_away_after_a_reset_are_moved_to_and_covered():
    team = in_odom()
    sent = parked(team, 0, 2, 100)
    assert sent[0].mean[0] == pytest.approx(100, abs=0.1)
    team.station.reset()
    sent += parked(team, 2, 5, 140)
    assert_smooth(sent)
    assert sent[-1].mean[0] == pytest.approx(100 + 5 * CLOSING_SPEED, abs=0.1)
    assert math.sqrt(sent[-1].covariance[0, 0]) == pytest.approx(38, abs=0.1)
    assert float(statuses(team.station, ns(7))["estimate"]["gap_m"]) == pytest.approx(38, abs=0.1)
    assert team.said("Fixes move 'odom'") == team.said("covers the rest") == 1


def test_a_track_that_a_reset_has_left_with_no_place_is_not_moved_to():
    team = in_odom()
    parked(team, 0, 2, 100)
    team.station.reset()
    assert parked(team, 2, 4, None)[-1].mean[0] == pytest.approx(100, abs=0.1)
    assert parked(team, 6, 4, 101)[-1].mean[0] == pytest.approx(101, abs=0.1)


@pytest.mark.parametrize("how", ["first position", "initial pose", "time"])
def test_what_may_jump_is_not_moved_to_slowly(how):
    team = in_odom()
    assert parked(team, 100, 3, None if how == "first position" else 0)[-1].mean[0] < 0.1
    if how == "initial pose":
        team.station.on_initial_pose(pose(0, 50, 0, frame="odom"), ns(103))
    sent = parked(team, 0 if how == "time" else 103, 3, 50)
    assert sent[-1].mean[0] == pytest.approx(50, abs=0.1)
    assert not team.said("covers the rest")


def test_tf_above_a_late_driver_s_own_frame_makes_no_step():
    team, path = Team(["camera"], frames__world="odom", estimator="kalman"), []
    for t in times(4, 20):
        if t == 2:
            team.station.reset()
        team.tf(theirs := tf("wheel_frame", "base_link", stamp=ns(t - 0.07)), static=False)
        team.send("camera", pose(ns(t), 5.0 * (t >= 2), 0, frame="odom"))
        if sent := broadcast(team, ns(t))[1]:
            tree = tree_of(*sent, *theirs.transforms)
            path.append(tree.route("odom", "base_link").at(0).translation[0])
    assert path[-1] > 0.5
    assert abs(np.diff(path)).max() <= 3 * MOST_LEAP  # a reset holds it for two rows


@pytest.mark.parametrize("start", [0.5, 2])
def test_a_static_map_to_odom_that_comes_late_is_said(start):
    team = Team(["wheels"])
    for t in times(3, 10):
        if t == start:
            team.tf(tf("map", "odom", (3, 4)))
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        broadcast(team, ns(t))
    assert team.said("is fixed in 'map'", "jumps once") == (start > 1)
