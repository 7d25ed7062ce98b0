"""What version 0.1.0 promised. That version wrote the files in first/, so they are never edited.

Its robot drives a circle of 10 m radius for 12 s, with wheels, a gyro, GNSS and a camera source.
"""

import csv
import json
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import public_surface
import pytest
import yaml

from transfer_estimation import load_config
from transfer_estimation.cli.main import main
from transfer_estimation.messages import wire

FIRST = Path(__file__).with_name("first")
THEN = FIRST / "result"
SURFACE = json.loads((FIRST / "surface.json").read_text())


def command(*words):
    assert main([str(word) for word in words]) == 0


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def keys(value, path=""):
    """The path of every key in a JSON document."""
    if isinstance(value, list):
        return {key for entry in value for key in keys(entry, f"{path}[]")}
    if isinstance(value, dict):
        return {path}.union(*(keys(inner, f"{path}.{key}") for key, inner in value.items()))
    return {path}


def topics(bag):
    about = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    listed = (entry["topic_metadata"] for entry in about["topics_with_message_count"])
    return {(topic["name"], topic["type"]) for topic in listed}


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    """The released run, repeated from its own config into a copy of its own folder."""
    pytest.importorskip("rosbags")
    out = shutil.copytree(THEN, tmp_path_factory.mktemp("release") / "result")
    scored = ("--truth", "/ground_truth", "--settle", "4", "--smooth")
    command("replay", FIRST / "drive", "--config", THEN / "config.yaml", *scored, "--out", out)
    return out


def test_no_name_is_gone():
    current = public_surface.names()
    gone = {kind: set(then) - set(current.get(kind, ())) for kind, then in SURFACE["names"].items()}
    assert not {kind: names for kind, names in gone.items() if names}


@pytest.mark.parametrize("path", SURFACE["parameters"])
def test_a_call_takes_what_it_took_and_asks_for_no_more(path):
    then, current = SURFACE["parameters"][path], public_surface.parameters(path)
    assert len(current) >= len(then)
    assert all(new in (old, old + "=") for old, new in zip(then, current, strict=False))
    assert all(name.endswith("=") for name in current[len(then) :])


def test_knowledge_is_read_and_written_as_it_was():
    fields = json.loads((FIRST / "knowledge.json").read_text())
    layout = SimpleNamespace(dim=[SimpleNamespace(**fields["layout"]["dim"][0])], data_offset=0)
    knowledge = wire.decode(SimpleNamespace(layout=layout, data=np.array(fields["data"])))
    assert knowledge[:4] == ("rtk", 42, 7, 5_000_000_001)
    assert (knowledge.frame, knowledge.datum) == ("map", (48.1, 11.6, 520.0))
    fix, distance, mode = knowledge.parts
    assert (fix.role, fix.kind, fix.lever) == ("increment", "gnss", (0.5, 0, 1))
    assert fix.covariance.tolist() == [[0.04, 0.01], [0.01, 0.09]]
    assert (distance.stamp, distance.origin) == (5_200_000_001, (1, 2, 3))
    assert (mode.components, mode.weight) == (("x", "vx"), 0.25)
    assert wire.encode(knowledge) == fields


def test_a_config_loads_with_the_pins_that_replay_offered(tmp_path):
    assert load_config(THEN / "config.yaml") == load_config(FIRST / "robot.yaml")
    pinned = tmp_path / "pinned.yaml"
    pinned.write_text(re.sub(r"# (\S+: \S+\n)", r"\1", (THEN / "config.yaml").read_text()))
    assert load_config(pinned).sensor("wheels").scale == 1.007
    command("check", pinned)


@pytest.mark.parametrize("name", ["estimate.csv", "smoothed.csv"])
def test_a_track_keeps_its_columns_in_their_places_and_their_meaning(now, name):
    then, current = (list(csv.DictReader((f / name).read_text().splitlines())) for f in (THEN, now))
    assert list(current[0])[: len(then[0])] == list(then[0])
    assert [row["t"] for row in current] == [row["t"] for row in then]
    within = {"x": 0.2, "y": 0.2, "yaw": 0.1, "vx": 0.2, "vy": 0.2, "latitude": 2e-6}
    for column, tolerance in within.items():
        assert float(current[-1][column]) == pytest.approx(float(then[-1][column]), abs=tolerance)


def test_the_summary_keeps_its_keys(now):
    assert not keys(summary(THEN)) - keys(summary(now))
    assert summary(now)["format_version"] == 1
    assert summary(now)["sensors"]["/knowledge/camera"]["received"] == 31
    assert summary(now)["position_rmse"] < 0.1


def test_the_other_outputs_keep_their_form(now):
    assert topics(THEN / "bag") <= topics(now / "bag")
    assert np.loadtxt(now / "estimate.tum").shape == np.loadtxt(THEN / "estimate.tum").shape
    assert (now / "report.html").read_text().startswith("<!")


@pytest.mark.parametrize(
    "arguments",
    [("estimate.csv",), ("estimate.tum",), ("bag", "--primary", "/gps/filtered")],
    ids=lambda arguments: arguments[0],
)
def test_an_output_is_still_an_input(tmp_path, arguments):
    pytest.importorskip("rosbags")
    command("replay", THEN / arguments[0], *arguments[1:], "--out", tmp_path)
    (sensor,) = summary(tmp_path)["sensors"].values()
    assert sensor["received"] == 25
    assert sensor["used"] > 20
