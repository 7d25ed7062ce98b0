"""The faults that the benchmark adds, and what the README's picture shows."""

import numpy as np
import pytest

from benchmarks import picture
from benchmarks.injection import faults_for, injected
from transfer_estimation.values import SECOND, Measurement


def sample(seconds, sensor, **values):
    value = np.array(list(values.values()), float)
    return Measurement(seconds * SECOND, sensor, tuple(values), value, np.eye(len(value)))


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


def test_the_pictures_wheels_are_named_and_cost_less_than_in_a_kalman_filter(tmp_path):
    found = picture.drive(tmp_path / "bag")
    (advice,) = found.advice
    assert advice.startswith("/odom was wrong")
    assert [each.state for each in found.strips["/odom"]] == ["used", "left out", "used"]
    stuck = (found.times > picture.STUCK[0]) & (found.times < picture.STUCK[1])
    errors = {name: abs(track - found.truth)[stuck].mean() for name, track in found.tracks.items()}
    assert errors["adaptive"] < errors["kalman"] / 3
    picture.draw(found, tmp_path / "fault.png")
    assert (tmp_path / "fault.png").stat().st_size < 100_000
