"""What replay says of a sensor that goes wrong, and that it says nothing of sound ones."""

import re

import numpy as np
import pytest
from replay_helpers import START, TRUTH, odom, poses, position, replay, truth, write_bag

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.offline.analysis import delay_trial, extra_runs
from transfer_estimation.offline.analysis.advice import advise
from transfer_estimation.offline.analysis.delay import Delay
from transfer_estimation.offline.analysis.sensor_delays import DelayFinder, SensorDelay
from transfer_estimation.offline.analysis.strips import GATED, USED, strip
from transfer_estimation.offline.analysis.watcher import Watcher
from transfer_estimation.values import SECOND, Measurement

FLAGS = ["--primary", "/odom", "--primary", "/fix", "--set", "rate=2"]


def frozen_fix(duration=30):
    """It stands still from 15 to 22 s."""
    messages = poses("/fix", np.arange(0, duration, 0.25), 0.05)
    for _, message in messages[61:88]:
        message.fields["pose"] = messages[60][1].fields["pose"]
    return odom(duration) + messages


def test_a_frozen_sensor_is_named_in_the_summary_the_terminal_and_the_report(tmp_path, capsys):
    summary = replay(write_bag(tmp_path / "in", frozen_fix()), tmp_path / "out", *FLAGS)
    (incident,) = summary["sensors"]["/fix"]["incidents"]
    assert (incident["part"], incident["kind"]) == ("position", "freeze")
    assert [incident["start"] - START, incident["end"] - START] == pytest.approx([15, 22], abs=2.5)
    (advice,) = summary["advice"]
    assert re.match(r"/fix was wrong from 1\d to 22 s: its position stays", advice)
    assert incident["cure"] in advice and not summary["sensors"]["/odom"]["incidents"]
    assert advice in " ".join(capsys.readouterr().out.split())
    page = (tmp_path / "out/report.html").read_text()
    strips = dict(re.findall(r'<span>(/\w+)</span><div class="strip">(.*?)</div>', page))
    assert re.search(r"left out, 1[56] to 22 s", strips["/fix"])
    assert set(re.findall(r'title="(.*?),', strips["/odom"])) == {"used"}


def test_a_frozen_source_is_named_once(tmp_path):
    flags = ["--primary", "/odom", "--source", "/fix", "--set", "rate=2"]
    summary = replay(write_bag(tmp_path / "in", frozen_fix()), tmp_path / "out", *flags)
    assert [each["kind"] for each in summary["sensors"]["/fix"]["incidents"]] == ["freeze"]
    assert [text[:14] for text in summary["advice"]] == ["/fix was wrong"]


def test_a_gyro_in_degrees_is_named_with_any_estimator(tmp_path):
    messages = odom(5)
    for step, (now, _) in enumerate(odom(5)):
        value = np.array([1 + 0.05 * step, np.degrees(0.5)])
        read = Measurement(now, "imu", ("yaw", "yaw_rate"), value, 1e-4 * np.eye(2))
        fields = from_measurement(read, kinds.IMU, "base_link")
        messages.append((now, Outgoing("/imu", kinds.IMU, fields)))
    flags = ["--primary", "/odom", "--primary", "/imu", "--set", "estimator=kalman"]
    flags += ["--set", "sensors.imu.yaw_offset=0"]
    summary = replay(write_bag(tmp_path / "in", messages), tmp_path / "out", *flags)
    assert summary["advice"][0].startswith("/imu was wrong from 0 s to the end: the gyro turns")


def test_an_incident_outlasts_a_jump_of_time(tmp_path):
    sound = odom(8) + poses("/fix", np.arange(0, 8, 0.25), 0.05)
    first = [each for each in frozen_fix() if each[0] < (START + 20) * SECOND]
    bag = write_bag(tmp_path / "in", first + [(now + 20 * SECOND, m) for now, m in sound])
    summary = replay(bag, tmp_path / "out", *FLAGS)
    (incident,) = summary["sensors"]["/fix"]["incidents"]
    assert incident["before_reset"] and incident["end"] - START == pytest.approx(20, abs=0.2)
    assert summary["advice"][0].startswith("/fix was wrong before the estimator started anew")
    assert "left out, " not in (tmp_path / "out/report.html").read_text()


def sound_bag(folder):
    times = np.arange(0, 20, 0.25)
    return write_bag(folder / "in", odom(20) + poses("/fix", times, 0.05) + truth(times))


def test_a_sound_drive_gets_no_advice_and_no_extra_run(tmp_path, monkeypatch):
    monkeypatch.setattr(extra_runs, "play", lambda *_: pytest.fail("a trial was made"))
    summary = replay(sound_bag(tmp_path), tmp_path / "out", *FLAGS, *TRUTH)
    assert summary["advice"] == []
    assert [sensor["incidents"] for sensor in summary["sensors"].values()] == [[], []]


@pytest.mark.parametrize("flags", [[], TRUTH])
def test_a_lag_that_does_not_help_is_not_printed(tmp_path, monkeypatch, capsys, flags):
    mistaken = {"fix": SensorDelay(Delay(0.7, 0.01, ()), "odom", "speed")}
    for method in ("against_truth", "against_each_other"):
        monkeypatch.setattr(DelayFinder, method, lambda *_: mistaken)
    summary = replay(sound_bag(tmp_path), tmp_path / "out", *FLAGS, *flags)
    delay = summary["sensors"]["/fix"]["delay"]
    assert delay["trial_ratio"] > 1 and "suggested" not in delay and summary["advice"] == []
    assert not delay["confirmed"] and "late" not in capsys.readouterr().out
    assert "0.70 ±" not in (tmp_path / "out/report.html").read_text()
    assert "delay: 0.7" not in (tmp_path / "out/config.yaml").read_text()


@pytest.mark.parametrize("sigma", [0.01, 0.05])
def test_a_lag_that_the_estimator_has_learned_is_not_tried(tmp_path, monkeypatch, sigma):
    seen = {"fix": SensorDelay(Delay(0.12, sigma, ()), "odom", "speed")}
    monkeypatch.setattr(DelayFinder, "against_each_other", lambda _: seen)
    monkeypatch.setattr(Watcher, "learned", lambda _: {"fix": {"delay": 0.11}})
    monkeypatch.setattr(extra_runs, "play", lambda *_: pytest.fail("a trial was made"))
    summary = replay(sound_bag(tmp_path), tmp_path / "out", *FLAGS)
    assert "The estimator has learned that" in " ".join(summary["notices"])
    assert summary["advice"] == []


@pytest.mark.parametrize("flags", [[], TRUTH])
def test_a_trial_that_changes_nothing_measures_no_gain(tmp_path, monkeypatch, flags):
    seen = {"fix": SensorDelay(Delay(0.7, 0.01, ()), "odom", "speed")}
    for method in ("against_truth", "against_each_other"):
        monkeypatch.setattr(DelayFinder, method, lambda *_: seen)
    monkeypatch.setattr(delay_trial, "config_with", lambda config, _: config)
    summary = replay(sound_bag(tmp_path), tmp_path / "out", *FLAGS, *flags)
    assert summary["sensors"]["/fix"]["delay"]["trial_ratio"] == pytest.approx(1.0, abs=1e-3)


def test_a_delay_that_helps_is_advised_with_its_gain_and_offered_once(tmp_path):
    times = np.arange(0, 30, 0.2)
    late = poses("/fix", times, 0.02, lambda t: position(t - 0.6))
    bag = write_bag(tmp_path / "in", odom(30) + late + truth(times))
    summary = replay(bag, tmp_path / "out", *FLAGS, *TRUTH)
    assert summary["sensors"]["/fix"]["delay"]["trial_ratio"] < 0.5
    assert "`--set sensors.fix.delay=0.6` made the error" in " ".join(summary["advice"])
    pins = re.findall("sensors.fix.delay: (.*)", (tmp_path / "out/config.yaml").read_text())
    assert pins == ["0.6"]


def incident(kind, start, end, part="speed", what="its speed is off"):
    told = {"part": part, "kind": kind, "what": what, "cure": "Check it."}
    return told | {"start": start, "end": end, "before_reset": False}


def advice(**incidents):
    account = {"received": 10, "used": 10, "dropped": {}, "learned": {}}
    sensors = {f"/{name}": account | {"incidents": found} for name, found in incidents.items()}
    return advise({"start": 100.0, "sensors": sensors, "model": {}})


def test_many_incidents_of_one_sensor_make_one_sentence():
    found = [incident("disagreement", 110 + 10 * k, 113 + 10 * k) for k in range(6)]
    found[2] = incident("disagreement", 130, 136, what="its speed has the wrong sign")
    assert advice(odom=found, fix=[]) == [
        "/odom was wrong 6 times from 10 to 63 s: its speed has the wrong sign. Check it. "
        "Those readings were left out."
    ]


def test_a_dispute_and_a_jump_blame_nobody():
    dispute, jump = incident("dispute", 110, None), incident("jump", 105, 107, what="it jumped")
    assert advice(odom=[dispute], fix=[jump, dispute]) == [
        "/odom and /fix disagreed from 10 s to the end, and nothing shows which is wrong. "
        "Check it.",
        "/fix, at 5 s: it jumped. Check it.",
    ]


def test_a_strip_bridges_a_slow_sensors_intervals_but_not_its_silence():
    times = np.r_[0:40:2, 70:100:2]
    rows = np.column_stack([times, np.where((times >= 10) & (times < 20), GATED, USED)])
    found = strip([rows[:9], rows[9:]], [incident("disagreement", 90, None)], 0, 100)
    assert [each.state for each in found] == ["used", "gated", "used", "silent", "used", "left out"]
    assert [each.end for each in found] == pytest.approx([10, 20, 44, 70, 90, 100], abs=0.5)
