"""The faults that the benchmark adds, and its plain filter."""

import numpy as np
import pytest

from benchmarks.injection import faults_for, injected
from benchmarks.plain import GRID, plain_tracks
from benchmarks.sections.field import scored
from transfer_estimation.values import SECOND, Measurement


def sample(seconds, sensor, **values):
    value = np.array(list(values.values()), float)
    return Measurement(round(seconds * SECOND), sensor, tuple(values), value, np.eye(len(value)))


@pytest.mark.parametrize(
    ("fault", "last"),
    [
        ("frozen", [1.0, 0.1, 1.0]),
        ("flipped", [-3.0, -0.3, 0.5]),
        ("jumping", [5.0, 0.5, 1.5]),
        ("drifting", [4.0, 0.4, 1.5]),
    ],
)
def test_a_fault_changes_its_sensor_alone(fault, last):
    first = sample(5, "odom", vx=1, yaw_rate=0.1, yaw=1)
    other, later = sample(6, "fix", x=1), sample(20, "odom", vx=3, yaw_rate=0.3, yaw=1.5)
    _, kept, changed = injected([first, other, later], "odom", fault)
    assert kept is other and changed.value == pytest.approx(last)
    assert fault in faults_for([first]) and "flipped" not in faults_for([other])


def circle(wheels=1.0, bias=0.0, outliers=None):
    """Two minutes at 2 m/s, and their truth. With ``outliers``, there are fixes too."""
    times, rng, measurements = np.arange(1200) / 10, np.random.default_rng(0), []
    yaw = 2.5 + 0.05 * times
    truth = np.column_stack([times, 40 * np.sin(yaw), -40 * np.cos(yaw), yaw])
    for k, (t, x, y, _) in enumerate(truth):
        measurements.append(sample(t, "imu", yaw_rate=0.05 + bias)._replace(kind="imu"))
        if wheels:
            measurements.append(sample(t, "odom", vx=2 * wheels, yaw_rate=0.06))
        if outliers is not None and k % 5 == 0:
            x, y = rng.normal((x + outliers * (k % 200 == 100), y), 1)
            measurements.append(sample(t, "fix", x=x, y=y))
    return measurements, truth[times > 30]


@pytest.mark.parametrize("wheels", [1.05, 0], ids=["wheels that read high", "no wheels"])
def test_the_plain_filter_beats_its_fixes_and_needs_its_gate(wheels):
    measurements, truth = circle(wheels, bias=0.005, outliers=100)
    found = dict(zip(GRID, (scored(t, truth) for t in plain_tracks(measurements)), strict=True))
    gated, open_ = found[1, 1, 13.8], found[1, 1, np.inf]
    assert gated["RMSE"] < 0.8 and gated["yaw"] < 3
    assert open_["RMSE"] > 2 * gated["RMSE"]


def test_with_no_positions_the_plain_filter_sums_the_speed_along_each_turn_rate():
    measurements, truth = circle()
    gyro, wheels = (scored(each, truth, fitted=True) for each in plain_tracks(measurements))
    assert gyro == pytest.approx({"RMSE": 0, "yaw": 0}, abs=0.001)
    assert wheels["RMSE"] > 3
