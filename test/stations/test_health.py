"""What the estimate's status says of a given pose and of an unknown heading."""

from station_rig import Team, fix, imu, ns, odometry, pose, statuses, times


def run(team, moments, with_fixes=False):
    for t in moments:
        team.send("wheels", odometry(ns(t)))
        team.send("imu", imu(ns(t), (0, 0, 0)))
        if with_fixes:
            team.send("gnss", fix(ns(t), 0, 0))
        status = statuses(team.station, ns(t))["estimate"]
    return status


def test_a_given_pose_has_sigmas_while_the_position_sensor_is_silent():
    team = Team(["wheels", "imu", "gnss"])
    assert "position_sigma_m" not in run(team, times(1, 10))
    team.station.on_initial_pose(pose(ns(1), 3, 4, variances=0.02), ns(1))
    status = run(team, times(1, 10, 1))
    assert 0.19 < float(status["position_sigma_m"]) < 0.25
    assert 8 < float(status["heading_sigma_deg"]) < 10
    assert status["message"].startswith("dead reckoning from the given pose: waiting for gnss; sig")
    team.station.reset()
    status = run(team, times(1, 10, 2))
    assert "position_sigma_m" not in status and "no position yet" in status["message"]


def test_an_unknown_heading_is_said_once_also_beside_another_doubt():
    team = Team(["wheels", "imu", "gnss"])
    parked = run(team, times(2, 5), with_fixes=True)["message"]
    assert parked.startswith("the heading is unknown: driving shows it")
    outage = run(team, times(5, 5, 2))["message"]
    assert "no position from gnss" in outage
    assert parked.count("heading is unknown") == outage.count("heading is unknown") == 1
