"""`demo` without rclpy, and its picture."""

import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from transfer_estimation.cli.main import main


@pytest.fixture(autouse=True)
def without_rclpy(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)


def picture(capsys, *arguments):
    assert main(["demo", *arguments]) == 0
    return Path(capsys.readouterr().out.rpartition("The picture is ")[2].strip())


@pytest.mark.parametrize(("name", "seconds"), [("similar_system", "3"), ("multi_source", "30")])
def test_it_ends_with_the_path_of_a_picture_of_both_tracks(capsys, name, seconds):
    path = picture(capsys, name, "--duration", seconds)
    assert path == Path("out/demo/demo.png")
    above_legend = imread(path)[:400, :, :3] * 255
    for colour in ((230, 159, 0), (0, 114, 178)):
        assert np.isclose(above_legend, colour, atol=1).all(axis=2).sum() > 100


def test_where_the_default_folder_cannot_be_made_a_temporary_one_serves(capsys):
    Path("out").write_text("a file of the user's")
    assert picture(capsys, "multi_rate", "--duration", "5").is_file()
    assert Path("out").read_text() == "a file of the user's"
