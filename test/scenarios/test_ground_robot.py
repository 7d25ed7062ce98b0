"""The ground robot's sensors agree with its truth, but for the wheels while it is stuck."""

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.scenarios.ground_robot import SCENARIO, STUCK
from transfer_estimation.scenarios.scenario import TRUTH
from transfer_estimation.values import SECOND


@pytest.fixture(scope="module")
def world():
    """By sensor, each component's values, and their times as ``t``."""
    tables = {}
    for _, m in SCENARIO.measurements(seed=1, start=0):
        for name, value in (("t", m.stamp / SECOND), *zip(m.components, m.value, strict=True)):
            tables.setdefault(m.sensor, {}).setdefault(name, []).append(value)
    return {sensor: {k: np.array(v) for k, v in table.items()} for sensor, table in tables.items()}


def test_the_truth_s_twist_is_the_rate_of_its_pose(world):
    truth = world[TRUTH]
    velocity = np.gradient(truth["x"] + 1j * truth["y"], truth["t"])
    assert velocity == pytest.approx(truth["vx"] * np.exp(1j * truth["yaw"]), abs=0.05)
    assert np.gradient(truth["yaw"], truth["t"]) == pytest.approx(truth["yaw_rate"], abs=0.02)


def test_the_wheels_spin_on_while_the_imu_and_the_fixes_show_the_stop(world):
    wheels, imu, fixes, truth = (world[name] for name in ("wheels", "imu", "gnss", TRUTH))
    excess = wheels["vx"] - truth["vx"]
    into_fault = np.minimum(wheels["t"] - STUCK.start, STUCK.end - wheels["t"])
    assert excess[into_fault > 1] == pytest.approx(1.0, abs=0.15)
    assert excess[into_fault < -1] == pytest.approx(0.0, abs=0.15)
    assert 2 * imu["ax"][abs(imu["t"] - STUCK.start) < 1].mean() == pytest.approx(-1.0, abs=0.3)
    for axis in "xy":
        assert fixes[axis] == pytest.approx(np.interp(fixes["t"], truth["t"], truth[axis]), abs=2)


def test_its_config_has_nothing_but_topics_and_the_truth_s_origin():
    settings = {key.rpartition(".")[2] for key in SCENARIO.parameters}
    assert settings == {"estimator", "primary", "sources", "topic", "datum"}
    assert SCENARIO.parameters["estimator"] == from_parameters({}).estimator
