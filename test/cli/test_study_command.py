"""The ``study`` command."""

import csv
from math import isfinite

import pytest

from transfer_estimation.cli.main import main


def study(folder, *flags, name="similar_system"):
    return main(["study", name, "--out", str(folder), "--runs", "1", *flags])


PROMISED = {
    "uncertain_noise": (
        "nominal process measurement both turn_rate",
        "kalman ufir fusion ufir_transfer adaptive oracle",
    ),
    "multi_rate": (
        "share=10 share=30 share=50 share=70 share=99 source_variance=0.1 source_variance=1 "
        "source_variance=10 source_variance=100 source_variance=1000",
        "imm imm_transfer imm_influence imm_fusion variable_structure increment oracle",
    ),
    "similar_system": (
        "delta=0.001 delta=0.01 delta=0.1 beta=1.05 beta=1.25 beta=1.5 disturbance=0.01",
        "horizon horizon_transfer",
    ),
    "multi_source": (
        " ".join(f"sources={count}" for count in range(1, 11)),
        "unscented product tempered increment oracle",
    ),
}


@pytest.mark.parametrize("name", PROMISED)
def test_the_table_has_every_case_and_estimator(tmp_path, name):
    assert study(tmp_path, name=name) == 0
    with (tmp_path / "study.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == ["case", "estimator", "position_rmse", "velocity_rmse", "nees"]
    cases, names = map(str.split, PROMISED[name])
    assert {(c, n) for c in cases for n in names} <= {(row[0], row[1]) for row in rows}
    assert all(isfinite(float(figure)) for row in rows for figure in row[2:])
    assert {path.read_bytes()[:4] for path in tmp_path.glob("*_over_time.png")} == {b"\x89PNG"}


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
