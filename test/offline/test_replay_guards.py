"""The command refuses bad input in one line, and never harms a file."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from replay_helpers import contents, poses, replay, run, truth, write_bag

from transfer_estimation.offline.output.folder import Outputs

FIX = ["--primary", "/fix", "--set", "estimator=kalman"]


@pytest.fixture
def bag(tmp_path):
    return write_bag(tmp_path / "in", poses("/fix", range(8)) + truth(range(8)))


def refused(capsys, *arguments):
    capsys.readouterr()
    assert run(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "Usable topics: /fix, /ground_truth"),
        (["--primary", "/fixx"], "did you mean /fix?"),
        ([*FIX, "--truth", "/nothing"], "no topic /nothing"),
        ([*FIX, "--set", "rat=5"], "rate"),
        ([*FIX, "--set", "sensors.fix.use=[vx]"], "sensors.fix.use"),
        ([*FIX, "--settle", "nan"], "--settle"),
        ([*FIX, "--config", "absent.yaml"], "absent.yaml"),
        ([*FIX, "--set", "estimator=ufir", "--smooth"], "cannot smooth"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(bag, tmp_path, capsys, flags, words):
    assert words in refused(capsys, "replay", bag, "--out", tmp_path / "a/b", *flags)
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize(
    "flags",
    [["nowhere"], ["multi_rate", "--seed", "-1"], ["multi_rate", "--duration", "0"]],
)
def test_simulate_refuses_bad_input(tmp_path, capsys, flags):
    assert flags[-1] in refused(capsys, "simulate", *flags, "--out", tmp_path / "bag")
    assert not (tmp_path / "bag").exists()


def test_a_second_run_replaces_ours_removes_the_stale_and_leaves_the_rest(bag, tmp_path):
    out = tmp_path / "out"
    replay(bag, out, *FIX, "--smooth", "--truth", "/ground_truth")
    (out / "notes.txt").write_text("mine")
    assert replay(bag, out, *FIX, "--set", "rate=1")["estimates"] <= 8
    expected = "bag config.yaml estimate.csv estimate.tum notes.txt report.html summary.json"
    assert sorted(os.listdir(out)) == [".transfer_estimation.json", *expected.split()]


@pytest.mark.parametrize("name", ["estimate.csv", "config.yaml", "bag/mine.txt"])
@pytest.mark.parametrize("after_a_run", [False, True])
def test_a_file_that_is_not_ours_is_never_replaced(bag, tmp_path, capsys, name, after_a_run):
    out = tmp_path / "out"
    if after_a_run:
        replay(bag, out, *FIX)
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    (out / name).write_text("mine")
    before = contents(tmp_path)
    assert name.split("/")[0] in refused(capsys, "replay", bag, "--out", out, *FIX)
    assert contents(tmp_path) == before


def test_an_input_is_never_replaced(bag, tmp_path, capsys):
    out = tmp_path / "out"
    replay(bag, out, *FIX)
    (tmp_path / "link").symlink_to(out)
    before = contents(out), contents(bag)
    for arguments in (
        [bag, "--out", bag, *FIX],
        [bag / "in.mcap", "--out", bag / "in.mcap", *FIX],
        [out / "bag", "--out", tmp_path / "link", "--primary", "/odometry/filtered"],
        [out / "estimate.csv", "--out", out],
        [bag, "--out", out, "--config", out / "config.yaml"],
        [bag, "--out", out, *FIX, "--truth", out / "estimate.tum"],
    ):
        assert "--out" in refused(capsys, "replay", *arguments)
    assert (contents(out), contents(bag)) == before


def test_simulate_replaces_its_own_bag_but_no_other(bag, tmp_path, capsys):
    flags = ["simulate", "multi_rate", "--duration", 5, "--out"]
    runs = []
    for seed in (1, 2, 1):
        assert run(*flags, tmp_path / "ours", "--seed", seed) == 0
        runs.append(contents(tmp_path / "ours"))
    assert runs[0] == runs[2] != runs[1]
    assert "another recording" in refused(capsys, *flags, bag)


@pytest.mark.parametrize(
    "signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT, signal.SIGINT]]
)
def test_fault_32_a_signal_ends_replay_quietly_and_keeps_the_last_results(bag, tmp_path, signals):
    out = tmp_path / "out"
    replay(bag, out, *FIX)
    before = contents(out)
    long = write_bag(tmp_path / "long", poses("/fix", range(0, 30_000, 100)))
    command = [sys.executable, "-m", "transfer_estimation", "replay", long, "--out", out, *FIX]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            while not any(p.stat().st_size for p in out.glob(".unfinished-*/estimate.csv")):
                assert process.poll() is None
                time.sleep(0.02)
            for number in signals:
                process.send_signal(number)
                time.sleep(0.002)
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert (process.returncode, error) == (128 + signals[0], "transfer-estimation: interrupted\n")
    assert contents(out) == before and not list(out.glob(".unfinished-*"))


def test_fault_32_a_signal_waits_until_every_file_is_in_place(tmp_path, monkeypatch):
    move = Path.replace

    def interrupted(path, target):
        signal.raise_signal(signal.SIGINT)
        return move(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), Outputs(tmp_path, "ab") as outputs:
            for name in "ab":
                outputs.path(name).write_text(name)
    finally:
        signal.signal(signal.SIGINT, before)
    assert sorted(os.listdir(tmp_path)) == [".transfer_estimation.json", "a", "b"]


def test_the_command_loads_no_numpy_before_it_has_set_the_threads():
    code = "import sys, transfer_estimation.cli.main; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
