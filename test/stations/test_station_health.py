"""Diagnostics, accounts, resets and settings that change while running."""

import math
from dataclasses import replace

import pytest
from station_rig import Team, ns, odometry, pose, statuses, tf, times, to_message

OK, WARN, ERROR = 0, 1, 2


def test_diagnostics_give_rate_delay_share_used_and_why_not():
    team = Team(["wheels"], ["camera"])
    for k, t in enumerate(times(6, 20)):
        team.send("wheels", odometry(ns(t - 0.05), (math.nan if k % 4 == 3 else 1, 0, 0)), ns(t))
        if k % 2 == 0:
            team.send("camera", pose(ns(t), t, 2))
        if k % 20 == 19:
            report, remote = statuses(team.station, ns(t)), statuses(team.sources["camera"], ns(t))
    wheels = report["wheels"]
    assert (wheels["rate_hz"], wheels["delay_s"], wheels["share_used"]) == ("20", "0.05", "0.75")
    assert (wheels["received"], wheels["dropped_not_finite"]) == ("120", "30")
    assert report["knowledge from camera"]["rate_hz"] == remote["camera"]["rate_hz"] == "10"
    assert float(report["camera"]["trust"]) > 0.9
    assert {status["level"] for status in [*report.values(), *remote.values()]} == {OK}


def test_silence_is_named_within_seconds():
    team = Team(["wheels", "gnss", "imu"], ["camera"])
    team.station.on_problem("imu", "no publisher on /imu")
    for second in range(7):
        for t in times(1 if second < 2 else 0, 10, second):
            team.send("wheels", odometry(ns(t), (1, 0, 0)))
        report = statuses(team.station, ns(second + 0.9))
    verdicts = {name: (status["level"], status["message"]) for name, status in report.items()}
    assert verdicts["wheels"] == (WARN, "/wheels has been silent for 5 s")
    assert verdicts["gnss"] == (ERROR, "no message on /gnss")
    assert verdicts["imu"] == (ERROR, "no publisher on /imu")
    assert verdicts["knowledge from camera"] == (WARN, "no message on knowledge/camera")
    assert team.said("nothing has come on /gnss") == 1


def test_a_wrong_type_is_counted_and_named():
    team = Team(["wheels"])
    for t in times(1, 5):
        team.send("wheels", to_message("geometry_msgs/msg/Twist", {}), ns(t))
    report = statuses(team.station, ns(1))
    assert (report["wheels"]["level"], report["estimate"]["level"]) == (ERROR, WARN)
    assert team.accounts()["wheels"] == (0, {"wrong_type": 5})
    assert team.said("geometry_msgs/msg/Twist is not") == 1


def test_noise_and_enabling_change_while_running():
    team = Team(["camera"])
    config = team.station.config
    for t, change in enumerate([{}, {"sigma": (0.5,)}, {"enabled": False}, {"sigma": (2.0,)}]):
        sensors = {"camera": replace(config.sensor("camera"), **change)}
        team.station.reconfigure(replace(config, sensors=sensors))
        team.send("camera", pose(ns(t), 1, 2))
    assert team.accounts()["camera"] == (3, {"disabled": 1})
    assert [m.covariance[0, 0] for m in team.seen] == [0.01, 0.25, 4.0]


def test_reset_forgets_the_track_but_not_the_counts():
    team = Team(["camera"])
    team.send("camera", pose(ns(0), 1, 2))
    team.station.reset()
    assert team.station.estimate(ns(0.5)) is None
    team.send("camera", pose(ns(1), 500, 2))
    assert team.mean(ns(1))[:2] == pytest.approx([500, 2])
    assert team.accounts()["camera"] == (2, {})


@pytest.mark.parametrize("when", [0, 2])
def test_an_initial_pose_moves_the_robot_before_or_after_its_sensors_start(when):
    team = Team(["wheels"])
    for t in times(4, 10):
        if t == when:
            team.station.on_initial_pose(pose(0, 10, 20, yaw=math.pi / 2, variances=0), ns(t + 1e5))
            team.station.on_initial_pose(pose(0, math.nan), ns(t + 1e5))
            team.station.on_initial_pose(pose(0, 1, frame="elsewhere"), ns(t + 1e5))
        team.send("wheels", odometry(ns(t), (1, 0, 0)), ns(t + 1e5))
    assert team.mean(ns(4 + 1e5))[:2] == pytest.approx([10, 24 - when], abs=0.2)
    assert team.said("initial pose was ignored") == 2
    assert team.accounts()["wheels"] == (40, {})


def test_an_initial_pose_for_the_localiser_above_does_not_make_odom_jump():
    team = Team(["wheels"], frames__world="odom")
    for t in times(4, 10):
        team.tf(tf("map", "odom", stamp=ns(t)), static=False)
        if t == 2:
            team.station.on_initial_pose(pose(0, 10, 20, frame="map"), ns(t))
        team.send("wheels", odometry(ns(t), (1, 0, 0)), ns(t))
    assert team.mean(ns(4))[:2] == pytest.approx([4, 0], abs=0.2)
    assert team.said("initial pose was ignored") == 1


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"transfer__rate": 2.0},
        {"transfer__rule": "tempered", "transfer__rate": 2.0},
        {"estimator": "imm_transfer"},
    ],
)
def test_a_source_s_account_adds_up_end_to_end(settings):
    team = Team(["own"], ["camera"], **settings)
    for t in times(5, 10):
        team.send("own", pose(ns(t), t, 2))
        team.send("camera", pose(ns(t), math.nan if t == 2 else t, 2))
    source = team.sources["camera"]
    team.relay(source, source.flush(), ns(5))
    used, dropped = team.accounts()["camera"]
    assert used + sum(dropped.values()) == 50
    assert dropped["not_finite"] == 1
    assert "not_delivered" not in dropped
    assert used >= (9 if "superseded" in dropped else 45)
