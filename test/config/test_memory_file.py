"""The memory's file: read back as written, merged, and never replaced when damaged."""

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation import InputError, from_parameters
from transfer_estimation.config import memory_file
from transfer_estimation.config.memory_file import NOTHING, Stored, as_text
from transfer_estimation.transfer.memory import Key, Known

# Version 1. Robots hold such files: never change it.
TEXT = """\
sensors:
  imu:
    topic: /imu
    calibration:
      gyro_bias: {value: [0.0, 0.0, 0.004], sigma: [0.02, 0.02, 0.0002]}
  wheels:
    topic: /odom
    calibration:
      scale: {value: 1.08, sigma: 0.003}
shared:
  noise_levels:
    position_drift: {value: 6.0e-05, sigma: 2.5e-05}
version: 1
"""
SCALE = Key("wheels", "calibration", "scale")
MEMORY = {
    Key("imu", "calibration", "gyro_bias"): Known((0.0, 0.0, 0.004), (0.02, 0.02, 0.0002)),
    SCALE: Known((1.08,), (0.003,)),
    Key("", "noise_levels", "position_drift"): Known((6e-5,), (2.5e-5,)),
}


def configured(path, wheels="wheels", topic="/odom", **more):
    topics = {f"sensors.{wheels}.topic": topic, "sensors.imu.topic": "/imu"}
    return from_parameters({"primary": [wheels, "imu"], "memory": str(path), **topics, **more})


@pytest.fixture
def file(tmp_path):
    (tmp_path / "memory.yaml").write_text(TEXT)
    return tmp_path / "memory.yaml"


def test_version_1_is_read_and_written_unchanged(file):
    stored, notice = memory_file.load(configured(file))
    assert (stored.memory, notice) == (MEMORY, "")
    assert as_text(stored).endswith(TEXT)
    file.write_text(yaml.safe_dump(yaml.safe_load(as_text(stored))), encoding="utf-16")
    assert memory_file.load(configured(file)) == (stored, "")


def test_version_2_is_written_once_there_is_a_mount_to_hold(file):
    lever = {Key("imu", "calibration", "misalignment"): Known((0.01, 0.0, -0.03), (0.002,) * 3)}
    memory_file.update(configured(file), lever)
    assert file.read_text().endswith("version: 2\n")
    assert memory_file.load(configured(file))[0].memory == MEMORY | lever


def test_a_sensor_is_known_by_its_name_or_else_by_its_topic(file):
    assert SCALE in memory_file.load(configured(file, topic="/twin/odom"))[0].memory
    assert SCALE._replace(owner="odom") in memory_file.load(configured(file, "odom"))[0].memory
    assert "of wheels is not used" in memory_file.load(configured(file, "tracks", "/tracks"))[1]


def test_a_missing_file_is_a_first_run_and_an_update_keeps_the_rest(tmp_path):
    config = configured(tmp_path / "new" / "memory.yaml")
    stored, notice = memory_file.load(config)
    assert stored == NOTHING and "first run" in notice
    memory_file.update(config, MEMORY)
    memory_file.update(config, newer := {SCALE: Known((1.02,), (0.001,))})
    assert memory_file.load(config)[0].memory == MEMORY | newer
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["memory.yaml"]


def test_an_update_replaces_the_file_whole_behind_its_link(file, tmp_path):
    (link := tmp_path / "link.yaml").symlink_to(file)
    file.chmod(0o640)
    with file.open() as reader:
        memory_file.update(configured(link), {SCALE: Known((1.02,), (0.001,))})
        assert reader.read() == TEXT
    assert link.is_symlink() and "1.02" in file.read_text() and file.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no 'version'"),
        ("\0\1\2\xff", "memory.yaml"),
        ("/**:\n  ros__parameters:\n    rate: 5.0\n", "no 'version'"),
        (TEXT.replace("version: 1", "version: 3"), "version is '3'"),
        (TEXT.replace("1.08", ".nan"), "line 9"),
        (TEXT.replace("1.08", "-1.08"), "from 0.1 to 10"),
        (TEXT.replace("0.003", "0"), "positive 'sigma'"),
        (TEXT.replace(", sigma: 0.003", ""), "positive 'sigma'"),
        (TEXT.replace("0.0, 0.0, ", ""), "3 numbers"),
        (TEXT.replace("scale", "scael"), "scael"),
        (TEXT.replace("sigma: 0.003", "value: 1.0"), "twice"),
    ],
)
def test_a_damaged_file_is_named_and_left_untouched(file, text, cause):
    file.write_text(text)
    before = file.read_bytes()
    stored, notice = memory_file.load(configured(file))
    assert stored == NOTHING and str(file) in notice and cause in notice
    with pytest.raises(InputError, match="neither used nor changed"):
        memory_file.update(configured(file), MEMORY)
    assert file.read_bytes() == before


@given(st.integers(0, len(TEXT) - 2))
def test_a_file_that_was_cut_short_is_damaged(tmp_path_factory, length):
    file = tmp_path_factory.mktemp("cut") / "memory.yaml"
    file.write_text(TEXT[:length])
    assert "neither used nor changed" in memory_file.load(configured(file))[1]


def test_a_place_that_cannot_be_written_and_another_estimator_are_named(file):
    with pytest.raises(InputError, match="cannot write the memory"):
        memory_file.update(configured(file / "below.yaml"), MEMORY)
    assert memory_file.load(configured(file, estimator="kalman"))[1].endswith("uses one.")


def test_an_empty_memory_is_a_sound_one(file):
    file.write_text(as_text(Stored({}, {})))
    assert memory_file.load(configured(file)) == (NOTHING, "")
