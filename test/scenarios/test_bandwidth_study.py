"""The study of accuracy against bytes."""

import csv
from dataclasses import replace

from transfer_estimation.scenarios.studies import bandwidth
from transfer_estimation.scenarios.studies.study import run_study, write_study


def test_its_table_has_each_rules_bytes(tmp_path, monkeypatch):
    monkeypatch.setattr(bandwidth, "STEPS", 300)
    study = replace(bandwidth.STUDY, cases=("position rate=2",), averaging=bandwidth.Averaging(15))
    write_study(study, run_study(study, runs=1), tmp_path)
    with (tmp_path / "study.csv").open() as file:
        rows = {row["estimator"]: row for row in csv.DictReader(file)}
    sent = {rule: float(row["bytes_per_second"]) for rule, row in rows.items()}
    assert 0 == sent["none"] < sent["tempered"] < sent["summary"] < sent["increment"] / 4
    assert float(rows["summary"]["position_rmse"]) < float(rows["none"]["position_rmse"]) / 4
    assert (tmp_path / "overview.png").stat().st_size
