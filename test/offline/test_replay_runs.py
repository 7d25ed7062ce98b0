"""Replay behaves as the live nodes would, and is never silent."""

import numpy as np
import pytest
from replay_helpers import (
    START,
    TOPICS,
    TRUTH,
    odom,
    poses,
    position,
    read_csv,
    replay,
    run,
    sensors,
    truth,
    write_bag,
)

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, fix
from transfer_estimation.offline.output.bag_writer import to_message
from transfer_estimation.scenarios.registry import SCENARIOS, scenario
from transfer_estimation.stations.source import SourceStation
from transfer_estimation.values import SECOND

FIX_ALONE = ["--primary", "/fix", "--set", "estimator=kalman"]


def lines(out):
    return (out / "estimate.csv").read_text().splitlines()


def test_a_row_uses_neither_later_messages_nor_the_truth(tmp_path):
    messages, cut = sensors(16), (START + 10) * SECOND + SECOND // 3
    whole = write_bag(tmp_path / "whole", messages + truth(np.arange(-3.013, 19, 0.1)))
    early = write_bag(tmp_path / "early", [m for m in messages if m[0] <= cut])
    replay(whole, tmp_path / "a", *TOPICS, *TRUTH, "--smooth")
    replay(early, tmp_path / "b", *TOPICS)
    # The camera's sample stamped 10.2 s arrives at 10.5 s, after these rows.
    assert lines(tmp_path / "b")[-1].startswith(f"{START + 10}.3")
    assert lines(tmp_path / "b") == lines(tmp_path / "a")[: len(lines(tmp_path / "b"))]


def test_rows_go_on_through_a_gap_at_the_set_rate(tmp_path):
    bag = write_bag(tmp_path / "in", poses("/fix", [*range(10), *range(30, 35)]))
    replay(bag, tmp_path / "out", *FIX_ALONE, "--set", "rate=4")
    rows = read_csv(tmp_path / "out/estimate.csv")
    np.testing.assert_allclose(np.diff(rows["t"]), 0.25)
    assert np.all(np.diff(rows["var_x"][(rows["t"] > START + 9) & (rows["t"] < START + 30)]) > 0)


def test_a_gap_of_days_is_not_filled_and_is_said(tmp_path):
    bag = write_bag(tmp_path / "in", poses("/fix", [*range(10), *range(10**6, 10**6 + 10)]))
    summary = replay(bag, tmp_path / "out", *FIX_ALONE, "--smooth")
    assert 300 < summary["estimates"] < 400 and summary["start"] >= START + 10**6
    assert len(read_csv(tmp_path / "out/smoothed.csv")) < 200
    assert any("started anew once" in notice for notice in summary["notices"])


def test_a_looping_recording_is_scored_by_its_last_lap(tmp_path):
    lap = poses("/fix", np.arange(0, 20, 0.2), 0.05) + truth(np.arange(0, 20, 0.1))
    options = [*FIX_ALONE, *TRUTH, "--settle", 5]
    once = replay(write_bag(tmp_path / "once", lap), tmp_path / "a", *options)
    looped = write_bag(tmp_path / "twice", lap + [(now + 20 * SECOND, m) for now, m in lap])
    twice = replay(looped, tmp_path / "b", *options)
    assert twice["position_rmse"] == pytest.approx(once["position_rmse"], rel=0.05)
    assert twice["score"]["samples"] == once["score"]["samples"]
    assert twice["sensors"]["/fix"]["received"] == 200


@pytest.mark.parametrize("source", ["/camera", "/knowledge/camera"])
def test_recorded_knowledge_stands_in_for_a_sources_sensors(tmp_path, source):
    messages = sensors(12)
    direct = replay(write_bag(tmp_path / "raw", messages), tmp_path / "a", *TOPICS)
    station = SourceStation(config_from_flags(None, ["/odom", "/fix"], ["/camera"]), "camera")
    recorded = [m for m in messages if m[1].topic != "/camera"]
    for now, (topic, kind, fields) in messages:
        if topic == "/camera" and (
            knowledge := station.on_message("camera", kind, to_message(kind, fields), now)
        ):
            recorded.append((now, station.outgoing(knowledge)[0]))
    bag = write_bag(tmp_path / "recorded", recorded)
    summary = replay(bag, tmp_path / "b", *TOPICS[:-1], source)
    assert summary["sensors"]["/knowledge/camera"]["used"] == direct["sensors"]["/camera"]["used"]
    assert lines(tmp_path / "b") == lines(tmp_path / "a")
    replay(bag, tmp_path / "c", "--config", tmp_path / "b/config.yaml")
    assert lines(tmp_path / "c") == lines(tmp_path / "a")


def test_fixes_give_latitude_and_longitude(tmp_path):
    stamps = [(START + t) * SECOND for t in range(20)]
    places = [(48 + 1e-5 * t, 11.0, 500.0) for t in range(20)]
    fixes = [
        (s, Outgoing("/fix", kinds.FIX, fix(s, "", p))) for s, p in zip(stamps, places, strict=True)
    ]
    summary = replay(write_bag(tmp_path / "in", fixes), tmp_path / "out", "--primary", "/fix")
    last = read_csv(tmp_path / "out/estimate.csv")[-1]
    assert (last["latitude"], last["longitude"]) == pytest.approx(places[-1][:2], abs=2e-6)
    assert summary["datum"] == [48, 11, 500]


def test_smoothing_cuts_the_error_of_a_constant_velocity_track_by_35_percent(tmp_path):
    fine = np.arange(0, 70, 0.01)
    speeds = np.cumsum(np.random.default_rng(1).normal(0, 0.05, (2, len(fine))), axis=1)
    path = np.cumsum(speeds, axis=1) * 0.01
    times = fine[::20]

    def place(t):
        return path[:, round(100 * t)]

    bag = write_bag(tmp_path / "in", poses("/fix", times, 0.5, place) + truth(times, place))
    flags = ["--primary", "/fix", "--set", "rate=5", "--smooth", *TRUTH]
    summary = replay(bag, tmp_path / "out", *flags)
    assert summary["smoothed_position_rmse"] < 0.65 * summary["position_rmse"]


def test_a_terminal_gets_a_progress_bar_and_a_log_does_not(tmp_path, capsys, monkeypatch):
    bag = write_bag(tmp_path / "in", poses("/fix", range(11)))
    replay(bag, tmp_path / "out", *FIX_ALONE)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    replay(bag, tmp_path / "out", *FIX_ALONE)
    assert "/10 s of data" in capsys.readouterr().err


def test_a_cut_bag_is_marked_partial(tmp_path):
    bag = write_bag(tmp_path / "in", poses("/fix", np.arange(0, 40, 0.01)))
    data = (bag / "in.mcap").read_bytes()
    (bag / "in.mcap").write_bytes(data[: len(data) // 2])
    summary = replay(bag, tmp_path / "out", *FIX_ALONE)
    assert summary["partial"] is True and 0 < summary["sensors"]["/fix"]["received"] < 4000


def test_a_sensor_that_is_never_used_is_named(tmp_path, capsys):
    broken = poses("/fix", range(5), value=lambda t: np.full(2, np.nan))
    bag = write_bag(tmp_path / "in", [*odom(5), *broken, *poses("/camera", range(5))])
    assert replay(bag, tmp_path / "out", *TOPICS)["sensors"]["/fix"]["used"] == 0
    assert "All of the messages on /fix were dropped: 5 not_finite" in capsys.readouterr().out


def test_a_run_with_no_estimate_fails_and_shows_why(tmp_path, capsys):
    bag = write_bag(tmp_path / "in", poses("/fix", range(5), value=lambda t: np.full(2, np.nan)))
    summary = replay(bag, tmp_path / "out", "--primary", "/fix", "--smooth", status=2)
    assert summary["estimates"] == 0 and len(lines(tmp_path / "out")) == 1
    assert "no estimate" in capsys.readouterr().err
    assert "5 not_finite" in (tmp_path / "out/report.html").read_text()


def test_a_table_and_a_file_of_truth_need_no_topics(tmp_path):
    times = np.arange(0, 20, 0.1)
    table = np.column_stack([START + times, position(times).T])
    np.savetxt(tmp_path / "truth.csv", table, "%.6f", ",", header="t,x,y", comments="")
    table[:, 1] += 0.5
    np.savetxt(tmp_path / "track.csv", table, "%.6f", ",", header="t,x,y", comments="")
    summary = replay(tmp_path / "track.csv", tmp_path, "--truth", tmp_path / "truth.csv")
    assert summary["position_rmse"] == pytest.approx(0.5, abs=0.05)
    assert any("constant offset" in text for text in summary["advice"])


@pytest.mark.parametrize(("error", "reason"), [(3600, "future_stamp"), (-3600, "too_late")])
def test_fault_13_a_stray_time_in_a_table_is_dropped(tmp_path, error, reason):
    rows = [f"{START + k / 10 + error * (k == 30)},{k / 10},1" for k in range(60)]
    (tmp_path / "track.csv").write_text("\n".join(["t,x,y", *rows, ""]))
    summary = replay(tmp_path / "track.csv", tmp_path / "out")
    assert summary["sensors"]["/track"]["dropped"] == {reason: 1}
    assert summary["end"] - summary["start"] == pytest.approx(5.9, abs=0.1)


@pytest.mark.parametrize("pace", [0.25, 0.98, 3.0])
def test_rows_are_evenly_spaced_however_fast_the_sensors_clock_runs(tmp_path, pace):
    messages = [
        (round((now - START * SECOND) / pace) + 1000 * SECOND, message)
        for now, message in poses("/fix", np.arange(0, 20, 0.1), 0.01)
    ]
    replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *FIX_ALONE)
    rows = read_csv(tmp_path / "out" / "estimate.csv")
    assert np.diff(rows["t"]) == pytest.approx(0.05, abs=1e-5)
    assert rows["t"][-1] - START == pytest.approx(19.9, abs=0.3)
    assert rows["x"][-1] == pytest.approx(position(rows["t"][-1] - START)[0], abs=0.1)


@pytest.mark.parametrize("role", ["--primary", "--source"])
def test_smoothing_places_the_dead_reckoning_before_the_first_position(tmp_path, role):
    def shifted(t):
        return position(t) + np.array([300, -40])

    messages = odom(20) + poses("/fix", np.arange(6, 20, 0.2), 0.05, shifted)
    flags = ["--primary", "/odom", role, "/fix", "--smooth"]
    replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *flags)
    causal, rows = (read_csv(tmp_path / "out" / f"{n}.csv") for n in ("estimate", "smoothed"))
    assert (rows["t"] == causal["t"]).all() and abs(causal["x"][0]) < 5
    errors = np.array([(row["x"], row["y"]) - shifted(row["t"] - START) for row in rows])
    assert np.abs(errors).max() < 0.5
    assert (errors[:, 0] ** 2 < 16 * rows["var_x"]).all() and rows["var_x"].max() < 1


def test_named_arrays_take_their_model_from_the_bag(tmp_path):
    assert run("simulate", "similar_system", "--out", tmp_path / "in", "--duration", 5) == 0
    summary = replay(tmp_path / "in", tmp_path / "out", "--source", "/similar/output")
    assert summary["estimator"] == "horizon_transfer"
    assert summary["sensors"]["/similar/output"]["used"]


@pytest.mark.parametrize(("first_fix", "first_row"), [(1.0, 1.0), (4.0, 1.5), (None, 1.5)])
def test_rows_have_a_latitude_from_the_first_fix_on(tmp_path, first_fix, first_row):
    messages = odom(8)
    for t in np.arange(first_fix or 4.0, 8):
        now = START * SECOND + round(t * SECOND)
        place = (48.0 + t * 1e-5, 11.0, 0.0) if first_fix else (0.0, 0.0, 0.0)
        messages.append((now, Outgoing("/fix", kinds.FIX, fix(now, "base_link", place))))
    replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *TOPICS[:4])
    rows = read_csv(tmp_path / "out" / "estimate.csv")
    assert rows["t"] - START == pytest.approx(np.arange(first_row, 7.91, 0.05), abs=1e-5)
    if first_fix:
        assert (np.isfinite(rows["latitude"]) == (rows["t"] >= START + first_fix)).all()
    else:
        assert "latitude" not in rows.dtype.names


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_runs_through_simulate_and_the_command_it_prints(tmp_path, capsys, name):
    assert run("simulate", name, "--out", tmp_path / "bag", "--duration", 60) == 0
    command = capsys.readouterr().out.splitlines()[-1].split()
    summary = replay(command[2], tmp_path / "bag_replay", *command[3:])
    assert summary["estimator"] == scenario(name).parameters["estimator"]
    assert 0.2 < summary["nees"] < 5 and summary["score"]["matched_share"] == 1
    assert all(sensor["used"] > sensor["received"] / 2 for sensor in summary["sensors"].values())


def test_a_simulated_bag_replays_from_its_topics_or_from_nothing(tmp_path):
    bag = tmp_path / "bag"
    assert run("simulate", "multi_rate", "--out", bag, "--duration", 40) == 0
    own = replay(bag, tmp_path / "a", *TRUTH)
    topics = replay(bag, tmp_path / "b", "--primary=/fast/pose", "--source=/slow/pose", *TRUTH)
    assert (own["estimator"], topics["estimator"]) == ("imm_transfer", "adaptive")
    assert topics["position_rmse"] < 2 * own["position_rmse"]
