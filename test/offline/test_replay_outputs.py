"""What replay writes, checked with other people's readers where there are any."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from replay_helpers import (
    START,
    TOPICS,
    TRUTH,
    position,
    read_csv,
    replay,
    sensors,
    truth,
    write_bag,
)
from rosbags.highlevel import AnyReader

from transfer_estimation.config.files import config_from_flags, load_config
from transfer_estimation.offline import replay as library


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    bag = write_bag(folder / "in", sensors(45) + truth(np.arange(0, 45, 0.1)))
    out = folder / "out"
    summary = replay(bag, out, *TOPICS, *TRUTH, "--smooth")
    return SimpleNamespace(bag=bag, out=out, summary=summary, rows=read_csv(out / "estimate.csv"))


def test_rows_come_at_the_rate_and_follow_the_robot(done):
    rows = done.rows
    promised = {"t", "x", "y", "z", "yaw", "vx", "vy", "var_x", "cov_xy", "var_y"}
    assert promised <= set(rows.dtype.names)
    assert "latitude" not in rows.dtype.names
    np.testing.assert_allclose(np.diff(rows["t"]), 0.05, atol=1e-6)
    assert rows["t"][0] < START + 2 and rows["t"][-1] >= START + 44.89
    assert done.summary["estimates"] == len(rows)
    np.testing.assert_allclose([rows["x"][-1], rows["y"][-1]], position(44.9), atol=0.3)


def test_accounts_add_up_to_the_messages_in_the_bag(done):
    accounts = done.summary["sensors"]
    received = {topic: account["received"] for topic, account in accounts.items()}
    assert received == {"/odom": 450, "/fix": 45, "/camera": 89}
    for account in accounts.values():
        assert account["used"] + sum(account["dropped"].values()) == account["received"]
    assert done.summary["partial"] is False and done.summary["format_version"] == 1
    assert accounts["/camera"]["learned"]["trust"] > 0.5


@pytest.mark.parametrize(("name", "prefix"), [("estimate.csv", ""), ("smoothed.csv", "smoothed_")])
def test_scores_follow_from_the_csv(done, name, prefix):
    rows = read_csv(done.out / name)
    rows = rows[rows["t"] >= START + 30 - 1e-3][::2]
    errors = np.column_stack([rows["x"], rows["y"]]) - position(rows["t"] - START).T
    spreads = np.array([[rows["var_x"], rows["cov_xy"]], [rows["cov_xy"], rows["var_y"]]]).T
    nees = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(spreads), errors).mean() / 2
    rmse = np.sqrt((errors**2).sum(axis=1).mean())
    assert done.summary[prefix + "position_rmse"] == pytest.approx(rmse, rel=1e-3)
    assert done.summary[prefix + "nees"] == pytest.approx(nees, rel=1e-3)


def test_evo_reads_the_tum_files_and_agrees(done, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    reader = pytest.importorskip("evo.tools.file_interface")
    from evo.core import metrics, sync

    tracks = [reader.read_tum_trajectory_file(done.out / n) for n in ("truth.tum", "estimate.tum")]
    assert tracks[1].check()[0]
    yaws = tracks[1].get_orientations_euler()[:, 2]
    np.testing.assert_allclose(np.exp(1j * yaws), np.exp(1j * done.rows["yaw"]), atol=1e-6)
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(sync.associate_trajectories(*tracks))
    rmse = ape.get_statistic(metrics.StatisticsType.rmse)
    assert rmse == pytest.approx(done.summary["position_rmse"], rel=1e-4)


def test_the_bag_holds_every_row_as_odometry(done):
    with AnyReader([done.out / "bag"]) as reader:
        assert {c.topic for c in reader.connections} == {"/odometry/filtered", "/tf"}
        ours = [c for c in reader.connections if c.topic == "/odometry/filtered"]
        messages = [reader.deserialize(data, c.msgtype) for c, _, data in reader.messages(ours)]
    assert {(m.header.frame_id, m.child_frame_id) for m in messages} == {("map", "base_link")}
    rows = done.rows
    forward = rows["vx"] * np.cos(rows["yaw"]) + rows["vy"] * np.sin(rows["yaw"])
    for expected, read in [
        (rows["t"], lambda m: m.header.stamp.sec + m.header.stamp.nanosec / 1e9),
        (rows["x"], lambda m: m.pose.pose.position.x),
        (rows["y"], lambda m: m.pose.pose.position.y),
        (np.sin(rows["yaw"] / 2), lambda m: m.pose.pose.orientation.z),
        (rows["cov_xy"], lambda m: m.pose.covariance[1]),
        (forward, lambda m: m.twist.twist.linear.x),
        (rows["yaw_rate"], lambda m: m.twist.twist.angular.z),
        (rows["var_yaw_rate"], lambda m: m.twist.covariance[35]),
    ]:
        np.testing.assert_allclose([read(m) for m in messages], expected, atol=1e-6, rtol=1e-7)


def test_the_written_config_repeats_the_run_exactly(done, tmp_path):
    summary = replay(done.bag, tmp_path, "--config", done.out / "config.yaml", *TRUTH, "--smooth")
    assert summary == done.summary
    for name in ("estimate.csv", "smoothed.csv", "estimate.tum", "config.yaml", "report.html"):
        assert (tmp_path / name).read_bytes() == (done.out / name).read_bytes()


def test_uncommenting_the_pins_sets_what_was_learned(done, tmp_path):
    text = re.sub(r"# (\w+\.[\w.]+: )", r"\1", (done.out / "config.yaml").read_text())
    (tmp_path / "pinned.yaml").write_text(text)
    config = load_config(tmp_path / "pinned.yaml")
    assert config.sensors["camera"].sigma[0] == pytest.approx(0.05, rel=0.5)
    assert config.sensors["odom"].scale == pytest.approx(1.0, abs=0.05)
    assert config.sensors["camera"].topic == "/camera"


def test_the_comparison_agrees_with_a_real_run_without_the_source(done):
    config = config_from_flags(None, ["/odom", "/fix"])
    alone = library.replay(done.bag, config, truth="/ground_truth")["position_rmse"]
    (without,) = done.summary["comparison"]["runs"]
    assert (without["without"], without["share"]) == (["camera"], 1)
    assert without["position_rmse"] == pytest.approx(alone)
    assert without["error_ratio"] == pytest.approx(alone / done.summary["position_rmse"])


def test_smoothing_helps_and_keeps_the_columns(done):
    assert read_csv(done.out / "smoothed.csv").dtype == done.rows.dtype
    assert done.summary["smoothed_position_rmse"] < 0.8 * done.summary["position_rmse"]
