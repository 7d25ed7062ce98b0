"""From a fast sensor's readings and calibration to the inputs of the body's step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from transfer_estimation.models import inputs
from transfer_estimation.models.body import Force, Rate

READ = inputs.Read((1.0, 1.0, 1.0), (0.3, -0.2, 0.5), (0.4, -0.1, 0.6), 1e-4)
NOISE = np.full(2, 1e-6)
#: Each with its calibration. The slopes by a bias leave out the scale, so that is 1 here.
SENSORS = {
    "gyro": (
        lambda bias, scale: inputs.gyro(READ, scale, bias, (NOISE, NOISE)),
        ([0.01, 0.02, -0.03], [1.0, 1.0, 1.0]),
    ),
    "wheels' turn": (
        lambda scale, veer, offset: inputs.wheel_turn(READ, scale, veer, 1.5, offset, NOISE),
        ([1.0], [0.02], [0.1]),
    ),
    "speed": (
        lambda scale, aside, offset: inputs.speed(READ, offset, scale, aside, None),
        ([1.0], [1.0], [0.1, 0.2, -0.1]),
    ),
}


@pytest.mark.parametrize(
    "sensor, block", [(name, block) for name in SENSORS for block in range(len(SENSORS[name][1]))]
)
def test_the_jacobians_are_the_numerical_ones(sensor, block):
    function, calibration = SENSORS[sensor]

    def at(error):
        blocks = [np.tile(each, (2, 1)) for each in calibration]
        blocks[block] += error
        return function(*blocks)

    ways = 1e-6 * np.eye(len(calibration[block]))
    numerical = np.stack([(at(way)[1] - at(-way)[1]) / 2e-6 for way in ways], -1)
    assert_allclose(at(0.0)[4 + block], numerical, atol=1e-8)
    assert numerical.any()


def test_a_sensor_drives_only_the_axes_that_it_reads():
    ones, ahead = np.ones((2, 1)), READ._replace(axes=(1.0, 0.0, 0.0))
    rate = Rate(*inputs.speed(ahead, np.zeros((2, 3)), 2 * ones, ones, None)[:4])
    assert_allclose(rate.driven, [ahead.axes] * 2)
    assert_allclose(rate.mean, [(0.15, 0, 0)] * 2)


def test_an_accelerometer_that_circles_a_still_base_shows_the_base_no_push():
    dt, rate, arm = 0.2, np.array([0.1, -0.3, 0.8]), np.array([0.5, 0.2, -0.1])
    turn, speed = Rotation.from_rotvec(rate * dt), np.cross(rate, arm)
    felt = turn.apply(speed) - speed, turn.apply(arm) - arm - speed * dt
    sums, lever = tuple(map(tuple, (rate, *felt))), tuple(map(tuple, (arm, rate, rate)))
    force = Force(*inputs.accelerometer(dt, sums, np.zeros((2, 3)), lever))
    assert_allclose([force.velocity, force.position], 0.0, atol=1e-12)
    assert_allclose(force.angle[0], rate * dt)
