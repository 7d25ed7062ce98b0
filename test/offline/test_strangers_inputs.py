"""Small copies of what strangers' files showed, through `inspect` and its suggestion."""

import numpy as np
import pytest
from input_helpers import NOON, circle, follow, read, seconds, suggestion

from transfer_estimation.errors import InputError
from transfer_estimation.messages.geodesy import to_enu
from transfer_estimation.offline.recording import open_recording


@pytest.fixture
def inputs(recordings):
    if not (folder := recordings.parent / "inputs").is_dir():
        pytest.skip(f"no inputs in {folder}")
    return folder


@pytest.mark.parametrize(
    ("name", "length", "no_fix", "said"),
    [
        ("rostopic_no_fix.csv", 29, 10, ""),
        ("rostopic_zero_stamp.csv", 8, 0, "receive time"),
        ("plotjuggler.csv", 4.5, 0, ""),
        ("acceleration_and_fix.csv", 29, 0, "'latitude', 'longitude'"),
        ("phone_folder", 19, 0, "Accelerometer.csv is skipped"),
        ("track_is_course.csv", 29, 0, "course"),
        ("fractional_milliseconds.csv", 2.9, 0, "read as ms"),
        ("receiver.nmea", 29, 1, ""),
        ("walk.gpx", 29, 0, ""),
        ("rover.pos", 29, 0, "GPS time"),
    ],
)
def test_the_circle(inputs, tmp_path, capsys, name, length, no_fix, said):
    rows, summary = follow(capsys, inputs / name, tmp_path / "out")
    (sensor,) = summary["sensors"].values()
    assert sensor["dropped"].get("no_fix", 0) == no_fix and said in " ".join(summary["notices"])
    with open_recording(inputs / name) as recording:
        t = rows["t"] - recording.start / 1e9
    assert t[-1] == pytest.approx(length, abs=0.11)
    assert name.endswith(("csv", "folder")) or rows["t"][0] == NOON
    misses = np.hypot(*(np.array([rows["x"], rows["y"]]) - circle(t)))
    assert np.median(misses) < (2.0 if name == "phone_folder" else 0.6)  # it states 4 m


def test_a_phones_first_fixes_keep_their_accuracy(inputs):
    (fixes,) = read(inputs / "phone_first_fixes.csv")[0].values()
    assert [fix.position_covariance[0] for fix in fixes[:4]] == [29**2, 20**2, 8**2, 4**2]


def test_a_phones_first_fixes_do_not_throw_the_estimate(inputs, tmp_path, capsys):
    (fixes,) = read(inputs / "phone_first_fixes.csv")[0].values()
    rows, summary = follow(capsys, inputs / "phone_first_fixes.csv", tmp_path / "out")
    places = np.array(
        [to_enu((f.latitude, f.longitude, 0), tuple(summary["datum"])) for f in fixes]
    )
    for row in rows:  # no further from the fixes so far than the first of them claims to be off
        heard = places[[seconds(fix) <= row["t"] for fix in fixes]]
        assert np.hypot(heard[:, 0] - row["x"], heard[:, 1] - row["y"]).min() < 29


def test_a_republished_fix_is_left_out(inputs, capsys):
    said, words = suggestion(capsys, inputs / "republished_fix")
    assert words[2:-2] == ["--primary", "/fix"] and "a copy of /fix" in said


@pytest.mark.parametrize(
    ("name", "cause"),
    [("two_runs", "several recordings"), ("unknown_compression.mcap", "compressed with 'bz2'")],
)
def test_refusals(inputs, name, cause):
    with pytest.raises(InputError, match=cause):
        read(inputs / name)


@pytest.mark.parametrize(("name", "count"), [("bad_checksum.bag", 0), ("mixed_encodings.mcap", 20)])
def test_bags(inputs, name, count):
    with open_recording(inputs / name) as recording:
        assert sum(1 for _ in recording.messages(["/p"])) == count
        assert any("checksum" in notice for notice in recording.notices) == (not count)
