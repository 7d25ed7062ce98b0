"""Fixes, and the one datum."""

import math

import numpy as np
import pymap3d
import pytest
from station_rig import HOME, Team, fix, ns, odometry, pose, raw_fix, times, to_message

from transfer_estimation.messages import kinds
from transfer_estimation.stations.truth import TruthReader


def published(team, now):
    sent = team.station.outgoing(team.station.estimate(now))
    return {each.topic: to_message(each.type, each.fields) for each in sent}


def place_of(message):
    return message.latitude, message.longitude, message.altitude


def test_fault_20_bad_fixes_never_set_the_datum():
    team = Team(["gnss"])
    team.send("gnss", raw_fix(ns(0), (10, 10, 0), status=-1))
    for k, place in enumerate([(math.nan,) * 3, (0, 0, 0), (91, 0, 0)]):
        team.send("gnss", raw_fix(ns(1 + k), place))
    unsound = raw_fix(ns(4), (20, 20, 0))
    unsound.position_covariance[0] = math.nan
    team.send("gnss", unsound)
    assert team.station.datum is None
    team.send("gnss", raw_fix(ns(5), (*HOME[:2], math.nan)))
    assert team.station.datum == (*HOME[:2], 0.0)
    assert team.mean(ns(5))[:2] == pytest.approx([0, 0])
    dropped = {"no_fix": 2, "not_finite": 1, "out_of_range": 1, "bad_covariance": 1}
    assert team.accounts()["gnss"] == (1, dropped)
    assert team.seen[0].components == ("x", "y")


def test_a_first_fix_with_no_height_leaves_the_datum_s_altitude_to_the_first_that_has_one():
    team = Team(["gnss"])
    for t in times(4, 5):
        team.send("gnss", raw_fix(ns(t), (*HOME[:2], math.nan if t < 2 else 812.0)))
    assert team.station.datum == (*HOME[:2], 812.0) and not team.station.restarts
    assert team.mean(ns(4))[:3] == pytest.approx([0, 0, 0], abs=0.01)


def test_fault_21_an_unknown_status_is_not_used_and_the_override_is_named():
    strict, told = Team(["gnss"]), Team(["gnss"], sensors__gnss__ignore_status=True)
    for t in times(1, 5):
        for team in (strict, told):
            team.send("gnss", raw_fix(ns(t), HOME, status=-2))
    assert strict.accounts()["gnss"] == (0, {"unknown_status": 5})
    assert strict.said("sensors.gnss.ignore_status") == 1
    assert told.accounts()["gnss"] == (5, {})


@pytest.mark.parametrize("home", [(48.0, 11.9999, 0), (-0.0001, 30.0, 0), (-17.0, 179.9999, 0)])
def test_fault_22_a_path_over_a_zone_edge_the_equator_or_the_date_line_is_continuous(home):
    team = Team(["gnss"])
    for t in times(10, 5):
        team.send("gnss", fix(ns(t), 3 * t, 3 * t, home))
        sent = published(team, ns(t))
        position = sent["odometry/filtered"].pose.pose.position
        if t > 1:
            assert (position.x, position.y) == pytest.approx((3 * t, 3 * t), abs=0.1)
            local = pymap3d.geodetic2enu(*place_of(sent["gps/filtered"]), *home)
            assert local[:2] == pytest.approx((position.x, position.y), abs=1e-4)


@pytest.mark.parametrize("rule", ["increment", "tempered", "summary"])
@pytest.mark.parametrize("first", ["own", "rtk"])
def test_fault_22_all_nodes_share_one_datum_whoever_has_a_fix_first(first, rule):
    team, datums = Team(["own"], ["rtk"], transfer__rule=rule), []
    for t in times(12, 5):
        for sensor in ("own", "rtk"):
            if sensor == first or t >= 4:
                team.send(sensor, fix(ns(t), 5 * t, 0))
        if t >= 2 and "datum" in (sent := published(team, ns(t))):
            datums.append(place_of(sent["datum"]))
            if t >= 8:
                team.sources["rtk"].on_datum(sent["datum"])
    assert np.array(datums) == pytest.approx(np.array([HOME] * 10))
    assert team.sources["rtk"].datum == team.station.datum
    assert team.mean(ns(12))[:2] == pytest.approx([60, 0], abs=0.05)
    accounts = team.accounts()
    assert min(used for used, _ in accounts.values()) >= 35
    assert all(m.value[0] == pytest.approx(5e-9 * (m.stamp - ns(0)), abs=1.1) for m in team.seen)


def test_a_configured_datum_places_fixes_and_truth():
    team = Team((), ["gnss"], datum=list(HOME))
    for t in times(2, 5):
        team.send("gnss", fix(ns(t), 300, -40))
    assert team.mean(ns(2))[:2] == pytest.approx([300, -40], abs=1e-3)
    truth = TruthReader(team.station).read(kinds.FIX, fix(ns(1), 7, 8), ns(1))
    assert (truth.stamp, truth.position) == (ns(1), pytest.approx((7, 8, 0), abs=1e-6))


def test_a_source_on_another_continent_does_not_keep_the_datum():
    team = Team(["own"], ["lost"])
    for t in times(6, 5):
        if t < 1:
            team.send("lost", raw_fix(ns(t), (-30, -70, 0)))
        else:
            team.send("own", fix(ns(t), t - 1, 0))
    assert team.station.datum == pytest.approx(HOME)
    assert team.mean(ns(6))[:2] == pytest.approx([5, 0], abs=0.05)


def test_heading_comes_from_motion():
    team = Team(["wheels", "gnss"])
    for k, t in enumerate(times(15, 10)):
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        if k % 5 == 0:
            team.send("gnss", fix(ns(t), t * math.cos(2.5), t * math.sin(2.5)))
    assert team.mean(ns(15))[3] == pytest.approx(2.5, abs=0.03)


@pytest.mark.parametrize(("datum", "warned"), [((), 1), (HOME, 0)])
@pytest.mark.parametrize("roles", [(["gps"], ["camera"]), (["camera"], ["gps"])])
def test_fixes_mixed_with_a_map_ask_for_a_datum(roles, datum, warned):
    team = Team(*roles, datum=list(datum))
    for t in times(1, 5):
        team.send("gps", fix(ns(t), 0, 0))
        team.send("camera", pose(ns(t), 0, 0))
    assert team.said("set `datum`") == team.said("camera", "set `datum`") == warned
