"""Mounts, world frames, and the transforms that are published."""

import math
from itertools import pairwise

import numpy as np
import pytest
from station_rig import Team, fix, imu, ns, odometry, pose, ranging, statuses, tf, times, to_message

from transfer_estimation.messages.frames import FrameTree
from transfer_estimation.messages.outgoing import odometry as odometry_fields
from transfer_estimation.values import Estimate

QUARTER = math.pi / 2


def broadcast(team, now):
    """The TFMessage that the primary publishes now, heard by itself as it is live."""
    estimate = team.station.estimate(now)
    sent = [each for each in team.station.outgoing(estimate) if each.topic == "/tf"]
    message = to_message("tf2_msgs/msg/TFMessage", sent[0].fields if sent else {})
    team.tf(message, static=False)
    return estimate, message.transforms


def links(transforms):
    return {(each.header.frame_id, each.child_frame_id) for each in transforms}


def looked_up(transforms, parent, child, stamp):
    tree = FrameTree()
    for transform in transforms:
        assert tree.add(transform, False)
    found = tree.route(parent, child).at(stamp)
    return (*found.translation[:2], found.yaw)


@pytest.mark.parametrize("by_tf", [True, False])
def test_fault_23_an_antenna_ahead_of_a_spinning_robot_leaves_the_base_still(by_tf):
    mount = {} if by_tf else {"sensors__gnss__mount": [1, 0, 0]}
    team, track = Team(["wheels", "gnss"], **mount), []
    if by_tf:
        team.tf(tf("base_link", "antenna", (1, 0, 0)))
    for t in times(30, 10):
        team.send("wheels", odometry(ns(t), (0, 0, 0.5)))
        team.send("gnss", fix(ns(t), math.cos(0.5 * t) - 1, math.sin(0.5 * t), frame="antenna"))
        track.append(team.mean(ns(t))[:2])
    assert np.abs(np.array(track[150:]) - [-1, 0]).max() < 0.05


@pytest.mark.parametrize("turn", [0.0, 0.4])
def test_fault_24_a_turned_and_offset_odometer_gives_the_base_s_velocity(turn):
    team = Team(["flow"])
    team.tf(tf("base_link", "flow", (0.5, 0, 0), (0, 0, QUARTER)))
    for t in times(4, 20):
        team.send("flow", odometry(ns(t), (0.5 * turn, -1, turn), frames=("odom", "flow")))
    sent = team.station.outgoing(team.station.estimate(ns(4)))[0]
    twist = to_message(sent.type, sent.fields).twist.twist
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == pytest.approx(
        (1, 0, turn), abs=0.01
    )


def test_fault_25_the_published_twist_is_along_the_base():
    team = Team(["camera"])
    for t in times(5, 10):
        team.send("camera", pose(ns(t), 3, t, yaw=QUARTER))
    sent = team.station.outgoing(team.station.estimate(ns(5)))[0]
    message = to_message(sent.type, sent.fields)
    linear = message.twist.twist.linear
    assert (sent.topic, message.child_frame_id) == ("odometry/filtered", "base_link")
    assert (linear.x, linear.y, linear.z) == pytest.approx((1, 0, 0), abs=0.02)


def test_fault_25_the_twist_s_covariance_turns_with_it():
    root = np.random.default_rng(2).normal(size=(8, 8))
    covariance, turn = root @ root.T, np.eye(4, 5, 1)
    turn[:2, :3] = [[0, 0, 1], [-1, -1, 0]]  # by yaw, vx and vy
    estimate = Estimate(0, np.array([0, 0, 0, QUARTER, 0, 1, 0, 0]), covariance)
    fields, axes = odometry_fields(estimate, "map", "base_link"), np.ix_(*[[0, 1, 2, 5]] * 2)
    twist = np.reshape(fields["twist"]["covariance"], (6, 6))
    assert twist[axes] == pytest.approx(turn @ covariance[3:, 3:] @ turn.T)
    assert np.reshape(fields["pose"]["covariance"], (6, 6))[axes] == pytest.approx(
        covariance[:4, :4]
    )


def test_fault_26_an_imu_on_its_side_is_found_from_gravity_and_said():
    team = Team(["wheels", "imu"])
    for t in times(4, 20):
        team.send("wheels", odometry(ns(t), (1, 0, 0), [1e-4, 1e-4, 0, 0, 0, 1e6]))
        team.send("imu", imu(ns(t), (0, 0.3, 0), force=(-1.3, 10.2, 0.2), frame="imu_link"))
    assert team.mean(ns(4))[7] == pytest.approx(0.3, abs=0.01)
    assert team.said("imu_link", "+y up", "sensors.imu.mount") == 1
    assert "+y up" in statuses(team.station, ns(4))["imu"]["mount"]


def test_fault_26_a_missing_mount_or_frame_is_said_until_tf_has_it():
    team = Team(["gnss", "camera"])
    for t in (0, 1, 2, 3):
        team.send("gnss", fix(ns(t), 0, 0, frame="antenna"))
        team.send("camera", pose(ns(t), 0, 0, frame="lab"))
        report = statuses(team.station, ns(t))
        assert ("mount" in report["gnss"], "frame" in report["camera"]) == (t < 3, t < 1)
        team.tf(tf("base_link", "antenna") if t == 2 else tf("map", "lab"))
    team.accounts()
    assert team.said("antenna", "sensors.gnss.mount") == 1
    assert team.said("lab") == 0  # its transform was only a moment behind it


def test_fault_27_an_imu_yaw_that_is_a_quarter_turn_off_is_estimated():
    team = Team(["wheels", "imu", "gnss"])
    for k, t in enumerate(times(20, 10)):
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        team.send("imu", imu(ns(t), (0, 0, 0), (0, 0, QUARTER)))
        if k % 2 == 0:
            team.send("gnss", fix(ns(t), t, 0))
    assert team.mean(ns(20))[[0, 1, 3]] == pytest.approx([20, 0, 0], abs=0.05)
    reported = statuses(team.station, ns(20))["imu"]["yaw_offset"]
    assert float(reported) == pytest.approx(QUARTER, abs=0.05)


def test_an_imu_that_gives_only_yaw_steers():
    team = Team(["wheels", "imu"], sensors__imu__use=["yaw"])
    for t in times(6, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0), [1e-4, 1e-4, 0, 0, 0, 1e6]))
        team.send("imu", imu(ns(t), (0, 0, 0), (0, 0, 0.3 * t)))
    x, y, _, yaw = team.mean(ns(t))[:4]
    assert yaw == pytest.approx(0.3 * t, abs=0.05)
    assert (x, y) == pytest.approx((math.sin(yaw) / 0.3, (1 - math.cos(yaw)) / 0.3), abs=0.2)


@pytest.mark.parametrize("child", ["base_link", "base_footprint"])
def test_fault_28_with_a_driver_s_odom_to_base_only_map_to_odom_is_published(child):
    team, footprint = Team(["wheels", "camera"]), tf("base_footprint", "base_link", (0.2, 0, 0.1))
    fixed = footprint.transforms if child == "base_footprint" else []
    if fixed:
        team.tf(footprint)
    for t in times(5, 10):
        driver = tf("odom", child, (t, 0), stamp=ns(t))
        team.tf(driver, static=False)
        team.send("wheels", odometry(ns(t), (1, 0, 0), frames=("odom", child)))
        team.send("camera", pose(ns(t), 5, t, yaw=QUARTER))
        _, sent = broadcast(team, ns(t + 0.08))
        assert links(sent) == {("map", "odom")}
    found = looked_up([*sent, *driver.transforms, *fixed], "map", "base_link", ns(t))
    assert found == pytest.approx((5, t, QUARTER), abs=0.01)


def test_fault_28_with_no_driver_odom_stays_continuous_until_one_appears():
    team, path = Team(["wheels"]), []
    for t in times(5, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0.1)))
        if t == 3:
            team.station.on_initial_pose(pose(0, 50, 60, yaw=2), ns(t))
        estimate, sent = broadcast(team, ns(t))
        if t >= 1:
            assert links(sent) == {("map", "odom"), ("odom", "base_link")}
            assert looked_up(sent, "map", "base_link", 0) == pytest.approx(estimate.mean[[0, 1, 3]])
            path.append(looked_up(sent, "odom", "base_link", 0))
    assert estimate.mean[1] > 60
    assert max(math.dist(a, b) for a, b in pairwise(path)) < 0.11
    team.tf(tf("odom", "base_link", (1, 2), stamp=ns(5)), static=False)
    assert links(broadcast(team, ns(5))[1]) == {("map", "odom")}


@pytest.mark.parametrize(
    ("world", "others", "expected"),
    [
        ("odom", [], {("odom", "base_link")}),
        ("odom", [("odom", "base_link")], set()),
        ("map", [("map", "odom")], {("odom", "base_link")}),
        ("map", [("odom", "base_link"), ("map", "odom")], set()),
        ("map", [("base_footprint", "base_link"), ("odom", "base_footprint")], {("map", "odom")}),
    ],
)
def test_fault_28_no_frame_gets_two_parents(world, others, expected):
    team = Team(["wheels"], frames__world=world)
    for t in times(2, 10):
        for parent, child in others:
            team.tf(tf(parent, child, (1, 1), stamp=ns(t)), static=False)
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        _, sent = broadcast(team, ns(t))
    assert links(sent) == expected
    assert team.said("no TF is published") == (not expected)


def test_under_a_static_map_to_odom_the_estimate_goes_out_as_odom_to_base():
    team, fixed = Team(["camera"]), tf("map", "odom", (3, 4), (0, 0, 1))
    team.tf(fixed)
    for t in times(2, 10):
        team.send("camera", pose(ns(t), 7, 8, yaw=2))
        _, sent = broadcast(team, ns(t))
    assert links(sent) == {("odom", "base_link")}
    assert looked_up([*sent, *fixed.transforms], "map", "base_link", 0) == pytest.approx((7, 8, 2))


def test_map_to_odom_is_taken_over_from_a_localiser_that_has_stopped():
    team, sent_at = Team(["camera"]), []
    for t in times(9, 2):
        team.tf(tf("odom", "base_link", stamp=ns(t)), static=False)
        if t <= 2:
            team.tf(tf("map", "odom", stamp=ns(t)), static=False)
        team.send("camera", pose(ns(t), 7, 8))
        sent_at += [t] * len(broadcast(team, ns(t))[1])
    assert sent_at == [7.5, 8, 8.5]


def test_mounts_may_come_on_tf_as_ros_1_sends_them():
    team = Team(["gnss"])
    for t in (0, 1):
        team.tf(tf("base_footprint", "base_link", (0, 0, 0.5), stamp=ns(t)), static=False)
        team.tf(tf("/base_footprint", "/gps", (1, 0, 2), stamp=ns(t)), static=False)
    team.send("gnss", fix(ns(0.5), 0, 0, frame="gps"))
    team.accounts()
    assert team.seen[0].lever == (1, 0, 1.5)


def test_the_base_is_the_odometry_s_child_when_tf_has_no_base_link():
    team = Team(["wheels"])
    team.send("wheels", odometry(ns(0), (1, 0, 0), frames=("r1/odom", "r1/base_link")))
    team.tf(tf("r1/odom", "r1/base_link", stamp=ns(0)), static=False)
    assert links(broadcast(team, ns(0))[1]) == {("map", "r1/odom")}
    team.accounts()
    assert team.said("r1/base_link", "frames.base") == 1


def test_a_moving_mount_and_a_moving_observer_are_interpolated():
    team = Team(["gnss", "drone"])
    for t, yaw in ((0, 3.0), (1, 3.4)):
        team.tf(tf("base_link", "boom", (t, 0, 1), stamp=ns(t)), static=False)
        team.tf(tf("map", "drone", (10 * t, 0), (0, 0, yaw - 2 * math.pi * t), ns(t)), static=False)
    team.send("gnss", fix(ns(0.25), 0, 0, frame="/boom"))
    team.send("drone", pose(ns(0.5), 2, 0, frame="drone"))
    team.accounts()
    assert team.seen[0].lever == pytest.approx((0.25, 0, 1))
    assert team.seen[1].value == pytest.approx([5 + 2 * math.cos(3.2), 2 * math.sin(3.2)])


def test_a_source_in_another_world_frame_is_moved_into_ours():
    team = Team((), ["camera"])
    team.tf(tf("map", "lab", (10, 0), (0, 0, QUARTER)))
    for t in times(3, 10):
        team.send("camera", pose(ns(t), t, 1, frame="lab"))
    assert team.mean(ns(3))[:2] == pytest.approx([9, 3], abs=0.02)


def test_the_estimator_s_own_correction_never_feeds_back_into_a_sensor():
    team = Team((), ["slam"])
    team.tf(tf("map", "odom", (100, 0), stamp=ns(0)), static=False)
    for t in times(1, 10):
        team.send("slam", pose(ns(t), 1, 2, frame="odom"))
    assert team.mean(ns(1))[:2] == pytest.approx([1, 2], abs=1e-6)


def test_beacons_from_tf_and_from_the_config_locate_a_tag():
    beacons = {"a": (0, 0), "b": (10, 0), "c": (0, 10)}
    team = Team(list(beacons), sensors__c__beacon=[0, 10])
    for name in "ab":
        team.tf(tf("map", name, beacons[name]))
    for t in times(5, 10):
        for name, place in beacons.items():
            team.send(name, ranging(ns(t), math.dist(place, (3, 4)), name, variance=0.01))
    assert team.mean(ns(5))[:2] == pytest.approx([3, 4], abs=0.05)


def test_a_transform_that_closes_a_loop_or_is_not_finite_is_ignored():
    team = Team(["camera"])
    for message in (tf("map", "lab", (1, 0)), tf("lab", "map"), tf("map", "lab", (math.nan, 0))):
        team.tf(message)
    team.send("camera", pose(ns(0), 1, 2, frame="lab"))
    assert team.mean(ns(0))[:2] == pytest.approx([2, 2])
    assert team.said("is ignored") == 2
