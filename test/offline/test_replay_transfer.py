"""What a replay says of its sources' traffic, and the memory that it writes and starts from."""

import numpy as np
import pytest
import yaml
from replay_helpers import odom, poses, replay, write_bag

FLAGS = ["--primary", "/odom", "--source", "/camera", "--set", "transfer.rate=2"]


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    messages = [*odom(6), *poses("/camera", np.arange(0, 6, 0.02), 0.05)]
    return write_bag(tmp_path_factory.mktemp("fast") / "bag", messages)


def test_summaries_take_a_quarter_of_the_bytes_and_every_sample_is_counted(bag, tmp_path):
    each, summed = (
        replay(bag, tmp_path / rule, *FLAGS, "--set", f"transfer.rule={rule}")
        for rule in ("increment", "summary")
    )
    assert summed["knowledge"]["camera"]["messages"] == pytest.approx(13, abs=1)
    assert 0 < summed["knowledge"]["camera"]["bytes"] < each["knowledge"]["camera"]["bytes"] / 4
    camera = summed["sensors"]["/camera"]
    assert camera["received"] == 300 and camera["used"] > 290


def test_the_memory_is_written_and_started_from_and_a_damaged_one_is_named(bag, tmp_path, capsys):
    file = tmp_path / "robot.yaml"
    flags = [*FLAGS, "--set", "transfer.rule=summary", "--set", f"memory={file}"]
    assert "first run" in " ".join(replay(bag, tmp_path / "out", *flags)["notices"])
    assert not file.exists()
    text = (tmp_path / "out" / "memory.yaml").read_text()
    sensors = yaml.safe_load(text)["sensors"]
    assert sensors["odom"]["calibration"]["scale"]["value"] == pytest.approx(1.0, abs=0.02)
    assert sensors["camera"]["white_noise"]["x"]["value"] == pytest.approx(0.05, rel=0.2)

    file.write_text(text)
    assert replay(bag, tmp_path / "out", *flags)["model"]["memory"] == "in use"
    assert file.read_text() == text

    file.write_text(text[:300])
    capsys.readouterr()
    assert "memory" not in replay(bag, tmp_path / "out", *flags)["model"]
    assert "robot.yaml" in capsys.readouterr().out and file.read_text() == text[:300]
