"""Rotations against transforms3d, and the state's errors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from spatial_rig import random_state
from transforms3d.axangles import axangle2mat
from transforms3d.euler import euler2mat

from transfer_estimation.models import rotations
from transfer_estimation.models.blocks import ATTITUDE, VELOCITY, Block

AXES = np.vstack([np.eye(3), np.random.default_rng(0).normal(size=(9, 3))])
AXES /= np.linalg.norm(AXES, axis=1, keepdims=True)


@pytest.mark.parametrize("angle", [0.0, 1e-12, 1e-6, 0.3, 2.0, np.pi, 5.0, 40.0])
def test_exp_is_the_turn_about_an_axis(angle):
    expected = np.array([axangle2mat(axis, angle) for axis in AXES])
    assert_allclose(rotations.exp(AXES * angle), expected, atol=1e-13)
    assert_allclose([rotations.exp_one(axis * angle) for axis in AXES], expected, atol=1e-13)


@pytest.mark.parametrize("angle", [0.0, 1e-12, 1e-6, 0.3, 2.0, np.pi - 1e-5])
def test_log_gives_the_axis_and_the_angle_back(angle):
    turns = np.array([axangle2mat(axis, angle) for axis in AXES])
    assert_allclose(rotations.log(turns), AXES * angle, atol=1e-9 * angle)


def test_log_goes_the_short_way_round():
    assert_allclose(rotations.log(rotations.exp(AXES * 5.0)), AXES * (5.0 - 2 * np.pi), atol=1e-12)


def test_vectors_and_yaw_follow_the_euler_convention_of_ros():
    rng = np.random.default_rng(1)
    angles, vectors = rng.uniform(-1, 1, (12, 3)) * (3.1, 1.5, 3.1), rng.normal(size=(12, 3))
    turns = np.array([euler2mat(*each) for each in angles])
    turned = np.einsum("bij,bj->bi", turns, vectors)
    assert_allclose(rotations.yaw_of(turns), angles[:, 2], atol=1e-12)
    assert_allclose(rotations.rotated(turns, vectors), turned, atol=1e-12)
    assert_allclose(rotations.unrotated(turns, turned), vectors, atol=1e-12)
    crossed = np.einsum("bij,bj->bi", rotations.skew(AXES), vectors)
    assert_allclose(crossed, np.cross(AXES, vectors), atol=1e-12)


def test_minus_undoes_plus():
    state = random_state([Block("bias", (1.0, 1.0))])
    error = np.random.default_rng(2).normal(0, 0.01, state.values.shape)
    found = state.plus(error).minus(state)
    # `plus` turns half of the velocity's error with the attitude's.
    error[:, VELOCITY] += np.cross(error[:, ATTITUDE], error[:, VELOCITY]) / 2
    assert_allclose(found, error, atol=1e-5)


def test_an_error_of_attitude_leaves_the_velocity_along_the_body_alone():
    state = random_state()
    error = np.zeros_like(state.values)
    error[:, ATTITUDE] = (0.4, -1.0, 2.0)
    assert_allclose(state.plus(error).body_velocity(), state.body_velocity(), atol=1e-12)


@given(arrays(float, (20, 3), elements=st.floats(-50, 50)))
def test_corrections_of_any_size_keep_a_rotation_orthonormal(turns):
    state = random_state(rows=1)
    for turn in turns:
        error = np.zeros_like(state.values)
        error[:, ATTITUDE] = turn
        state = state.plus(error)
    assert_allclose(state.rotation[0] @ state.rotation[0].T, np.eye(3), atol=1e-12)
    assert np.linalg.det(state.rotation[0]) == pytest.approx(1.0)
