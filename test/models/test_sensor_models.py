"""Each sensor model: no residual for a true reading, and Jacobians that are the numerical ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from spatial_rig import calibration, matrix, random_state, slopes
from transforms3d.euler import mat2euler

from transfer_estimation.models.blocks import POSITION, TURN_RATE, VELOCITY, Block
from transfer_estimation.models.inputs import misaligned
from transfer_estimation.models.sensors import rates
from transfer_estimation.models.sensors.base import Residual, SensorModel
from transfer_estimation.models.sensors.lever import shifted
from transfer_estimation.values import Measurement

LEVER, BEACON = (0.4, -0.3, 0.8), (12.0, -7.0, 3.0)
#: The model, the components of the message, and its kind.
CASES = [
    ("position", "x y", ""),
    ("position", "y", ""),
    ("position", "x y", "map"),
    ("field", "mx my mz", "magnetometer"),
    ("height", "z", ""),
    ("height", "z", "barometer"),
    ("tilt", "roll pitch", ""),
    ("heading", "yaw", ""),
    ("heading", "yaw", "imu"),
    ("heading", "roll pitch yaw", ""),
    ("heading", "roll pitch yaw", "imu"),
    ("range", "range", ""),
    ("range", "bearing", ""),
    ("range", "range bearing", ""),
    ("velocity", "v_east v_north v_up", ""),
    ("velocity", "v_east v_up", ""),
]


def true_readings(state):
    """Of the first row, worked out apart from the models."""
    values, rotation = state.values[0], state.rotation[0]
    own = {
        name: value[0] if value.size > 1 else value.item()
        for name, value in calibration(state).items()
    }
    point = values[POSITION] + rotation @ LEVER
    velocity = values[VELOCITY] + rotation @ np.cross(values[TURN_RATE], LEVER)
    names = "x", "y", "z", "v_east", "v_north", "v_up", "roll", "pitch", "yaw"
    found = dict(zip(names, (*point, *velocity, *mat2euler(rotation)), strict=True))
    found["z"] += own.get("height_offset", 0.0)
    found["yaw"] += own.get("yaw_offset", 0.0)
    if "shift" in own:
        world = complex(*(point[:2] - BEACON[:2] - own["shift"]))
        read = complex(*BEACON[:2]) + world * np.exp(1j * own["yaw_offset"]) / own["stretch"]
        found["x"], found["y"] = read.real, read.imag
    if "field" in own:
        xx, yy, xy, xz, yz = own["soft_iron"]
        bending = np.eye(3) + np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
        field = bending @ rotation.T @ own["field"] + own["hard_iron"]
        found["mx"], found["my"], found["mz"] = field
    ray = point - BEACON
    found["range"] = own.get("scale", 1.0) * np.linalg.norm(ray) + own.get("offset", 0.0)
    return {**found, "bearing": np.arctan2(ray[1], ray[0])}


def check(residual_of, state, by=None):
    """The Jacobians are those of the expected reading, and so of minus the residual."""
    value, jacobians = residual_of(state)
    numerical = slopes(lambda near: -residual_of(near).value, state)
    ours = matrix(state, value.shape[1], jacobians)
    for name in by or state.layout.at:
        at = state.layout.at[name]
        assert_allclose(ours[..., at], numerical[..., at], atol=1e-7, err_msg=name)


def test_every_model_has_a_case():
    assert {name for name, _, _ in CASES} == set(SensorModel.known)


@pytest.mark.parametrize(("name", "components", "kind"), CASES)
def test_a_true_reading_leaves_no_residual_and_the_jacobian_is_right(name, components, kind):
    model, names = SensorModel.known[name], tuple(components.split())
    blank = Measurement(
        0, "s", names, np.zeros(len(names)), np.eye(len(names)), LEVER, BEACON, kind
    )
    for seed in range(5):
        state = random_state(model.blocks(blank), seed, rows=1)
        reading = blank._replace(value=np.array([*map(true_readings(state).get, names)]))

        def residual_of(state, reading=reading):
            return model.residual(state, reading, calibration(state))

        assert_allclose(residual_of(state).value, 0.0, atol=1e-9)
        check(residual_of, state)


@pytest.mark.parametrize(("name", "components", "kind"), CASES)
def test_rows_in_a_batch_are_compared_as_they_are_alone(name, components, kind):
    model, names = SensorModel.known[name], tuple(components.split())
    size = len(names)
    reading = Measurement(0, "s", names, np.full(size, 0.4), np.eye(size), LEVER, BEACON, kind)
    state = random_state(model.blocks(reading))
    value, jacobians = model.residual(state, reading, calibration(state))
    for row in range(len(value)):
        one = state.rows([row])
        alone = model.residual(one, reading, calibration(one))
        assert_allclose(alone.value[0], value[row], atol=1e-12)
        assert_allclose(
            matrix(one, value.shape[1], alone.jacobians)[0],
            matrix(state, value.shape[1], jacobians)[row],
            atol=1e-12,
        )


def test_a_body_velocity():
    """The scales' slopes are the pace that is given, which leaves the other scale out."""
    state = random_state([rates.SCALE, rates.SIDEWAYS_SCALE], rows=1)
    pace = state.body_velocity()[0] + np.cross(state.values[0, TURN_RATE], LEVER)
    read = pace * state.block("scale").item() * (1, state.block("sideways_scale").item(), 1)

    def residual_of(state):
        return rates.body_velocity(state, read, LEVER, calibration(state), 0.0, pace)

    assert_allclose(residual_of(state).value, 0.0, atol=1e-12)
    check(residual_of, state, ("position", "velocity", "attitude", "turn_rate"))
    state.block("scale")[:] = state.block("sideways_scale")[:] = 1.0
    check(residual_of, state)


TURNS = {
    "wheels": lambda state: rates.wheel_turn(state, 0.3, 1.5, calibration(state)),
    "gyro": lambda state: rates.gyro_turn(state, 0.3, calibration(state)),
}


@pytest.mark.parametrize(("sensor", "scale"), [("wheels", "turn_scale"), ("gyro", "gyro_scale")])
def test_a_turn_rate_and_that_a_slow_one_says_nothing_of_its_scale(sensor, scale):
    state = random_state([rates.TURN_SCALE, rates.VEER, rates.GYRO_BIAS, rates.GYRO_SCALE])
    state.values[:, 11] = (0.5, -0.3, 0.1, -2.0)
    check(TURNS[sensor], state)
    state.values[:, 11] = 0.01
    assert not TURNS[sensor](state).jacobians[scale].any()


@pytest.mark.parametrize("aligned", [False, True])
def test_no_sideslip(aligned):
    check(
        lambda state: rates.no_sideslip(state, calibration(state), aligned),
        random_state([rates.TRACKING]),
    )


def test_a_level_floor():
    check(
        lambda state: rates.level_floor(state, calibration(state)), random_state([rates.TRACKING])
    )


def test_an_error_in_a_lever_arm():
    state, by_position = (
        random_state([Block("lever", (0.5,) * 3)]),
        np.tile(np.eye(2, 3), (4, 1, 1)),
    )

    def residual_of(state):
        change, by_attitude = shifted(state.rotation, state.block("lever"), by_position)
        return Residual(-change, {"attitude": by_attitude, "lever": by_position @ state.rotation})

    check(residual_of, state)


def test_a_misaligned_imu():
    turn, read = np.array([[0.002, -0.001, 0.003]]), (0.3, -1.0, 9.8)
    error, jacobian = misaligned(turn, read)
    assert_allclose(read - error, Rotation.from_rotvec(turn).apply(read))
    steps = np.eye(3) * 1e-6
    numerical = (misaligned(turn + steps, read)[0] - misaligned(turn - steps, read)[0]) / 2e-6
    assert_allclose(jacobian[0], numerical.T, atol=0.03)


def test_at_rest():
    """At rest, where it applies. In motion, its slope by the attitude would show a heading."""
    state = random_state()
    check(rates.at_rest, state, ("position", "velocity", "turn_rate"))
    state.values[:, VELOCITY] = 0.0
    check(rates.at_rest, state)
