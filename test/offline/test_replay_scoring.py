"""Scores and delays, against answers worked out by hand."""

from contextlib import closing, contextmanager

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from replay_helpers import START, TRUTH, odom, poses, position, replay, truth, write_bag
from scipy.signal import lfilter

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.offline import replay as library
from transfer_estimation.offline.analysis.delay import estimate_delay
from transfer_estimation.offline.scoring.score import Window, interpolate, score, scoring_window
from transfer_estimation.offline.spool import Spool

FIX_ALONE = ["--primary", "/fix", "--set", "estimator=kalman"]


@contextmanager
def spool(rows, block=7):
    with closing(Spool()) as table:
        for first in range(0, len(rows), block):
            table.extend(rows[first : first + block])
        yield table


def line(times, y, *rest):
    return np.column_stack([times, 10 * times, *(np.full(len(times), v) for v in (y, *rest))])


def test_fault_37_truth_between_rows_is_interpolated_but_not_across_a_gap():
    times = np.arange(0, 201) * 0.05
    times = times[(times < 4.01) | (times > 5.99)]
    true_times = np.arange(100) * 0.1 + 0.04
    with spool(line(times, 0.3, 1.0, 0.0, 0.09)) as track, spool(line(true_times, 0.0)) as true:
        result = score(track, true, Window(0, 10, 0), largest_gap=0.15)
    assert (result.matched, result.samples) == (80, 100)
    assert (result.rmse, result.nees) == pytest.approx((0.3, 0.5))


def test_fault_37_the_matched_share_and_a_shortened_settling_are_printed(tmp_path, capsys):
    messages = poses("/fix", np.arange(0, 20.01, 0.1), 0.001) + truth(np.arange(0.04, 21, 0.1))
    summary = replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *FIX_ALONE, *TRUTH)
    assert summary["position_rmse"] < 0.02  # the nearest row would be 0.02 m off by itself
    printed = capsys.readouterr().out
    assert "matched 100 % of 150 truth samples" in printed and "starts after 5 s" in printed


def test_fault_37_truth_with_no_overlap_fails(tmp_path, capsys):
    messages = poses("/fix", range(20)) + truth(range(100, 120))
    bag = write_bag(tmp_path / "in", messages)
    assert "position_rmse" not in replay(bag, tmp_path / "out", *FIX_ALONE, *TRUTH, status=2)
    error = capsys.readouterr().err
    assert "/ground_truth does not overlap" in error and f"{START + 100}.00" in error


def test_settling_counts_from_the_first_absolute_measurement(tmp_path):
    messages = [*odom(30), *poses("/fix", range(12, 25)), *truth(np.arange(0, 40, 0.5))]
    flags = ["--primary", "/odom", "--primary", "/fix", *TRUTH, "--settle", 4]
    window = replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *flags)["score"]
    assert (window["start"] - START, window["end"] - START) == pytest.approx((16, 29.9))


@pytest.mark.parametrize(
    ("length", "asked", "used"), [(100, 30, 30), (36, 30, 30), (32, 30, 8), (2, 0, 0), (-5, 30, 0)]
)
def test_settling_is_shortened_only_where_little_would_be_left(length, asked, used):
    assert scoring_window(7, 7 + length, asked) == (7 + used, 7 + length, used)


@given(st.integers(0, 2**32), st.integers(1, 40))
def test_interpolation_does_not_depend_on_the_blocks(seed, block):
    rng = np.random.default_rng(seed)
    rows = np.column_stack([np.cumsum(rng.uniform(0.01, 1, 30)), rng.normal(size=30)])
    times = rng.uniform(-1, 20, 50)
    with spool(rows, block) as table:
        result = interpolate(table, times, 1, largest_gap=1.0)[:, 0]
        assert table.sample(10).tolist() == rows[::3].tolist()
    np.testing.assert_allclose(result, np.interp(times, *rows.T, left=np.nan, right=np.nan))


def signal(times, values):
    return np.column_stack([START + times, values])


@given(st.integers(0, 2**32), st.floats(-1.5, 1.5))
def test_a_delay_is_found_despite_an_offset_and_outliers(seed, delay):
    rng, times = np.random.default_rng(seed), np.arange(0, 80, 0.2)
    readings = position(times - delay).T + rng.normal((3, -2), 0.05, (len(times), 2))
    readings[::17] += 40
    fine = np.arange(0, 80, 0.05)
    found = estimate_delay(signal(times, readings), signal(fine, position(fine).T))
    assert found.seconds == pytest.approx(delay, abs=0.015)
    assert found.offset == pytest.approx((3, -2), abs=0.03)


def test_a_receiver_s_wander_seldom_passes_for_a_delay_on_a_short_drive():
    times, kept, clear = np.arange(0, 60, 0.2), np.exp(-0.2 / 30), 0
    lap = 8 * np.column_stack([np.sin(times / 8), np.cos(times / 8)])
    for seed in range(40):
        steps, white = np.random.default_rng(seed).normal(size=(2, *lap.shape))
        wander = lfilter([0.5 * np.sqrt(1 - kept**2)], [1, -kept], steps, axis=0)
        found = estimate_delay(signal(times, lap + wander + 0.2 * white), signal(times, lap))
        clear += bool(found and found.clear)
    assert clear <= 3


@given(st.integers(0, 2**32), st.sampled_from([0.0, 1.0]), st.sampled_from([0.01, 0.3, 3.0]))
def test_noisy_sensors_that_are_on_time_get_no_suggestion(seed, moving, sigma):
    rng, times = np.random.default_rng(seed), np.arange(0, 60, 0.2)
    ours, theirs = moving * position(times).T + rng.normal(0, sigma, (2, len(times), 2))
    found = estimate_delay(signal(times, ours), signal(times, theirs))
    assert found is None or not found.clear


def test_no_delay_is_claimed_on_a_straight_line_at_steady_speed():
    times = np.arange(0, 60, 0.1)
    noise = np.random.default_rng(0).normal(0, 0.05, (len(times), 3)) * (0, 1, 1)
    assert estimate_delay(line(times, 0.0) + noise, line(times, 0.0)) is None


@pytest.mark.parametrize("reference", ["/ground_truth", "/fix", "/odom"])
def test_the_late_sensor_gets_the_suggestion_on_top_of_its_setting(tmp_path, reference):
    times = np.arange(0, 40, 0.2)
    late = poses("/late", times, 0.02, lambda t: position(t - 0.5))
    others = {"/ground_truth": truth(times), "/fix": poses("/fix", times[::2], 0.02)}
    bag = write_bag(tmp_path / "in", late + others.get(reference, odom(40)))
    flag = "--truth" if reference == "/ground_truth" else "--primary"
    flags = ["--primary", "/late", flag, reference, "--set", "sensors.late.delay=0.1"]
    summary = replay(bag, tmp_path / "out", *flags, "--set", "rate=2")
    delay = summary["sensors"]["/late"]["delay"]
    assert delay["suggested"] == pytest.approx(0.5, abs=0.05) and delay["against"] == reference
    assert f"--set sensors.late.delay={delay['suggested']}" in " ".join(summary["advice"])


def test_the_drones_positions_are_four_tenths_late(recordings):
    topic = "/dwm1001/tag/D3B8/position"
    config = config_from_flags(None, [topic], [], {"estimator": "kalman", "rate": 2.0})
    summary = library.replay(recordings / "drone.bag", config, truth="/vrpn_client_node/drone/pose")
    assert summary["sensors"][topic]["delay"]["suggested"] == pytest.approx(0.4, abs=0.05)
