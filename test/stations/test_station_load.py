"""Shedding work: when a node does it, and what that leaves of the estimate. Nothing is timed."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from station_rig import Team, fix, imu, ns, odometry, ranging, statuses, times

from transfer_estimation.estimators.adaptive import cycle
from transfer_estimation.messages import cdr, kinds
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.messages.thinning import thinned
from transfer_estimation.offline.bags.codec import typestore
from transfer_estimation.stations.load import ECONOMIES, Load
from transfer_estimation.values import SECOND

TURN = 0.3
#: Shares of a core, at each level, for the messages and for one output.
READING, OUTPUT = (0.09, 0.09, 0.06, 0.035, 0.025, 0.015), 0.002


def simulated(shares):
    """A node with a share of a core in each second. For each output: time, level and backlog."""
    load, now, read, rounds = Load(), 0.0, 0.0, []
    while now < len(shares):
        economy, share = ECONOMIES[load.level], shares[int(now)]
        pace = share / READING[load.level]
        seconds = min((now - read) / pace, economy.reading)
        read, start = read + seconds * pace, now
        backlog, now = max(now - read - 1e-9, 0.0), now + seconds + OUTPUT / share
        load.note(start, now, backlog)
        rounds.append((now, load.level, backlog))
        now = max(now, start + 1 / min(20.0, economy.rate))
    return np.array(rounds)


@pytest.mark.parametrize("share", [0.1, 0.06, 0.045])
def test_fault_54_a_slow_node_sheds_in_order_keeps_up_and_recovers(share):
    when, level, backlog = simulated([1.0] * 5 + [share] * 120 + [1.0] * 120).T
    assert not level[when < 5].any() and level[(when > 9) & (when < 125)].all()
    assert np.diff(level).min() == -1 and np.diff(level).max() <= 2
    assert np.diff(when).max() < 0.5 and backlog.max() < 1.5
    assert level[-1] == 0


def test_only_a_node_that_falls_far_behind_lets_its_output_have_gaps():
    when, level, backlog = simulated([0.025] * 60 + [1.0] * 120).T
    last = level == len(ECONOMIES) - 1
    assert backlog[last][0] > 2 and backlog.max() < 5
    assert np.diff(when).max() < 1.1 and level[-1] == 0


@pytest.mark.parametrize("stall", [0.5, 2.0, 10.0])
def test_a_stall_is_no_overload(stall):
    load, now = Load(), stall
    load.note(0.0, stall, stall)
    for backlog in np.arange(stall, -1.0, -1.0).clip(0.0):
        load.note(now, now := now + 0.12, backlog)
    assert load.level == 0


def as_bytes(message):
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


@given(st.integers(1, 60), st.integers(1, 30), st.integers(0, 2**16))
def test_an_imus_thinned_samples_keep_their_sums(count, share, seed):
    values = np.random.default_rng(seed).normal(size=(count * share, 6))
    sent = [imu(ns(k / 200), row[:3], force=row[3:]) for k, row in enumerate(values[:120])]
    count = len(sent) // share
    sent, values = sent[: count * share], values[: count * share]
    kept = thinned(kinds.IMU, list(map(as_bytes, sent)), share * SECOND // 200)
    read = [cdr.decode(each, kinds.IMU) for each in kept.values()]
    assert len(read) == count
    means = [(*each.angular_velocity, *each.linear_acceleration) for each in read]
    assert means == pytest.approx(values.reshape(count, share, 6).mean(1))
    middles = [ns((k * share + (share - 1) / 2) / 200) for k in range(count)]
    assert [stamp_of(each.header) - due for each, due in zip(read, middles, strict=True)] == [
        0
    ] * count


def test_thinning_keeps_each_beacon_and_leaves_what_it_cannot_judge():
    sent = [ranging(ns(k / 100), 5.0, f"anchor{k % 2}") for k in range(40)]
    kept = thinned(kinds.RANGE, sent, SECOND // 10).values()
    assert [each.header.frame_id for each in kept] == ["anchor0", "anchor1"] * 4
    for odd in ([as_bytes(imu(0, (0, 0, 0)))] * 9, [b"\0\1junk"] * 9):
        assert list(thinned(kinds.IMU, odd, SECOND).values()) == odd


def place(t):
    return math.sin(TURN * t) / TURN, (1 - math.cos(TURN * t)) / TURN


@pytest.mark.parametrize("economy", ECONOMIES[2:], ids=lambda each: str(each.spacing))
def test_fault_54_odom_keeps_its_distance_under_each_economy_though_the_imu_shakes(economy):
    team, rng, track = Team(["wheels", "imu"], frames__world="odom"), np.random.default_rng(0), []
    period = 1 / economy.rate
    for start in times(12, economy.rate):
        if start == 3:
            team.station.economise(economy)
        stamps, shaking = times(period, 200, start), lambda t: math.cos(2 * math.pi * 40 * t)
        noise = rng.normal(0, 0.003, (len(stamps), 3))
        batches = {
            "imu": [
                imu(
                    ns(t),
                    np.add(off, (0, 0, TURN + 0.1 * shaking(t))),
                    force=(shaking(t), TURN, 9.81),
                )
                for t, off in zip(stamps, noise, strict=True)
            ],
            "wheels": [odometry(ns(t), rng.normal((1, 0, TURN), 0.01)) for t in stamps[::4]],
        }
        for sensor, batch in batches.items():
            kind, batch = batch[0].__msgtype__, list(map(as_bytes, batch))
            spacing = team.station.economy.spacing
            for each in thinned(kind, batch, spacing).values() if spacing else batch:
                team.station.on_message(sensor, kind, cdr.decode(each, kind), ns(start + period))
        track.append(team.station.estimate(ns(start + period)).mean[:2])
    assert math.dist(track[-1], place(12)) < 0.12
    assert team.station.primary.timeline.state().bank.rows.count == 1
    assert not team.station.incidents()


def with_late_fixes(lateness, monkeypatch, **settings):
    """The team, and from 8 s on its errors and how often the filter stepped."""
    team, rng, errors, steps = (
        Team(["wheels", "gnss"], **settings),
        np.random.default_rng(0),
        [],
        [],
    )
    with monkeypatch.context() as patch:
        patch.setattr(cycle, "predict", lambda *a, real=cycle.predict: steps.append(1) or real(*a))
        for k, t in enumerate(times(20, 20)):
            team.send("wheels", odometry(ns(t), rng.normal((1, 0, TURN), 0.01)))
            if t == 8:
                steps.clear()
            if k % 4 == 0 and (then := round(t - lateness, 2)) >= 0:
                noise = np.random.default_rng(round(then * 100)).normal(0, 0.1, 2) * bool(then)
                team.send("gnss", fix(ns(then), *(place(then) + noise)), ns(t))
            if (estimate := team.station.estimate(ns(t))) and t > 8:
                errors.append(math.dist(estimate.mean[:2], place(t)))
    return team, np.array(errors), len(steps)


@pytest.mark.parametrize("lateness", [0.8, 1.6])
def test_fault_55_fixes_that_are_always_late_cost_few_steps_and_are_all_used(lateness, monkeypatch):
    team, errors, steps = with_late_fixes(lateness, monkeypatch)
    exact, least, most = with_late_fixes(lateness, monkeypatch, shed_load=False)
    assert steps < 2 * with_late_fixes(0.0, monkeypatch)[2] < most / 2
    assert np.sqrt(np.mean(errors**2)) < np.sqrt(np.mean(least**2)) + 0.03
    assert statuses(team.station, ns(20))["estimate"]["message"] == "tracking"
    assert team.accounts() == exact.accounts()
    assert team.mean(ns(20.1)) == pytest.approx(exact.mean(ns(20.1)), abs=1e-9)


def test_a_node_that_is_behind_publishes_no_further_than_it_has_read():
    team = Team(["wheels"])
    stamps = []
    for t in times(1, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0)), ns(1))
        stamps.append(team.station.estimate(ns(1), is_behind=True).stamp)
    assert stamps[-1] == ns(0.9) and all(a < b for a, b in pairwise(stamps))
