"""Height and attitude in replay's files, scores and report."""

import numpy as np
import pytest
from replay_helpers import TOPICS, TRUTH, read_csv, replay, run, sensors, truth, write_bag
from scipy.spatial.transform import Rotation

from transfer_estimation.offline.output.lead_in import with_lead_in_placed
from transfer_estimation.offline.output.track_writer import TrackWriter
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.values import SECOND, Estimate, Gaussian, Spatial

KEYS = {"height_rmse", "position_rmse_3d", "tilt_rmse", "yaw_rmse"}
TILT = ("roll", "pitch", "var_roll", "var_pitch")


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """The bag, the results and the summary."""
    folder = tmp_path_factory.mktemp("flight")
    bag, out = folder / "bag", folder / "out"
    assert run("simulate", "flight", "--duration", 14, "--out", bag) == 0
    return bag, out, replay(bag, out, *TRUTH, "--smooth", "--settle", 8)


def attitudes(table):
    return Rotation.from_euler("xyz", np.column_stack([table[n] for n in ("roll", "pitch", "yaw")]))


def test_the_table_the_trajectory_and_the_bag_have_one_attitude(flown):
    out = flown[1]
    table = read_csv(out / "estimate.csv")
    assert table.dtype.names[-6:] == ("latitude", "longitude", *TILT)
    assert np.ptp(table["roll"]) > 0.2
    with open_recording(out / "bag") as bag:
        sent = [m.pose.pose.orientation for *_, m in bag.messages(["/odometry/filtered"])]
    for rows in (np.loadtxt(out / "estimate.tum")[:, 4:], [(q.x, q.y, q.z, q.w) for q in sent]):
        assert (Rotation.from_quat(rows) * attitudes(table).inv()).magnitude().max() < 1e-7


@pytest.mark.parametrize(("name", "prefix"), [("estimate.csv", ""), ("smoothed.csv", "smoothed_")])
def test_the_scores_are_those_of_the_files(flown, name, prefix):
    _, out, summary = flown
    true, table = np.loadtxt(out / "truth.tum"), read_csv(out / name)
    table = table[np.abs(table["t"] - true[:, :1]).argmin(axis=1)]
    assert table["t"] == pytest.approx(true[:, 0], abs=1e-5, rel=0)
    offsets = np.column_stack([table[axis] for axis in "xyz"]) - true[:, 1:4]
    turns = (attitudes(table) * Rotation.from_quat(true[:, 4:]).inv()).as_rotvec()
    errors = {
        "position_rmse": offsets[:, :2],
        "height_rmse": offsets[:, 2:],
        "position_rmse_3d": offsets,
        "tilt_rmse": turns[:, :2],
        "yaw_rmse": turns[:, 2:],
    }
    for key, error in errors.items():
        assert summary[prefix + key] == pytest.approx(np.mean((error**2).sum(1)) ** 0.5, rel=1e-3)
    assert summary[prefix + "tilt_rmse"] < np.radians(1)


def test_the_report_shows_height_and_tilt(flown):
    page = (flown[1] / "report.html").read_text()
    assert all(words in page for words in ("height (m)", "roll (°)", "pitch (°)", "RMS tilt error"))


def write_poses(path, t, z, angles):
    turns = Rotation.from_euler("xyz", np.column_stack(np.broadcast_arrays(*angles)))
    np.savetxt(path, np.column_stack([t, t, 0 * t, z + 0 * t, turns.as_quat()]))
    return path


@pytest.mark.parametrize(
    ("height", "roll", "expected"),
    [(5.3, 0.25, dict(zip(sorted(KEYS), (0.3, 0.3, 0.05, 0.1), strict=True))), (0, 0, None)],
    ids=["3D truth", "planar truth"],
)
def test_known_errors_are_scored_between_rows_and_across_the_yaw_s_wrap(
    tmp_path, capsys, height, roll, expected
):
    t = np.arange(0, 12, 0.1)
    track = write_poses(tmp_path / "track.tum", t, 5, (0.2, 0, 0.5 * t))
    t = t + 0.025
    true = write_poses(tmp_path / "true.tum", t, height, (roll, 0, 0.5 * t + 0.1))
    summary = replay(track, tmp_path / "out", "--truth", true, "--settle", 4)
    found = {key: summary[key] for key in KEYS & summary.keys()}
    assert found == pytest.approx(expected or {"yaw_rmse": 0.1}, abs=0.005)
    assert ("RMSE of height 0.3" in capsys.readouterr().out) == bool(expected)


def test_a_planar_run_is_level_and_has_no_3d_scores(tmp_path):
    bag = write_bag(tmp_path / "bag", [*sensors(6), *truth(np.arange(0, 6, 0.5))])
    assert KEYS.isdisjoint(replay(bag, tmp_path / "out", *TOPICS, *TRUTH))
    table = read_csv(tmp_path / "out" / "estimate.csv")
    assert not any(table[name].any() for name in TILT)
    assert "height (m)" not in (tmp_path / "out" / "report.html").read_text()


def leaning(second, x, yaw):
    rotation = Rotation.from_euler("xyz", (0.2, -0.1, yaw)).as_matrix()
    spatial = Spatial(rotation, 0.01 * np.eye(6), Gaussian(np.arange(6.0), np.eye(6)))
    mean = np.array([x, 0, 0, yaw, 0, 0, 0, 0], float)
    return Estimate(second * SECOND, mean, 0.01 * np.eye(8)).with_spatial(spatial)


def test_a_late_datum_puts_latitude_and_longitude_before_the_tilt(tmp_path):
    with TrackWriter(tmp_path / "track.csv", None) as track:
        track.add(leaning(0, 0, 1))
        track.add(leaning(1, 0, 1), (48.0, 11.0, 0.0))
        track.finish()
    table = read_csv(tmp_path / "track.csv")
    assert table.dtype.names[-6:] == ("latitude", "longitude", *TILT)
    assert table["latitude"] == pytest.approx([np.nan, 48], nan_ok=True)
    assert (*table["roll"], *table["var_pitch"]) == pytest.approx((0.2, 0.2, 0.01, 0.01))


@pytest.mark.parametrize(("x", "yaw"), [(0, 0), (50, 2)], ids=["in place", "moved"])
def test_a_lead_in_keeps_its_tilt_and_twist(x, yaw):
    first, _ = with_lead_in_placed(iter([leaning(0, 0, 0), leaning(1, x, yaw)]), SECOND)
    assert first.mean[0] == pytest.approx(x)
    assert first.rotation == pytest.approx(leaning(0, x, yaw).rotation)
    assert first.spatial.twist.mean.tolist() == [0, 1, 2, 3, 4, 5]
    assert first.spatial.pose_covariance[[0, 3], [0, 3]] == pytest.approx(
        [first.covariance[0, 0], 0.01]
    )


def test_inspect_names_the_3d_components_and_misses_no_declared_covariance(flown, capsys):
    assert run("inspect", flown[0]) == 0
    said = capsys.readouterr().out
    assert "x y z yaw roll pitch" in said
    assert "ax ay az" in said
    assert "No covariance" not in said


def test_inspect_takes_a_table_of_velocities_in_the_world_for_a_track(tmp_path, capsys):
    t = np.arange(0, 10, 0.1)
    rows = np.column_stack([t, np.cos(t), np.sin(t)])
    np.savetxt(tmp_path / "log.csv", rows, delimiter=",", header="t,ve,vn", comments="")
    assert run("inspect", tmp_path / "log.csv") == 0
    assert "--primary /log" in capsys.readouterr().out
    replay(tmp_path / "log.csv", tmp_path / "out")
    last = read_csv(tmp_path / "out" / "estimate.csv")[-1]
    assert (last["x"], last["y"]) == pytest.approx((np.sin(9.9), 1 - np.cos(9.9)), abs=0.2)
