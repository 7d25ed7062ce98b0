"""Pausing, the lesser outputs, and what is logged of the status."""

import math
from itertools import pairwise

import numpy as np
import pytest
from station_rig import Team, fix, imu, ns, odometry, pose, statuses, tf, times

from transfer_estimation.messages import outgoing
from transfer_estimation.stations.troubles import Troubles

OK, WARN, ERROR = 0, 1, 2
TURN = 0.5


def circling(t):
    return math.sin(TURN * t) / TURN, (1 - math.cos(TURN * t)) / TURN, TURN * t


@pytest.mark.parametrize("world", ["odom", "map"])
@pytest.mark.parametrize("with_imu", [False, True])
def test_toggled_off_the_pose_stands_and_then_goes_on_from_there(world, with_imu):
    team, track = Team(["wheels", "imu"][: 1 + with_imu], frames__world=world), {}
    for t in times(9, 20):
        if t in (3, 6):
            assert team.station.toggle(t == 6, ns(t)) and not team.station.toggle(t == 6, ns(t))
        team.send("wheels", odometry(ns(t), (1, 0, 0), at=(t, 0, 0)))
        if with_imu:
            team.send("imu", imu(ns(t), (0, 0, 0)))
        if estimate := team.station.estimate(ns(t + 0.01)):
            track[t] = estimate.mean
        if t == 4:
            assert "toggled off" in statuses(team.station, ns(t))["estimate"]["message"]
    assert track[3][0] == track[5.95][0] == pytest.approx(3, abs=0.1) and not track[5][4:].any()
    assert track[8.95][0] == pytest.approx(6, abs=0.15)
    assert max(b[0] - a[0] for a, b in pairwise(track.values())) < 0.08
    assert team.accounts()["wheels"] == (120, {"toggled_off": 60})


def test_a_pose_that_is_set_while_toggled_off_is_held_and_then_driven_from():
    team = Team(["wheels"], ["camera"])
    for t in times(5, 10):
        if t in (2, 4):
            team.station.toggle(t == 4, ns(t))
        if t == 3:
            team.station.on_initial_pose(pose(0, 10, 20, yaw=math.pi / 2), ns(t))
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        if t < 4:
            team.send("camera", pose(ns(t), t, 0))
        mean = team.mean(ns(t + 0.01))
        assert not 3 <= t < 4 or mean[:2] == pytest.approx([10, 20])
    assert mean[:2] == pytest.approx([10, 20.9], abs=0.1)
    assert team.station.primary.knowledge["camera"].dropped == {"toggled_off": 20}


@pytest.mark.parametrize("with_driver", [False, True])
def test_the_local_odometry_is_in_tfs_odom_and_no_correction_reaches_it(with_driver):
    team, places = Team(["wheels", "camera"]), {}
    for t in times(8, 20):
        x, y, yaw = circling(t)
        if with_driver and not 4 < t < 5:  # it stalls
            team.tf(tf("odom", "base_link", (x + 7, y), (0, 0, yaw), ns(t)), static=False)
        if t == 3:
            team.station.on_initial_pose(pose(0, x + 50, y, yaw=yaw), ns(t))
        team.send("wheels", odometry(ns(t), (1, 0, TURN)))
        team.send("camera", pose(ns(t), x + 50 * (t >= 3), y, yaw=yaw))
        estimate = team.station.estimate(ns(t + 0.01))
        if fields := team.station.local_odometry(estimate):
            at = fields["pose"]["pose"]["position"]
            places[t] = at["x"] - 7 * with_driver, at["y"]
    assert (fields["header"]["frame_id"], fields["child_frame_id"]) == ("odom", "base_link")
    assert estimate.mean[0] > 40 and min(places) <= 1.05
    assert max(math.dist(a, b) for a, b in pairwise(places.values())) < 0.06
    assert places[t] == pytest.approx(circling(t)[:2], abs=0.03 if with_driver else 0.1)


def test_the_acceleration_is_along_the_base_with_the_turn_and_without_gravity():
    team, estimates = Team(["wheels", "imu"]), []
    for t in times(4, 50):
        team.send("wheels", odometry(ns(t), (0.5 * t, 0, TURN)))
        team.send("imu", imu(ns(t), (0, 0, TURN), force=(0.5, 0.5 * t * TURN, 9.81)))
        estimates.append(team.station.estimate(ns(t)))
    found = outgoing.acceleration(estimates[-11], estimates[-1], "base_link")["accel"]
    assert list(found["accel"]["linear"].values()) == pytest.approx([0.5, 0.97, 0], abs=0.05)
    assert list(found["accel"]["angular"].values()) == pytest.approx([0, 0, 0], abs=0.02)
    assert np.linalg.eigvalsh(np.reshape(found["covariance"], (6, 6))).min() > 0


def test_fault_59_nothing_is_said_twice_and_no_sigma_of_what_is_unknown():
    team, said = Team(["wheels", "imu", "gnss"]), {}
    for t in times(6, 10):
        team.send("wheels", odometry(ns(t)))
        team.send("imu", imu(ns(t), (0, 0, 0)))
        if t > 3:
            team.send("gnss", fix(ns(t), 0, 0))
        said[t] = statuses(team.station, ns(t))["estimate"]
    assert said[2]["message"] == "no position yet: waiting for gnss"
    assert not {"position_sigma_m", "heading_sigma_deg"} & said[2].keys()
    assert said[t]["message"].count("heading is unknown") == 1
    assert said[t]["message"].endswith(" m") and "°" not in said[t]["message"]


def test_fault_58_a_trouble_is_logged_once_and_so_is_its_end():
    troubles, fine = Troubles(), (OK, "tracking")
    lost = [(WARN, f"no sensor for {n} s; sigma is {n} m") for n in (3, 4, 5)]
    said = [fine, fine, lost[0], lost[1], fine, lost[2], fine, fine, fine, lost[0]]
    news = [troubles.news(each) for each in said]
    assert news == [None, None, lost[0], None, None, None, None, fine, None, lost[0]]
    waiting = WARN, "no estimate yet"
    assert (Troubles().news(waiting)[0], troubles.news(waiting)[0]) == (OK, WARN)
    assert troubles.news((WARN, "the disk is full. it is dark"), ["the disk is full"]) == (
        WARN,
        "it is dark",
    )


def test_fault_58_normal_events_are_no_warnings_and_a_silence_is_taken_back():
    team = Team(["wheels"], ["gnss"])
    for t in times(6, 10):
        if t > 4:
            team.send("wheels", odometry(ns(t)))
            team.send("gnss", fix(ns(t), 0, 0))
        statuses(team.station, ns(t))
    notices = team.station.notices
    assert set(notices) - notices.normal == {"wheels: nothing has come on /wheels yet."}
    assert team.said("messages have begun on") == 2
