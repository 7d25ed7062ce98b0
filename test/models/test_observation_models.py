import numpy as np
import pytest

from transfer_estimation.models.kinematic import ConstantVelocity, FreeHeading
from transfer_estimation.models.observation import observable, observation
from transfer_estimation.models.unicycle import LostUnicycle, Unicycle

# Each is at (3, 4), facing along y, driving at 2 m/s and turning at 0.5 rad/s.
BODIES = [
    (Unicycle(1, 1), [3, 4, np.pi / 2, 2, 0.5]),
    (LostUnicycle(1, 1), [3, 4, 0, 1, 2, 0.5]),
    (FreeHeading(ConstantVelocity(1), 1), [3, 4, 0, 2, np.pi / 2, 0.5]),
]


@pytest.mark.parametrize(("model", "state"), BODIES)
@pytest.mark.parametrize(
    ("components", "expected"),
    [
        (("x", "y"), [1, 5]),
        (("vx", "yaw_rate"), [1, 0.5]),
        (("range",), [13]),
        (("range", "bearing"), [13, np.arctan2(4, 3)]),
    ],
)
def test_a_sensor_on_a_lever_arm(model, state, components, expected):
    sensor = observation(model, components, (1.0, 2.0, 0.5), (-2.0, 1.0, 12.5))
    assert sensor.read(np.array([state, state], float))[1] == pytest.approx(expected)


def test_sideways_velocity_of_a_body_that_can_slide():
    sensor = observation(BODIES[2][0], ("vx", "vy"), (1.0, 0.0, 0.0))
    assert sensor.read(np.array([0, 0, 3, 0, np.pi / 2, 0.5])) == pytest.approx([0, -2.5])


def test_a_bearing_has_the_right_slope_where_it_wraps():
    radar = observation(ConstantVelocity(1), ("range", "bearing"), origin=(1.0, 0.0, 0.0))
    value, jacobian = radar.linearise(np.array([-9.0, 0, 0, 0]))
    assert value == pytest.approx([10, np.pi])
    np.testing.assert_allclose(jacobian[:, :2], [[-1, 0], [0, -0.1]], atol=1e-8)


def test_body_velocity_needs_a_heading():
    components = ("x", "z", "yaw", "vx", "range")
    assert observable(ConstantVelocity(1), components) == (0, 4)
    assert observable(Unicycle(1, 1), components) == (0, 2, 3, 4)
