"""Attitude on its way through the stations: odometry, TF, an initial pose and knowledge."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from station_rig import Team, imu, ns, odometry, pose, stamped, tf, times, to_message, vector
from test_station_frames import broadcast
from test_station_nav2 import tree_of
from test_station_spatial_readers import tilted, velocity

from transfer_estimation.messages import kinds, outgoing, wire
from transfer_estimation.stations.reckoning import Reckoning
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import Estimate, Gaussian, Measurement, Spatial

ANGLES = (0.3, -0.4, 2.0)
TURN = Rotation.from_euler("xyz", ANGLES)


def matrix(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w]).as_matrix()


def published(team, now):
    sent = team.station.outgoing(team.station.estimate(now))[0]
    return to_message(sent.type, sent.fields)


def spatial(stamp, turn, twist, spreads=None):
    mean = [0, 0, 0, turn.as_euler("xyz")[2], *turn.apply(twist[:3]), twist[5]]
    pose_covariance, moving = spreads or (np.eye(6), np.eye(6))
    rest = Spatial(turn.as_matrix(), pose_covariance, Gaussian(np.array(twist, float), moving))
    return Estimate(stamp, np.array(mean), np.eye(8)).with_spatial(rest)


def test_odometry_has_the_whole_pose_and_twist_also_from_a_pickled_estimate():
    spreads = np.eye(6) + 0.1, 2 * np.eye(6) - 0.1
    estimate = pickle.loads(pickle.dumps(spatial(0, TURN, [1, 2, 3, 4, 5, 6], spreads)))
    sent = to_message(kinds.ODOMETRY, outgoing.odometry(estimate, "map", "base_link"))
    linear, angular = sent.twist.twist.linear, sent.twist.twist.angular
    assert matrix(sent.pose.pose.orientation) == pytest.approx(TURN.as_matrix())
    assert [getattr(v, axis) for v in (linear, angular) for axis in "xyz"] == [1, 2, 3, 4, 5, 6]
    assert sent.pose.covariance == pytest.approx(spreads[0].ravel())
    assert sent.twist.covariance == pytest.approx(spreads[1].ravel())


def test_odometry_from_wheels_is_exactly_level_with_the_other_axes_marked():
    team = Team(["wheels"])
    for t in times(1, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0.5)))
    sent = published(team, ns(1))
    assert (sent.pose.pose.orientation.x, sent.pose.pose.orientation.y) == (0, 0)
    for part in (sent.pose, sent.twist):
        assert (part.covariance[::7] == outgoing.UNUSED).tolist() == [0, 0, 1, 1, 1, 0]


@pytest.mark.parametrize("planar", ["auto", True])
@pytest.mark.parametrize("driver", [None, (0, 0, 1), (0.2, 0.1, 1)])
def test_tf_leads_to_the_estimate_s_attitude_unless_it_is_planar(planar, driver):
    team = Team(["camera"], frames__planar=planar)
    for t in times(2, 10):
        theirs = tf("odom", "base_link", (1, 2), driver or (), ns(t))
        if driver:
            team.tf(theirs, static=False)
        team.send("camera", tilted(ns(t), (7, 8, 9), ANGLES, 1e-4))
        _, sent = broadcast(team, ns(t))
    tree = tree_of(*sent, *theirs.transforms * bool(driver))
    found = tree.route("map", "base_link").at(ns(t))
    if planar == "auto":
        assert np.vstack(found) == pytest.approx(np.vstack([TURN.as_matrix(), (7, 8, 9)]), abs=0.01)
    correction = tree.route("map", "odom").at(ns(t))
    if planar is True or not driver:
        assert correction.rotation[2] == pytest.approx((0, 0, 1))
    if planar is True:
        assert (found.translation[2], found.yaw) == pytest.approx((0, ANGLES[2]), abs=0.01)
    assert matrix(published(team, ns(2)).pose.pose.orientation) == pytest.approx(
        TURN.as_matrix(), abs=0.01
    )


@pytest.mark.parametrize("rates", [(0, 0.3, 0.5), (0, 1, 0)], ids=["banked turn", "loop"])
def test_our_odom_follows_a_turn_in_3d_and_ignores_a_corrected_heading(rates):
    reckoning, place = Reckoning(lambda stamp: None), np.zeros(3)
    for t in times(4, 50):
        turn, before = (Rotation.from_rotvec(np.multiply(rates, s)) for s in (t, t - 0.01))
        place += before.apply((2, 0, 0)) * 0.02 * (t > 0)
        believed = Rotation.from_euler("z", 1 + (t > 2)) * turn
        reckoning.advance(spatial(ns(t), believed, [2, 0, 0, *rates]))
    assert np.array(reckoning.pose.rotation) == pytest.approx(turn.as_matrix(), abs=1e-6)
    assert reckoning.pose.translation == pytest.approx(place, abs=0.05)


@pytest.mark.parametrize(
    ("sensor", "planar"), [("wheels", True), ("dvl", False), ("dvl at rest", False), ("", False)]
)
def test_fault_38_only_wheels_make_tf_level_on_a_slope(sensor, planar):
    team = Team(["imu", "camera", *["speed"] * bool(sensor)])
    for t in times(2, 10):
        team.send("imu", imu(ns(t), (0, 0, 0), ANGLES))
        team.send("camera", pose(ns(t), 7, 8, 9))
        sinking = 1e-3 * (t > 0.5 or sensor == "dvl")
        speed = odometry(ns(t)) if sensor == "wheels" else velocity(ns(t), (0, 0, sinking))
        team.send("speed", speed)
        _, sent = broadcast(team, ns(t))
    found = tree_of(*sent).route("map", "base_link").at(ns(t))
    expected = (0, 0, 1, 0) if planar else (*TURN.as_matrix()[2], 9)
    assert (*found.rotation[2], found.translation[2]) == pytest.approx(expected, abs=0.02)


def test_an_initial_pose_in_3d_is_where_dead_reckoning_goes_on_from():
    team = Team(["dvl", "imu"])
    team.station.on_initial_pose(tilted(0, (7, 8, -9), ANGLES, 1e-4), ns(0))
    for t in times(2, 20):
        team.send("dvl", velocity(ns(t), (1, 0, 0.1)))
        team.send("imu", imu(ns(t), (0, 0, 0)))
    sent = published(team, ns(t)).pose.pose
    assert matrix(sent.orientation) == pytest.approx(TURN.as_matrix(), abs=0.02)
    place = sent.position.x, sent.position.y, sent.position.z
    assert place == pytest.approx(np.add((7, 8, -9), TURN.apply((t, 0, 0.1 * t))), abs=0.1)


def test_fault_41_a_reset_keeps_the_height_and_tilt_of_odom():
    team = Team(["dvl", "imu"], frames__world="odom")
    for t in times(4, 20):
        if t == 3:
            before = team.station.latest
            team.station.reset()
        team.send("dvl", velocity(ns(t), (1, 0, -0.5)))
        team.send("imu", imu(ns(t), (0, 0, 0), (0.1, 0.3, 0)))
        after = team.station.estimate(ns(t))
        if t == 3.1:
            assert before.mean[2] < -2
            assert after.mean[:3] == pytest.approx(before.mean[:3], abs=0.2)
            assert after.rotation == pytest.approx(before.rotation, abs=0.02)


def test_a_source_s_attitude_reaches_the_primary():
    team = Team(["own"], ["camera"])
    for t in times(3, 10):
        team.send("own", stamped(kinds.POINT, ns(t), "map", point=vector(t, 8, 9)))
        team.send("camera", tilted(ns(t), (t, 8, 9), ANGLES, 1e-4))
    assert team.station.estimate(ns(3)).rotation == pytest.approx(TURN.as_matrix(), abs=0.01)
    assert team.accounts()["camera"] == (30, {})


def part_over_the_wire(team, t, sequence, frame="map", **values):
    value, noise = np.array([*values.values()], float), 0.01 * np.eye(len(values))
    part = Measurement(ns(t), "camera", tuple(values), value, noise)
    parts = tuple(part._replace(role=role) for role in ("increment", "prediction", "output"))
    fields = wire.encode(Knowledge("camera", 1, sequence, ns(t), parts, frame))
    team.station.on_wire("camera", fields, ns(t))


@pytest.mark.parametrize(
    ("estimator", "rule"),
    [
        *((name, "increment") for name in ("kalman", "unscented", "imm", "ufir", "horizon")),
        *((name, "product") for name in ("kalman", "unscented")),
        *((f"{name}_transfer", "increment") for name in ("imm", "ufir", "horizon")),
    ],
)
def test_other_estimators_take_what_they_can_of_knowledge_in_3d(estimator, rule):
    team = Team(["own"], ["camera"], estimator=estimator, transfer__rule=rule)
    extras = [dict.fromkeys(names, 0.3) for names in (kinds.TILT, kinds.FORCE, kinds.SPATIAL)]
    for k, t in enumerate(times(6, 10)):
        part_over_the_wire(team, t, k, **extras[k % 3], **({"x": t, "y": 2} if k % 2 else {}))
        team.send("own", pose(ns(t), t, 2))
    assert team.mean(ns(t))[:2] == pytest.approx([t, 2], abs=0.05)
    team.accounts()
    primary = team.station.primary
    assert primary.knowledge["camera"].received == 60
    assert "numerical_failure" not in primary.ledger["camera"].dropped


def test_knowledge_of_nothing_but_tilt_in_a_tilted_frame_is_a_counted_drop():
    team = Team(["own"], ["camera"])
    team.tf(tf("map", "ramp", (), (0, 0.3, 0)))
    part_over_the_wire(team, 0, 0, "ramp", roll=0.1, pitch=0.2)
    team.accounts()
    assert team.station.primary.knowledge["camera"].dropped == {"tilted_frame": 1}
