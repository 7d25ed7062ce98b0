"""Comparisons and delay trials cover the whole recording, and run unasked only when quick."""

import json
import os
import subprocess
import sys
import tempfile
from contextlib import closing

import numpy as np
import pytest
from replay_helpers import START, TRUTH, poses, position, replay, truth, write_bag

from transfer_estimation.config.files import config_from_flags
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, fix
from transfer_estimation.offline.analysis import extra_runs, workers
from transfer_estimation.offline.analysis.delay import Delay
from transfer_estimation.offline.analysis.delay_trial import Trial, confirmed, delays_to_try
from transfer_estimation.offline.playback import Playback
from transfer_estimation.values import SECOND

QUICK = ["--set=estimator=kalman", "--set=rate=2"]
FLAGS = ["--primary=/own", "--source=/early", "--source=/slow", *QUICK, *TRUTH, "--settle=5"]
CONFIG = config_from_flags(None, ["/own"], [], {"estimator": "kalman"})

#: No guard of ``__main__``, and the replay is in a daemon process.
SCRIPT = """
import multiprocessing, sys
from transfer_estimation import load_config, replay
from transfer_estimation.offline.analysis import extra_runs, workers

print("started", flush=True)
extra_runs.FEW_STEPS, extra_runs.play, workers.most_workers = 0, None, lambda: 2
bag, config, out = sys.argv[1:]
options = {"truth": "/ground_truth", "settle": 5.0, "compare": True}
process = multiprocessing.get_context("fork").Process(
    target=replay, args=(bag, load_config(config), out), kwargs=options, daemon=True
)
process.start()
process.join()
sys.exit(process.exitcode)
"""


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """One source is good and stops half way. The other is stamped 0.6 s late."""
    times = np.arange(0, 30, 0.5)
    messages = poses("/own", times, 0.3) + poses("/early", times[:30], 0.05) + truth(times)
    messages += poses("/slow", times, 0.05, lambda t: position(t - 0.6))
    return write_bag(tmp_path_factory.mktemp("extra") / "bag", messages)


@pytest.fixture(scope="module")
def serial(bag):
    return replay(bag, bag.parent / "serial", *FLAGS)


def test_a_short_recording_gets_its_comparison_and_its_trial_unasked(serial):
    runs = serial["comparison"]["runs"]
    assert [run["without"] for run in runs] == [["early"], ["slow"], ["early", "slow"]]
    for run in runs:
        assert (run["start"], run["end"]) == (serial["score"]["start"], serial["score"]["end"])
    assert runs[0]["error_ratio"] > 1 > runs[1]["error_ratio"]
    assert any(text.endswith("lower without slow.") for text in serial["advice"])
    assert serial["sensors"]["/slow"]["delay"]["suggested"] == pytest.approx(0.6, abs=0.03)
    assert serial["skipped_runs"] == {}


def test_a_long_recording_is_run_once_and_the_flag_is_named(bag, tmp_path, monkeypatch, capsys):
    runs, run = [], Playback.run
    monkeypatch.setattr(Playback, "run", lambda self: runs.append(self) or run(self))
    monkeypatch.setattr(extra_runs, "FEW_STEPS", 100)
    summary = replay(bag, tmp_path, *FLAGS)
    assert len(runs) == 1 and summary["comparison"] is None
    assert summary["skipped_runs"] == {"comparison": 3, "delay_trial": 1}
    assert not summary["sensors"]["/slow"]["delay"]["confirmed"]
    for text in capsys.readouterr().out, (tmp_path / "report.html").read_text():
        assert "--compare" in text and "4 more runs" in text
        assert " s late" not in text and "0.60 ±" not in text and "delay: 0.6" not in text


def test_workers_give_the_same_files_from_an_unguarded_script_in_a_daemon(bag, serial, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    then = bag.parent / "serial"
    command = [sys.executable, tmp_path / "script.py", bag, then / "config.yaml", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout, done.stderr) == (0, "started\n", "")
    assert json.loads((tmp_path / "out/summary.json").read_text()) == serial
    assert (tmp_path / "out/report.html").read_text() == (then / "report.html").read_text()


def test_if_a_worker_dies_the_first_run_is_still_written(bag, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(extra_runs, "FEW_STEPS", 0)
    monkeypatch.setattr(workers, "most_workers", lambda: 2)
    monkeypatch.setattr(workers, "_PROGRAM", "raise SystemExit(1)")
    summary = replay(bag, tmp_path, *FLAGS, "--compare", status=2)
    assert summary["comparison"] is None and summary["position_rmse"] < 1
    assert "a worker process died" in capsys.readouterr().err


def test_a_workers_error_is_passed_on_and_nothing_is_left_behind(bag, tmp_path, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1]
    )
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    configs = [CONFIG, config_from_flags(None, ["/absent"]), CONFIG]
    with (
        closing(workers.play_in_workers(bag, (), configs, 2)) as blocks,
        pytest.raises(workers.WorkerError, match="has no topic /absent"),
    ):
        list(blocks)
    assert len(started) == 2 and all(process.returncode is not None for process in started)
    assert not list(tmp_path.iterdir())


def test_there_are_no_more_workers_than_cores_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {3}, raising=False)
    assert workers.most_workers() == 1


def test_a_run_without_the_source_that_set_the_datum_keeps_that_datum(tmp_path):
    def fixes(topic, times):
        for t in times:
            now, place = (START + t) * SECOND, (48 + 1e-4 * t, 11.0, 0.0)
            yield now, Outgoing(topic, kinds.FIX, fix(now, "", place))

    bag = write_bag(tmp_path / "in", [*fixes("/rtk", range(30)), *fixes("/phone", range(4, 30))])
    summary = replay(bag, tmp_path / "out", "--primary=/phone", "--source=/rtk", *QUICK)
    assert summary["comparison"]["runs"][0]["distance_from_full_run"] < 2  # and not 44 m


def test_sensors_with_one_lag_share_a_trial_and_an_unclear_lag_gets_none():
    config = config_from_flags(None, ["/a", "/b", "/c", "/d"], [], {"sensors.c.delay": 0.1})
    lags = {"a": (0.3, 0.01), "b": (0.31, 0.01), "c": (0.8, 0.01), "d": (0.5, 0.3)}
    trials = delays_to_try(config, {name: Delay(*lag, ()) for name, lag in lags.items()})
    assert trials == [{"a": 0.3, "b": 0.31}, {"c": 0.9}, {"a": 0.3, "b": 0.31, "c": 0.9}]


@pytest.mark.parametrize(
    ("ratios", "sensors"),
    [((0.5, 1.0, 0.49), "a"), ((0.5, 1.4, 0.95), "a"), ((0.95, 0.95, 0.3), "ab"), ((1, 1, 1), "")],
)
def test_a_false_delay_is_not_confirmed_beside_a_true_one(ratios, sensors):
    delays = [{"a": 0.3}, {"b": 0.7}, {"a": 0.3, "b": 0.7}]
    best = confirmed(list(map(Trial, delays, ratios)), has_truth=True)
    assert ("".join(best.delays) if best else "") == sensors
