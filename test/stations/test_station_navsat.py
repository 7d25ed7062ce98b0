"""`navsat_transform_node` without ROS: alone, and in a loop with a filter that has its masks."""

from cmath import phase, rect
from math import nan, sin
from pathlib import Path

import numpy as np
import pymap3d
import pytest
import yaml
from station_rig import HOME, fix, ns, odometry, raw_fix, tf

from transfer_estimation.config.robot_localization.filters import translate
from transfer_estimation.config.robot_localization.navsat import read_for_node
from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.offline.output.bag_writer import to_message
from transfer_estimation.stations.navsat import NavsatStation
from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.waypoints import to_world

TUTORIAL = Path(__file__).parents[1] / "config" / "ekf_files" / "gps_tutorial.yaml"
LEVER = -1.0, 0.3, 0.8


def navsat(at=(0, 0, 0), frames=("map", "base_link"), **parameters):
    """With a mounted antenna, beside a filter that has the robot at x, y, yaw."""
    station = NavsatStation(read_for_node(parameters)[0])
    station.on_tf(tf(frames[1], "antenna", LEVER), True)
    if at:
        station.on_odometry(odometry(ns(0), at=at, frames=frames))
    return station


def sent(outgoing):
    return [to_message(each.type, each.fields) for each in outgoing]


def position(station, message, seconds=0):
    (answer,) = sent(station.on_fix(message, ns(seconds)))
    at = answer.pose.pose.position
    return at.x, at.y, at.z


def test_the_first_fix_is_put_where_the_filter_has_the_antenna_in_the_filter_s_frames():
    station = navsat((3000, -2000, np.pi / 2), ("world", "chassis"))
    (answer,) = sent(station.on_fix(fix(ns(1), 0, 0, frame="antenna"), ns(1)))
    assert (answer.header.frame_id, answer.child_frame_id) == ("world", "antenna")
    at = answer.pose.pose.position
    assert (at.x, at.y, at.z) == pytest.approx((2999.7, -2001, 0.8), abs=1e-3)
    assert answer.pose.covariance[[0, 7, 14]] == pytest.approx(0.01)
    assert to_world(station, HOME) == pytest.approx((at.x, at.y, at.z), abs=1e-6)
    assert not station.notices


def test_with_zero_altitude_the_base_is_at_height_0_and_gps_filtered_keeps_the_true_one():
    station = navsat(zero_altitude=True, wait_for_datum=True, datum=[*HOME[:2], 0.0])
    at = position(station, fix(ns(1), 30, 40, frame="antenna"))
    assert at == pytest.approx((30, 40, LEVER[2]), abs=1e-3)
    (back,) = sent(station.on_odometry(odometry(ns(1), at=(30, 40, 0), frames=("map", ""))))
    place = pymap3d.geodetic2enu(back.latitude, back.longitude, back.altitude, *HOME)
    assert place == pytest.approx((30, 40, -LEVER[2]), abs=1e-3)


def test_it_waits_for_a_datum_if_told_to_and_follows_a_new_one():
    station, message = navsat(wait_for_datum=True), fix(ns(1), 30, 40, frame="antenna")
    assert station.on_fix(message, ns(1)) == station.on_fix(message, ns(9)) == []
    assert "until `datum` is called" in station.notices[0]
    station.set_datum(HOME)
    assert position(station, message) == pytest.approx((30, 40, 0), abs=1e-3)
    station.set_datum(pymap3d.enu2geodetic(30, 0, 0, *HOME))
    assert position(station, message) == pytest.approx((0, 40, 0), abs=1e-3)


def test_a_filter_that_waits_for_a_position_is_not_waited_for_without_end():
    station = navsat(at=None)
    assert station.on_fix(fix(ns(0), 5, 5), ns(0)) == []
    assert position(station, fix(ns(4), 5, 5), 4) == pytest.approx((0, 0, 0), abs=1e-6)
    assert "Nothing has come on odometry/filtered" in station.notices[0]


@pytest.mark.parametrize(
    ("place", "status", "reason"),
    [(HOME, -1, "no_fix"), ((nan, 0, 0), 0, "not_finite"), ((91, 0, 0), 0, "out_of_range")],
)
def test_a_bad_fix_is_named_and_sets_no_datum(place, status, reason):
    station = navsat()
    assert station.on_fix(raw_fix(ns(0), place, status), ns(0)) == []
    assert station.datum is None
    assert reason in station.notices[0]


def test_a_fix_with_no_status_or_altitude_gives_x_and_y_and_a_bad_pose_gives_nothing():
    station = navsat()
    (answer,) = sent(station.on_fix(raw_fix(ns(0), (*HOME[:2], nan), status=-2), ns(0)))
    assert answer.pose.covariance[[0, 7, 14]] == pytest.approx((0.01, 0.01, 1e6))
    assert station.on_odometry(odometry(ns(1), at=(nan, 0, 0))) == []
    assert "was ignored" in station.notices[0]


def test_each_parameter_that_is_not_honoured_is_named():
    given = {"yaw_offset": 1.57, "broadcast_utm_transform": True, "zero_altitud": True}
    given |= {"wait_for_datum": True, "datum": [48.0, 11.0, 0.3], "frequency": 30, "delay": 3}
    settings, notes = read_for_node({**given, "magnetic_declination_radians": 0.0})
    assert (settings.datum, settings.delay) == ((48.0, 11.0, 0.0), 3.0)
    named = {sentence.partition(":")[0] for sentence in notes.unhonoured}
    assert named == {"yaw_offset", "broadcast_utm_transform", "zero_altitud", "datum"}
    assert [sentence.partition(":")[0] for sentence in notes.learned] == ["frequency"]


@pytest.mark.parametrize(
    "bad", [{"delay": -1.0}, {"zero_altitude": "high"}, {"datum": [95.0, 0, 0]}, {"datum": [1.0]}]
)
def test_a_bad_parameter_is_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        read_for_node({"wait_for_datum": True, **bad})


def test_a_filter_with_no_compass_finds_a_robot_that_drove_off_before_its_first_fix():
    section = yaml.safe_load(TUTORIAL.read_text())["ekf_filter_node_map"]["ros__parameters"]
    ekf, station = PrimaryStation(translate(section)[0]), navsat(at=None, zero_altitude=True)
    ekf.on_tf(tf("base_link", "antenna", LEVER), True)
    rng, here, yaw, misses = np.random.default_rng(0), 0j, 2.5, []
    for step in range(25 * 25):
        now, turn = ns(step / 25), 0.7 * sin(step / 20)
        twist = rng.normal((1.0, 0.0, turn), 0.01)
        ekf.on_message("odom0", kinds.ODOMETRY, odometry(now, twist), now)
        if step % 5 == 0 and step >= 10 * 25:
            seen = here + complex(*LEVER[:2]) * rect(1.0, yaw) + complex(*rng.normal(0, 0.1, 2))
            for message in sent(
                station.on_fix(fix(now, seen.real, seen.imag, frame="antenna"), now)
            ):
                ekf.on_message("odom1", kinds.ODOMETRY, message, now)
        if estimate := ekf.estimate(now):
            for back in sent(station.on_odometry(*sent(ekf.outgoing(estimate)[:1]))):
                x, y, _ = pymap3d.geodetic2enu(back.latitude, back.longitude, HOME[2], *HOME)
                angle = phase(rect(1.0, estimate.mean[3] - yaw))
                sigma = estimate.covariance[3, 3] ** 0.5
                misses.append((abs(complex(x, y) - here), sigma, abs(angle) / sigma))
        here, yaw = here + rect(1 / 25, yaw + turn / 50), yaw + turn / 25
    metres, sigma, sigmas_off = np.max(misses[-5 * 25 :], axis=0)
    assert metres < 0.2
    assert sigma < 0.1
    assert sigmas_off < 3
