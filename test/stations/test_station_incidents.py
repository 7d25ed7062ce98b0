"""Diagnostics name a sensor's incidents, the readers' among them."""

import pytest
from station_rig import START, Team, imu, ns, odometry, point, statuses, times

from transfer_estimation import Incident


def test_a_driver_that_restarts_is_named_for_a_while_and_remembered():
    team = Team(["odom"], sensors__odom__differential=True)
    for t in times(12, 10):
        team.send("odom", odometry(ns(t), at=(t if t < 4 else t - 4, 0, 0)))
        if t == 6:
            status = statuses(team.station, ns(t))["odom"]
            assert status["level"] == 1 and status["message"].startswith("2 s ago: its pose jumped")
    status = statuses(team.station, ns(12))["odom"]
    assert (status["level"], status["incidents"], status["incident_kind"]) == (0, "1", "restart")
    assert float(status["incident_start"]) == START + 4
    team.station.reset()
    assert not team.station.incidents() and len(team.station.log.earlier) == 1


def test_a_gyro_in_degrees_is_an_incident_until_it_is_mended():
    team = Team(["imu"])
    for t in times(20, 10):
        team.send("imu", imu(ns(t), (0, 0, 0.5 * (57.3 if t < 2 else 1)), (0, 0, 1 + 0.5 * t)))
        if t == 1.5:
            message = statuses(team.station, ns(t))["imu"]["message"]
            assert "gyro turns far more" in message and "rad/s" in message
    found, *later = team.station.incidents()
    assert found.start < ns(1) and ns(2) < found.end < ns(20)
    # Its first two samples had spun the track, and with one sensor that is a dispute at most.
    assert all(each.kind == "dispute" and each.end < ns(20) for each in later)


def test_a_frozen_sensor_has_its_cause_and_cure_beside_its_drops():
    team = Team(["odom", "fix"])
    for t in times(16, 5):
        team.send("odom", odometry(ns(t), (1, 0, 0)))
        team.send("fix", point(ns(t), min(t, 8), 1))
        found = statuses(team.station, ns(t)) if t % 1 == 0 else None
        if t == 15:
            status, other = found["fix"], found["odom"]
    (incident,) = team.station.primary.incidents()
    assert isinstance(incident, Incident) and incident.end is None
    assert incident.start == pytest.approx(ns(8), abs=2.5e9)
    assert status["level"] and "mostly as frozen; left out for" in status["message"]
    assert status["message"].endswith(f"{incident.what}. {incident.cure}")
    assert other["level"] == 0 and "incidents" not in other
