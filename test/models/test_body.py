"""The body's step: its path, its Jacobian, its noise, and its rows."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from spatial_rig import matrix, random_state, slopes

from transfer_estimation.models import body
from transfer_estimation.models.blocks import BODY, POSITION, VELOCITY, Block, Layout, Nominal
from transfer_estimation.models.preintegration import Increment
from transfer_estimation.models.sensors import rates

BLOCKS = (
    rates.GYRO_BIAS,
    rates.GYRO_SCALE,
    rates.ACCELEROMETER_BIAS,
    rates.SCALE,
    Block("coupling", (0.2,), mean=0.5),
)
GYRO, FORCE, SPEED = np.array([[0.3, -0.2, 0.5], [1.0, -2.0, 9.0], [1.5, 0.2, -0.3]])
ALL, NONE, FLAT, UPRIGHT = (1, 1, 1), (0, 0, 0), (1, 1, 0), (0, 0, 1)
#: The axes of the turn rate that are measured, those of the velocity, and whether the force is.
DRIVES = {
    "free": (NONE, NONE, 0),
    "gyro": (ALL, NONE, 0),
    "wheels": (UPRIGHT, FLAT, 0),
    "wheels and gyro": (ALL, FLAT, 0),
    "dvl": (ALL, ALL, 0),
    "inertial": (ALL, NONE, 1),
}
HABITS = {
    "plain": {},
    "decaying": {"speed_lasts": 2.0, "turn_lasts": 1.0},
    "coupled": {"coupling": "coupling", "swing": 0.3},
}


def rate(axes, mean):
    return body.Rate(axes, axes * mean, axes * mean, axes * 1e-4)


def stepped(state, dt, drives, **habits):
    """One step, with each row's drive calibrated by that row's blocks."""
    turns, paces, forces = (
        np.array(part, float) for part in zip(*map(DRIVES.get, drives), strict=True)
    )
    scale = state.block("gyro_scale")
    mean, by_bias = (GYRO - state.block("gyro_bias")) / scale, -np.eye(3) / scale[..., None]
    by_gyro = {"gyro_bias": by_bias, "gyro_scale": by_bias * mean[..., None]}
    chain, pace, force = np.zeros((len(drives), body.INPUTS, state.layout.size)), None, None
    chain[:, body.TURN] = matrix(state, 3, by_gyro) * turns[..., None]
    if paces.any():
        speed = SPEED / state.block("scale")
        pace, by_scale = rate(paces, speed), -(speed / state.block("scale"))[..., None]
        chain[:, body.PACE] = matrix(state, 3, {"scale": by_scale}) * paces[..., None]
    if forces.any():
        increment, rows = Increment(), forces[:, None]
        for _ in range(10):
            increment = increment.extended([*GYRO, *FORCE], dt / 10)
        sums = increment.angle(), increment.velocity, increment.position, state.block("accel_bias")
        chain[:, body.BIAS] = matrix(state, 3, {"accel_bias": np.eye(3)}) * rows[..., None]
        force = body.Force(*(rows * each for each in sums))
    ones = np.ones((len(drives), 3))
    free = body.Unmeasured(0.3 * ones, 0.03 * ones, 1e-4 * ones, **habits)
    return body.move(state, dt, free, body.Inputs(rate(turns, mean), force, pace, chain))


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("drive", DRIVES)
@pytest.mark.parametrize("dt", [0.1, 0.01])
def test_the_jacobian_is_the_numerical_one(dt, drive, habit):
    """Each entry is taken at the middle of the step's turn, so it may be wrong by a share of its
    block of about that angle, which is under ``dt`` here. A missing term would show in full.

    The shift takes the accelerometer's bias at that middle too, where a third of the turn is
    exact. Its slope by the turn is then off by half the bias over the force, up to 2 % here.
    """
    state, drives = random_state(BLOCKS), [drive] * 4
    step = stepped(state, dt, drives, **HABITS[habit])
    numerical = slopes(
        lambda near: stepped(near, dt, drives, **HABITS[habit]).state.minus(step.state), state
    )
    at, coasting = state.layout.at, stepped(state, dt, ["gyro"] * 4, **HABITS[habit]).jacobian
    for of in ("position", "velocity", "attitude", "turn_rate"):
        for by in at:
            ours, true = step.jacobian[:, at[of], at[by]], numerical[:, at[of], at[by]]
            size = abs(true - np.eye(3) if of == by else true).max()
            if (drive, habit, of) == ("wheels", "coupled", "velocity") and "gyro" in by:
                # Wheels keep the coasting slope's vertical part. Its first order vanishes there,
                # and what is left is the error of the whole.
                size = abs(coasting[:, at[of], at[by]]).max()
            share = dt + 0.02 * (drive == "inertial" and of == "position" and "gyro" in by)
            assert abs(ours - true).max() <= share * size + 1e-9, f"{of} by {by}"


def level(speed, turn):
    values = np.zeros((1, BODY))
    values[0, 3], values[0, 11] = speed, turn
    return Nominal(Layout(), values, np.eye(3)[None])


def coast(state, dt, acceleration=0.0, angular=0.0, **habits):
    none = np.zeros((1, 3))
    inputs = body.Inputs(rate(none, none), None, None, np.zeros((1, body.INPUTS, BODY)))
    free = body.Unmeasured(none + acceleration, none + angular, none, **habits)
    return body.move(state, dt, free, inputs)


def test_a_steady_turn_is_an_arc_of_a_circle():
    step = coast(level(2.0, 0.4), 1.0)
    assert_allclose(step.state.values[0, POSITION], [5 * np.sin(0.4), 5 - 5 * np.cos(0.4), 0])
    assert_allclose(step.state.body_velocity(), [[2, 0, 0]], atol=1e-12)
    assert_allclose(step.travel, [[2, 0, 0]], atol=1e-12)


def test_a_decaying_speed_covers_its_integral():
    values = coast(level(2.0, 0.0), 3.0, speed_lasts=1.5).state.values[0]
    assert_allclose(values[POSITION], [3 * (1 - np.exp(-2)), 0, 0])
    assert_allclose(values[VELOCITY], [2 * np.exp(-2), 0, 0])


def test_the_noise_at_rest_is_that_of_white_accelerations():
    dt, linear, angular = 0.4, np.array([0.3, 0.2, 0.1]), np.array([0.01, 0.02, 0.03])
    shape = np.array([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    expected = np.zeros((BODY, BODY))
    expected[:6, :6], expected[6:, 6:] = (np.kron(shape, np.diag(q)) for q in (linear, angular))
    assert_allclose(coast(level(0, 0), dt, linear, angular).noise[0], expected, atol=1e-15)


def test_wheels_carry_the_body_round_the_same_arc_in_one_step_or_many():
    start = random_state(BLOCKS, rows=1)
    state = start
    for before, after in pairwise(np.linspace(0, 0.5, 51)):
        state = stepped(state, after - before, ["dvl"]).state
    # The chord shortens the travel along the turn's axis too: by 1/24 of the squared angle.
    assert abs(stepped(start, 0.5, ["dvl"]).state.minus(state)).max() < 0.8 * 0.31**2 / 24


@given(
    st.sampled_from(list(DRIVES)),
    st.integers(2, 5),
    st.sampled_from(list(HABITS)),
    st.floats(1e-4, 0.3),
    st.integers(0, 1000),
)
def test_rows_in_a_batch_move_as_they_do_alone_and_stay_sound(drive, rows, habit, dt, seed):
    state = random_state(BLOCKS, seed, rows)
    together = stepped(state, dt, [drive] * rows, **HABITS[habit])
    for row in range(rows):
        alone = stepped(state.rows([row]), dt, [drive], **HABITS[habit])
        pairs = zip(
            (*together.state[1:], *together[1:]), (*alone.state[1:], *alone[1:]), strict=True
        )
        for batched, single in pairs:
            assert_allclose(batched[row], single[0], atol=1e-12)
        assert_allclose(alone.state.rotation[0] @ alone.state.rotation[0].T, np.eye(3), atol=1e-12)
        assert_allclose(alone.noise[0], alone.noise[0].T, atol=1e-14)
        assert np.linalg.eigvalsh(alone.noise[0]).min() > -1e-14
