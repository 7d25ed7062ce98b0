"""The ``study`` command."""

import csv
from math import isfinite

import pytest

from transfer_estimation.cli.main import main


def study(folder, *flags, name="similar_system"):
    return main(["study", name, "--out", str(folder), "--runs", "1", *flags])


def test_the_table_has_every_case_and_estimator(tmp_path):
    assert study(tmp_path, name="uncertain_noise") == 0
    with (tmp_path / "study.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["case", "estimator", "position_rmse", "velocity_rmse", "nees"]
    cases = ("nominal", "process", "measurement", "both", "turn_rate")
    names = ("kalman", "ufir", "fusion", "ufir_transfer", "adaptive", "oracle")
    assert {(c, n) for c in cases for n in names} <= {(row[0], row[1]) for row in rows}
    assert all(isfinite(float(figure)) for row in rows for figure in row[2:])
    assert (tmp_path / "horizon.png").read_bytes().startswith(b"\x89PNG")


def test_the_seed_decides_the_table_and_a_rerun_replaces_it(tmp_path):
    tables = []
    for seed in "121":
        assert study(tmp_path, "--seed", seed) == 0
        tables.append((tmp_path / "study.csv").read_text())
    assert tables[0] == tables[2] != tables[1]


@pytest.mark.parametrize("name", ["study.csv", "states.png"])
def test_a_users_file_is_kept(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert study(tmp_path) == 2
    assert name in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.parametrize("flags", [("--runs", "0"), ("--seed", "-1")])
def test_a_bad_number_is_named(tmp_path, capsys, flags):
    assert study(tmp_path / "out", *flags) == 2
    assert flags[0] in capsys.readouterr().err and not (tmp_path / "out").exists()
