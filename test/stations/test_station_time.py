"""Missing, different, wrong and looping clocks. The robot drives along x at 1 m/s."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from station_rig import START, Team, ns, odometry, placed, pose, statuses, times, to_message

from transfer_estimation.messages import kinds
from transfer_estimation.stations.truth import TruthReader

DAYS = 6 * 86_400
either_role = pytest.mark.parametrize("as_source", [False, True])


def robot(as_source=False, **settings):
    if as_source:
        return Team(["wheels"], ["camera"], **settings)
    return Team(["wheels", "camera"], **settings)


def drive(team, moments, wheels=ns, camera=ns, receive=ns):
    """Send both sensors at each moment, stamped by the given clocks; give the estimates."""
    estimates = []
    for t in moments:
        team.send("wheels", odometry(wheels(t), (1, 0, 0)), receive(t))
        team.send("camera", pose(camera(t), t, 2), receive(t))
        estimates.append(team.station.estimate(receive(t)))
    return [estimate for estimate in estimates if estimate]


def assert_on_track(estimate, t, clock=ns):
    assert estimate.stamp == pytest.approx(clock(t), abs=1e6)
    assert estimate.mean[:2] == pytest.approx([t, 2], abs=0.05)


@either_role
@pytest.mark.parametrize("stuck", [0, ns(0)])
def test_fault_10_stuck_stamps_give_way_to_receive_time(as_source, stuck):
    team = robot(as_source)
    assert_on_track(drive(team, times(12, 10), camera=lambda t: stuck)[-1], 11.9)
    assert team.said("camera", "receive time") == 1


def test_fault_10_no_header_means_receive_time():
    team = Team(["tag"], sensors__tag__delay=0.4)
    for t in times(5, 10):
        team.send("tag", to_message(kinds.POSE, placed((t - 0.4, 2))), ns(t))
    assert_on_track(team.station.estimate(ns(5)), 5)
    assert team.said("tag", "no header", "receive time") == 1


@pytest.mark.parametrize("receive_start", [0, START])
def test_fault_10_one_zero_at_a_simulation_s_start_is_legal(receive_start):
    team, simulated = Team(["camera"]), times(2, 10)
    for t in simulated:
        team.send("camera", pose(ns(t, 0), t, 2), ns(t + 0.01, receive_start))
    assert team.accounts()["camera"] == (20, {})
    assert [m.stamp for m in team.seen] == [ns(t, 0) for t in simulated]
    assert not team.said("zero")


def test_fault_11_repeated_and_shared_stamps_are_all_fused():
    team = Team(["left", "right"])
    for t in times(5, 10):
        for sensor, y in (("left", 2.05), ("left", 2.05), ("right", 1.95), ("right", 1.95)):
            team.send(sensor, pose(ns(t), t, y))
    assert team.mean(ns(5))[:2] == pytest.approx([5, 2], abs=0.03)
    assert team.accounts() == {"left": (100, {}), "right": (100, {})}


@either_role
@pytest.mark.parametrize("odd", ["wheels", "camera"])
def test_fault_12_a_sensor_on_its_own_clock_is_named_and_absorbed(as_source, odd):
    team = robot(as_source)
    assert_on_track(drive(team, times(6, 10), **{odd: lambda t: ns(t, 850)})[-1], 5.9)
    assert team.said(odd, f"{START - 850}.0 s behind") == 1
    assert not any("too_late" in dropped for _, dropped in team.accounts().values())


@either_role
@pytest.mark.parametrize("camera", [ns, lambda t: 0])
def test_fault_12_estimates_keep_to_the_stamps_when_bag_time_is_days_away(as_source, camera):
    team = robot(as_source)
    estimates = drive(team, times(6, 10), camera=camera, receive=lambda t: ns(t + DAYS))
    assert_on_track(estimates[-1], 5.9)
    assert team.accounts()["wheels"] == (60, {})
    truth = TruthReader(team.station)
    for stamp in (ns(3), ns(3 + DAYS), 0):
        assert truth.read(kinds.POSE_WITH_COVARIANCE, pose(stamp, 3), ns(3 + DAYS)).stamp == ns(3)


def test_fault_12_a_clock_that_restarts_or_drifts_stays_absorbed():
    team = robot()
    estimates = drive(team, times(60, 5), camera=lambda t: ns(1.01 * (t if t < 10 else t - 9), 0))
    assert estimates[-1].mean[0] == pytest.approx(59.8, abs=0.12)
    assert team.station.restarts == 0


@either_role
@pytest.mark.parametrize("when", [0, 3])
def test_fault_13_a_stamp_an_hour_ahead_is_dropped_and_makes_nothing_late(as_source, when):
    team = robot(as_source)
    estimates = drive(team, times(6, 10), camera=lambda t: ns(t + 3600 * (t == when)))
    assert_on_track(estimates[-1], 5.9)
    accounts = team.accounts()
    assert accounts["wheels"] == (60, {})
    assert accounts["camera"][0] >= 57
    assert "too_late" not in accounts["camera"][1]
    assert when == 0 or accounts["camera"][1]["future_stamp"] == 1


def test_fault_13_even_the_first_message_of_the_only_sensor():
    team = Team(["camera"])
    for t in times(3, 10):
        team.send("camera", pose(ns(t + 3600 * (t == 0)), t, 2), ns(t))
    assert_on_track(team.station.estimate(ns(3)), 3)
    assert team.accounts()["camera"] == (29, {"future_stamp": 1})


@either_role
@pytest.mark.parametrize("clock_loops_too", [True, False])
def test_fault_14_the_second_lap_equals_the_first(as_source, clock_loops_too):
    team, lap = robot(as_source), times(8, 10)
    first = drive(team, lap)
    second = drive(team, lap, receive=ns if clock_loops_too else lambda t: ns(t + 8))
    assert team.station.restarts == 1
    assert second[-1].stamp == first[-1].stamp
    assert second[-1].mean == pytest.approx(first[-1].mean, abs=1e-9)
    assert second[-1].covariance == pytest.approx(first[-1].covariance, abs=1e-9)


@pytest.mark.parametrize("rate", [1, 10])
def test_fault_14_a_lap_from_stamp_zero_loses_nothing(rate):
    team, laps = Team(["camera"]), []
    for start in (0, 12):
        for t in times(12, rate):
            team.send("camera", pose(ns(t, 0), t, 2 + t % 0.3), ns(t, start))
            estimate = team.station.estimate(ns(t, start))
        laps.append(estimate)
    assert team.accounts()["camera"] == (24 * rate, {}) and not team.said("zero or stuck")
    assert laps[1].mean == pytest.approx(laps[0].mean, abs=1e-9)


@either_role
def test_fault_12_a_lag_that_may_be_latency_is_named_once(as_source):
    team = robot(as_source)
    drive(team, times(4, 10), camera=lambda t: ns(t - 10 - t / 10))
    assert team.said("camera", "after their stamps") == team.said("camera", "10.0 s after") == 1


def test_a_backlog_of_all_sensors_is_not_called_too_late():
    team = robot()
    drive(team, times(8, 10), receive=lambda t: ns(7 if 3 < t < 7 else t))
    assert team.accounts()["camera"] == (80, {}) and not team.said("after their stamps")


def test_stamps_that_stop_are_named():
    team = robot()
    drive(team, times(6, 10), camera=lambda t: ns(min(t, 2)))
    assert team.said("camera", "stamps have stopped")


@either_role
def test_fault_14_one_late_message_resets_nothing(as_source):
    team = robot(as_source)
    estimates = drive(team, times(8, 10), camera=lambda t: ns(t - 100 * (t == 4)))
    assert_on_track(estimates[-1], 7.9)
    assert team.station.restarts == 0
    assert team.accounts()["camera"][1]["too_late"] == 1


def test_fault_15_a_slow_clock_with_a_pause_gives_increasing_stamps():
    team, estimates = robot(), []
    for t in times(6, 50):
        estimates += drive(team, [t], receive=lambda t: ns(int(t * 10) / 10))
        paused = [team.station.estimate(ns(3)) for _ in range(100 * (t == 3))]
        assert not any(paused)
    assert all(a.stamp < b.stamp for a, b in pairwise(estimates))
    assert len(estimates) > 290
    assert_on_track(estimates[-1], 5.98)


@either_role
def test_fault_16_late_fixes_give_the_time_sorted_state(as_source):
    noise = np.random.default_rng(0).normal(0, 0.1, (100, 2))
    results = []
    for lateness in (0.0, 0.3):
        events = [(t, "wheels", odometry(ns(t), (1, 0, 0))) for t in times(10, 20)]
        for t, (dx, dy) in zip(times(10, 10), noise, strict=True):
            events.append((t + lateness, "camera", pose(ns(t), t + dx, 2 + dy)))
        if lateness:
            events.append((8.01, "camera", pose(ns(3.01), 3, 2)))
        team = robot(as_source)
        for t, sensor, message in sorted(events, key=lambda event: event[0]):
            team.send(sensor, message, ns(t))
            team.station.estimate(ns(t))
        results.append((team.station.estimate(ns(10.5)), team.accounts()["camera"]))
    (ordered, (used, dropped)), (late, account) = results
    assert late.mean == pytest.approx(ordered.mean, abs=1e-9)
    assert late.covariance == pytest.approx(ordered.covariance, abs=1e-9)
    assert account == (used, {**dropped, "too_late": 1})


def test_a_spell_of_old_stamps_is_dropped_not_taken_for_another_clock():
    team = robot()
    estimates = drive(team, times(10, 10), camera=lambda t: ns(t - 5 * (6 <= t < 8)))
    assert_on_track(estimates[-1], 9.9)
    assert team.accounts()["camera"] == (80, {"too_late": 20})


def test_a_sensor_that_is_always_too_late_is_named_not_shifted():
    team = robot()
    for second in range(8):
        drive(team, times(1, 10, second), camera=lambda t: ns(t - 5))
        report = statuses(team.station, ns(second + 0.9))["camera"]
    assert (report["level"], report["delay_s"]) == (2, "5")
    assert "too_late" in report["message"]
    assert team.said("camera", "history") == 1


@either_role
@pytest.mark.parametrize("speed", [4, 50])
def test_a_bag_played_fast_without_its_clock_loses_nothing(as_source, speed):
    usual, fast = robot(as_source), robot(as_source)
    drive(usual, times(8, 10))
    last = drive(fast, times(8, 10), receive=lambda t: ns(DAYS + t / speed))[-1]
    assert last.mean[0] == pytest.approx((last.stamp - ns(0)) / 1e9, abs=0.05)
    assert last.mean[0] > 7
    assert fast.accounts() == usual.accounts()


def test_the_estimate_stays_with_a_simulation_that_runs_slowly():
    team = robot()
    last = drive(team, times(5, 20), receive=lambda t: ns(DAYS + 4 * t))[-1]
    assert ns(4.95) <= last.stamp <= ns(5.15)
    assert team.accounts()["wheels"] == (100, {})


@pytest.mark.parametrize("away", [-0.2, DAYS])
def test_a_stalled_link_is_not_taken_for_a_slow_clock(away):
    team, estimates = robot(), []
    for t in times(16, 10):
        backlog = times(5, 10, 6) if t == 11 else []
        estimates += drive(team, backlog, receive=lambda _: ns(11 + away))
        if 6 <= t < 11:
            estimates.append(team.station.estimate(ns(t + away)))
        else:
            estimates += drive(team, [t], receive=lambda t: ns(t + away))
    assert max(b.stamp - a.stamp for a, b in pairwise(estimates)) < 0.35e9
    assert_on_track(estimates[-1], 15.9)
    assert team.accounts()["wheels"] == (160, {})


def test_a_leap_of_the_receive_clock_is_never_predicted_across():
    team = robot()
    drive(team, times(3, 10), receive=lambda t: 0)  # sim time, before the first /clock
    assert team.station.estimate(ns(3)) is None
    assert_on_track(drive(team, times(3, 10, 3))[-1], 5.9)
    assert not team.station.notices
    assert team.station.estimate(ns(DAYS)) is None


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["wheels", "camera"]),
            st.sampled_from([0.0, 0.1, 0.1, 0.4, 3.0, -5.0, 1e4]),
            st.sampled_from([0.0, 0.0, 0.0, -1.5, -10.0, 10.0, 3600.0, -1e9, -START]),
        ),
        max_size=40,
    ),
    st.booleans(),
)
def test_whatever_the_clocks_do_every_message_is_accounted_for(events, as_source):
    team, t = robot(as_source), 0.0
    for sensor, step, error in events:
        t += step
        stamp = max(ns(t + error), 0)
        message = odometry(stamp, (1, 0, 0)) if sensor == "wheels" else pose(stamp, 1, 2)
        team.send(sensor, message, ns(t))
        estimate = team.station.estimate(ns(t))
        assert estimate is None or np.isfinite(estimate.covariance).all()
    for sensor, (used, dropped) in team.accounts().items():
        assert min([used, *dropped.values()]) >= 0
        assert used + sum(dropped.values()) == sum(event[0] == sensor for event in events)
