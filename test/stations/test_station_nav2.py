"""What a robot is driven by: level and paired TF, an odom that never jumps, an honest status."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pymap3d
import pytest
from station_rig import HOME, Team, fix, imu, make_config, ns, odometry, pose, statuses, tf, times
from test_station_frames import broadcast, links, looked_up

from transfer_estimation import Estimate, InputError, Measurement, load_config
from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import parse_override
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.messages import outgoing
from transfer_estimation.messages.frames import FrameTree, stamp_of
from transfer_estimation.messages.geometry import from_quaternion, from_setting
from transfer_estimation.stations.senses import Senses
from transfer_estimation.stations.waypoints import to_earth, to_world

OK, WARN, ERROR = 0, 1, 2
TURN = 0.5


def circling(t):
    """x, y and yaw at 1 m/s."""
    return math.sin(TURN * t) / TURN, (1 - math.cos(TURN * t)) / TURN, TURN * t


def driver(t):
    x, y, yaw = circling(t)
    return tf("odom", "base_link", (x, y), (0, 0, yaw), ns(t))


def sense(team, t):
    """The world is the driver's odom frame, so the true correction is none."""
    x, y, yaw = circling(t)
    team.send("wheels", odometry(ns(t), (1, 0, TURN)))
    team.send("camera", pose(ns(t), x, y, yaw=yaw, variances=1e-4))


def tree_of(*transforms):
    tree = FrameTree()
    for each in transforms:
        tree.add(each, False)
    return tree


@pytest.mark.parametrize("with_driver", [True, False])
@pytest.mark.parametrize(
    ("sensors", "planar", "height"),
    [
        (["wheels", "gnss"], "auto", 0.0),
        (["gnss"], "auto", HOME[2]),
        (["gnss"], True, 0.0),
        (["wheels", "gnss"], False, HOME[2]),
    ],
)
def test_fault_38_tf_is_level_for_a_ground_robot(sensors, planar, height, with_driver):
    team = Team(sensors, datum=HOME[:2], frames__planar=planar)
    team.tf(footprint := tf("base_footprint", "base_link", (0, 0, 0.1)))
    for t in times(3, 10):
        theirs = tf("odom", "base_footprint", (t, 0), stamp=ns(t))
        if with_driver:
            team.tf(theirs, static=False)
        team.send("gnss", fix(ns(t), t, 0))
        if t > 0.5:  # TF must not be in the sky until the wheels are found
            team.send("wheels", odometry(ns(t), (1, 0, 0)))
        estimate, sent = broadcast(team, ns(t))
        assert height or all(each.transform.translation.z == 0 for each in sent)
    tree = tree_of(*footprint.transforms, *theirs.transforms * with_driver, *sent)
    base = tree.route("map", "base_link").at(ns(t)).translation
    assert base == pytest.approx((*estimate.mean[:2], height or 0.1), abs=0.02)
    assert estimate.mean[2] == pytest.approx(HOME[2], abs=0.02)


@pytest.mark.parametrize(
    ("components", "more", "wheels"),
    [
        (("vx", "yaw_rate"), {}, True),
        (("vx", "vy"), {"role": "increment"}, True),
        (("vx", "vy", "vz"), {}, False),
        (("vx",), {"kind": "gnss"}, False),
        (("x", "vx"), {"role": "mode"}, False),
    ],
)
def test_fault_38_wheels_are_a_body_velocity_with_no_vertical_part(components, more, wheels):
    senses, size = Senses(make_config(["a"])), len(components)
    senses.hear([Measurement(0, "a", components, np.ones(size), np.eye(size), **more)])
    assert senses.has_wheels == wheels


@pytest.mark.parametrize("planar", [True, False])
def test_fault_38_a_driver_s_tilt_stays_the_driver_s(planar):
    team = Team(["camera"], frames__planar=planar, sensors__camera__use=["x", "y", "yaw"])
    for t in times(1, 10):
        team.tf(theirs := tf("odom", "base_link", (1, 2, 3), (0.2, -0.3, 1), ns(t)), static=False)
        team.send("camera", pose(ns(t), 7, 8, yaw=2))
        _, sent = broadcast(team, ns(t))
    found = tree_of(*sent, *theirs.transforms).route("map", "base_link").at(0)
    expected = from_setting((7, 8, 3, 0.2, -0.3, 2))
    assert np.vstack(found) == pytest.approx(np.vstack(expected), abs=1e-6)


@pytest.mark.parametrize("angles", [(0.3, -0.4, 2.0), (math.pi, 0, 0), (0, 0, math.pi)])
def test_a_transform_is_written_with_its_whole_rotation(angles):
    turned = from_setting((0, 0, 0, *angles))
    written = outgoing.transform(0, "a", "b", turned)["transform"]["rotation"]
    assert np.array(from_quaternion(**written)) == pytest.approx(np.array(turned.rotation))


@pytest.mark.parametrize(("word", "read"), [("true", "true"), ("Off", "false"), ("auto", "auto")])
def test_planar_is_a_boolean_or_auto_however_it_is_given(tmp_path, word, read):
    path = tmp_path / "robot.yaml"
    path.write_text(f"/**:\n  ros__parameters:\n    frames: {{planar: {word}}}\n")
    config = load_config(path)
    assert config.frames.planar == parse_override(f"frames.planar={word}")[1] == read
    assert ros_problems(path) == []
    path.write_text(dump_config(config))
    assert load_config(path) == config
    with pytest.raises(InputError, match="auto, true, false"):
        parse_override("frames.planar=2d")


@pytest.mark.parametrize(
    ("tf_lag", "sensor_lag"),
    [(1.0, 0), (0, 1.0), (4.0, 0), (0, 4.0)],
    ids=["tf", "sensors", "tf beyond the history", "sensors for long"],
)
def test_fault_39_poses_are_paired_at_one_stamp_whichever_side_is_behind(tf_lag, sensor_lag):
    team = Team(["wheels", "camera"])
    for t in times(8, 20):
        if not 3 < t <= 3 + tf_lag:
            team.tf(driver(t), static=False)
        if not 3 < t <= 3 + sensor_lag:
            sense(team, t)
        _, sent = broadcast(team, ns(t))
        assert looked_up(sent, "map", "odom", 0) == pytest.approx((0, 0, 0), abs=0.02)
        if t == 6.5:
            said = statuses(team.station, ns(t))["estimate"]["message"]
            assert ("'map' to 'odom' stands still" in said) == (tf_lag > 3)


@pytest.mark.parametrize("back", [5, 99])
def test_fault_39_fixes_that_overtake_the_wheels_wait_for_them_but_not_for_ever(back):
    team, late = Team(["wheels", "camera"], sensors__camera__use=["x", "y"]), []
    for t in times(10, 20):
        bent = max(t - 3.5, 0)  # straight on, then a turn that only the wheels show at once
        x, y, yaw = circling(bent)
        team.tf(tf("odom", "base_link", (x + t - bent, y), (0, 0, yaw), ns(t)), static=False)
        late.append(odometry(ns(t), (1, 0, TURN * (t >= 3.5))))
        while late and not 3.4 < t < back:
            team.send("wheels", late.pop(0), ns(t))
        team.send("camera", pose(ns(t), x + t - bent, y, variances=1e-4))
        correction = looked_up(broadcast(team, ns(t))[1], "map", "odom", 0)
        if t == 4:
            held = correction
        if 3 < t < 8:
            assert abs(correction[2]) < math.radians(2)
    assert correction != held


def test_fault_39_a_restarted_driver_is_not_interpolated_across_its_gap():
    team, seen = Team(["camera"], sensors__camera__use=["x", "y", "yaw"]), set()
    for t in times(4, 10):
        if not 1 < t < 3:
            team.tf(tf("odom", "base_link", (50 * (t <= 1), 0), stamp=ns(t)), static=False)
        if t in (0, 1, 2, 3.5):
            team.send("camera", pose(ns(t), 7, 8))
        seen.add(round(looked_up(broadcast(team, ns(t))[1], "map", "odom", 0)[0], 3))
    assert seen == {-43, 7}


def test_fault_39_a_driver_on_another_clock_is_named_and_never_paired():
    team = Team(["wheels", "camera"])
    for t in times(5, 10):
        team.tf(tf("odom", "base_link", stamp=ns(t + 900)), static=False)
        sense(team, t)
        assert not broadcast(team, ns(t))[1]
    status = statuses(team.station, ns(t))["estimate"]
    assert status["level"] == WARN
    assert "'map' to 'odom' is not published" in status["message"]


@pytest.mark.parametrize(
    ("settings", "lead"),
    [({}, 0.5), ({"rate": 1}, 2.0), ({"frames__transform_tolerance": 0}, 0.0)],
)
def test_fault_40_only_map_to_odom_is_dated_ahead(settings, lead):
    team = Team(["wheels", "camera"], **settings)
    for t in times(2, 10):
        sense(team, t)
        _, sent = broadcast(team, ns(t))
    stamps = {each.child_frame_id: stamp_of(each.header) for each in sent}
    assert stamps == {"odom": ns(t + lead), "base_link": ns(t)}


@pytest.mark.parametrize("estimator", ["adaptive", "kalman"])
@pytest.mark.parametrize("world", ["odom", "map", "map, fixed"])
def test_fault_41_a_reset_does_not_move_odom(world, estimator):
    team, path = Team(["wheels"], frames__world=world.partition(",")[0], estimator=estimator), []
    if "fixed" in world:
        team.tf(tf("map", "odom", (3, 4), (0, 0, 1)))
    for t in times(8, 10):
        if t in (4, 6):
            team.station.reset()
        team.send("wheels", odometry(ns(t), (1, 0, TURN)))
        if sent := broadcast(team, ns(t))[1]:
            path.append(looked_up(sent, "odom", "base_link", 0))
    assert len(path) == 70
    assert max(math.dist(a[:2], b[:2]) for a, b in pairwise(path)) < 0.11
    assert max(abs(math.remainder(b[2] - a[2], math.tau)) for a, b in pairwise(path)) < 0.06


@pytest.mark.parametrize("how", ["publish_tf", "stall"])
def test_fault_41_our_odom_follows_the_robot_while_it_is_not_published(how):
    team = Team(["wheels"])
    config, pause = team.station.config, 5 if how == "publish_tf" else 1.5
    for t in times(2.1 + pause, 10):
        paused = 2 < t < 2 + pause
        frames = replace(config.frames, publish_tf=not paused or how == "stall")
        team.station.reconfigure(replace(config, frames=frames))
        team.send("wheels", odometry(ns(t), (1, 0, TURN * (t < 3))))
        if not paused or how == "publish_tf":
            estimate, sent = broadcast(team, ns(t))
            assert not (paused and sent)
    reckoned = looked_up(sent, "odom", "base_link", 0)
    assert reckoned == pytest.approx(estimate.mean[[0, 1, 3]], abs=0.3)
    assert reckoned[2] == pytest.approx(3 * TURN, abs=0.1)


@pytest.mark.parametrize("world", ["map", "odom"])
@pytest.mark.parametrize("start", [0.5, 2])
def test_fault_41_a_hand_over_to_a_late_driver_is_said(world, start):
    team = Team(["wheels"], frames__world=world)
    for t in times(3, 10):
        if t >= start:
            team.tf(driver(t), static=False)
        team.send("wheels", odometry(ns(t), (1, 0, TURN)))
        ours = ("odom", "base_link") in links(broadcast(team, ns(t))[1])
        assert ours == (1 <= t < start)
    assert team.said("takes it over", "jumps once") == (start > 1)


def test_fault_41_fixes_in_odom_are_said_to_move_it():
    team = Team(["gnss"], frames__world="odom")
    team.send("gnss", fix(ns(0), 0, 0))
    assert team.said("should never jump") == 1


def verdicts(team, seconds, send):
    """The estimate's status at the end of each second."""
    found = []
    for second in range(seconds):
        for t in times(1, 10, second):
            send(t)
        found.append(statuses(team.station, ns(second + 0.9))["estimate"])
    return found


@pytest.mark.parametrize("how", ["silent", "not finite"])
def test_fault_42_dead_sensors_give_a_warning_then_an_error_until_they_return(how):
    def send(t):
        if not 3 <= t < 18:
            sense(team, t)
        elif how == "not finite":
            team.send("wheels", odometry(ns(t), (math.nan, 0, 0)))

    team = Team(["wheels"], ["camera"])
    found = verdicts(team, 23, send)
    assert [found[second]["level"] for second in (2, 7, 17, 22)] == [OK, WARN, ERROR, OK]
    assert ["no sensor" in found[second]["message"] for second in (4, 7)] == [False, True]
    sigma = float(found[17]["position_sigma_m"])
    assert sigma > 5 * float(found[2]["position_sigma_m"])
    assert f"no sensor has been used for 15 s; sigma is {sigma:.3g} m" in found[17]["message"]


def test_fault_42_a_gyro_does_not_stand_in_for_wheels_that_are_late_or_dead():
    def send(t):
        team.send("imu", imu(ns(t), (0, 0, 0.1)))
        if 3 <= t < 6:
            team.send("wheels", odometry(ns(t), (1, 0, 0.1)))

    team = Team(["wheels", "imu"], frames__world="odom")
    found = verdicts(team, 18, send)
    assert [found[second]["level"] for second in (2, 5, 10, 17)] == [WARN, OK, WARN, ERROR]
    assert "nothing from wheels has been used for 12 s" in found[17]["message"]


def test_fault_42_a_node_that_never_hears_anything_ends_in_an_error_but_a_source_does_not():
    team = Team(["wheels"], ["camera"])
    found = verdicts(team, 12, lambda t: statuses(team.sources["camera"], ns(t)))
    assert [found[second]["level"] for second in (0, 11)] == [WARN, ERROR]
    assert statuses(team.sources["camera"], ns(12))["estimate"]["level"] == WARN


def test_fault_42_no_fix_a_parked_start_and_an_outage_are_each_named():
    def send(t):
        team.send("wheels", odometry(ns(t), (float(t >= 6), 0, 0)))
        if t < 15:
            team.send("gnss", fix(ns(t), max(t - 6, 0), 0, status=0 if t >= 3 else -1))

    team = Team(["wheels", "gnss"])
    found = verdicts(team, 20, send)
    assert [found[second]["level"] for second in (2, 5, 14, 19)] == [WARN, WARN, OK, WARN]
    assert "no position yet: waiting for gnss" in found[2]["message"]
    assert "the heading is unknown" in found[5]["message"]
    assert float(found[5]["heading_sigma_deg"]) > 60
    assert "no position from gnss for 5 s" in found[19]["message"]


@pytest.mark.parametrize("world", ["odom", "map"])
def test_fault_42_odometry_alone_is_healthy_where_nothing_more_is_configured(world):
    team = Team(["wheels"], frames__world=world)
    found = verdicts(team, 5, lambda t: team.send("wheels", odometry(ns(t), (1, 0, 0))))
    assert {status["level"] for status in found} == {OK}


@pytest.mark.parametrize("datum", [(), HOME[:2], HOME])
@pytest.mark.parametrize("altitude", [0.0, math.nan, HOME[2]])
def test_fault_43_a_waypoint_is_where_the_robot_will_be_when_it_has_that_fix(datum, altitude):
    team = Team(["gnss"], datum=datum, frames__planar=True)
    team.send("gnss", fix(ns(0), 0, 0))
    team.station.estimate(ns(0))
    latitude, longitude, _ = pymap3d.enu2geodetic(3000, -4000, 0, *HOME)
    expected = pymap3d.geodetic2enu(latitude, longitude, HOME[2], *team.station.datum)
    point = to_world(team.station, (latitude, longitude, altitude))
    assert point == pytest.approx((*expected[:2], 0), abs=0.001)
    assert to_earth(team.station, point) == pytest.approx((latitude, longitude, HOME[2]), abs=1e-5)


def test_fault_43_in_three_dimensions_altitude_counts_and_nonsense_is_said():
    team = Team(["gnss"], datum=HOME, frames__planar=False)
    place = pymap3d.enu2geodetic(30, 40, 25, *HOME)
    assert to_world(team.station, place) == pytest.approx((30, 40, 25), abs=1e-6)
    assert to_earth(team.station, (30, 40, 25)) == pytest.approx(place, abs=1e-8)
    assert np.isnan(to_world(team.station, (95.0, 8.0, 0.0))).all()
    assert np.isnan(to_earth(team.station, (math.inf, 0.0, 0.0))).all()
    assert team.said("gave NaN") == 2


def test_fault_50_the_twist_s_variance_is_its_own_under_an_unsure_heading():
    yaw, speed, own = 0.7, 2.0, np.diag([0.4**2, 0.05**2, 0.01**2])  # of yaw, ahead and left
    c, s = math.cos(yaw), math.sin(yaw)
    slopes = np.zeros((8, 3))
    slopes[3:6] = (1, 0, 0), (-speed * s, c, -s), (speed * c, s, c)
    mean = np.array([0, 0, 0, yaw, speed * c, speed * s, 0, 0])
    for left in (0.01**2, 0.0):
        own[2, 2] = left
        twist = outgoing.odometry(Estimate(0, mean, slopes @ own @ slopes.T), "map", "base")[
            "twist"
        ]
        assert twist["covariance"][0] == pytest.approx(0.05**2)
        assert twist["covariance"][7] == pytest.approx(left, abs=1e-8)
        assert twist["covariance"][7] > 0


@pytest.mark.parametrize("estimator", ["adaptive", "kalman", "unscented"])
def test_fault_50_wheels_keep_their_own_sigma_after_a_vague_initial_pose(estimator):
    team = Team(["wheels"], estimator=estimator)
    team.station.on_initial_pose(pose(0, 0, 0, yaw=1, variances=0.16), ns(0))
    for t in times(2, 10):
        team.send("wheels", odometry(ns(t), (2, 0, 0)))
    sent = team.station.outgoing(team.station.estimate(ns(t)))[0].fields
    assert sent["pose"]["covariance"][35] > 0.1
    assert math.sqrt(sent["twist"]["covariance"][7]) < 0.1
