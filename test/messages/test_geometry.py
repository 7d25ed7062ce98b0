"""Rotations against transforms3d, and knowledge moved from one frame to another."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transforms3d.euler import euler2mat, euler2quat, mat2euler
from transforms3d.quaternions import quat2mat

from transfer_estimation.messages import geometry
from transfer_estimation.messages.reframing import reframed
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import Measurement

angles = st.tuples(*[st.floats(-3.2, 3.2)] * 3)
QUARTER = np.pi / 2
TURNED = geometry.from_setting((1, 2, 3, 0, 0, QUARTER))
LEANING = geometry.from_setting((1, 2, 3, 0.4, -0.3, 1))


@given(angles, st.floats(0.6, 1.9))
def test_a_quaternion_of_about_unit_length_gives_its_matrix(turn, length):
    w, x, y, z = euler2quat(*turn) * length
    assert np.array(geometry.from_quaternion(x, y, z, w)) == pytest.approx(euler2mat(*turn))


@given(angles | st.sampled_from([(0.3, QUARTER, 1), (np.pi, 0, 0), (1, -QUARTER + 1e-9, 2)]))
def test_a_matrix_gives_its_quaternion(turn):
    x, y, z, w = geometry.to_quaternion(euler2mat(*turn))
    assert quat2mat((w, x, y, z)) == pytest.approx(euler2mat(*turn), abs=1e-9)


@given(angles)
def test_angles_and_turns_about_z_are_the_librarys(turn):
    assert geometry.to_angles(euler2mat(*turn)) == pytest.approx(mat2euler(euler2mat(*turn)))
    assert np.array(geometry.about_z(turn[0])) == pytest.approx(euler2mat(0, 0, turn[0]))


@given(angles, angles)
def test_transforms_compose_and_invert_as_matrices_do(first, second):
    a, b = geometry.from_setting((1, 2, 3, *first)), geometry.from_setting((4, 5, 6, *second))
    point = euler2mat(*first) @ (euler2mat(*second) @ (7, 8, 9) + (4, 5, 6)) + (1, 2, 3)
    assert a.then(b).apply((7, 8, 9)) == pytest.approx(point)
    assert a.then(b).inverse().apply(point) == pytest.approx((7, 8, 9))


def moved(frame, variances=None, kind="", origin=(0, 0, 0), **values):
    covariance = np.diag(variances or np.ones(len(values)))
    part = Measurement(0, "a", tuple(values), np.array([*values.values()], float), covariance)
    part = part._replace(kind=kind, origin=origin, role="increment")
    return reframed(Knowledge("a", 0, 0, 0, (part,)), frame).parts


def test_an_attitude_and_its_errors_turn_with_the_frame():
    (part,) = moved(LEANING, [1, 2, 3], yaw=2.5, roll=0.2, pitch=-0.6)
    yaw, roll, pitch = part.value
    turn, order = np.array(LEANING.rotation), np.ix_((1, 2, 0), (1, 2, 0))
    assert euler2mat(roll, pitch, yaw) == pytest.approx(turn @ euler2mat(0.2, -0.6, 2.5))
    assert part.covariance[order] == pytest.approx(turn @ np.diag([2, 3, 1]) @ turn.T)


def test_a_tilt_with_no_heading_holds_only_in_a_level_frame():
    (part,) = moved(TURNED, [1, 2], roll=0.2, pitch=-0.6)
    assert part.value == pytest.approx([0.2, -0.6])
    assert part.covariance == pytest.approx(np.diag([2, 1]))
    assert moved(LEANING, x=1, y=2, roll=0.2, pitch=-0.6)[0].components == ("x", "y")
    assert moved(LEANING, roll=0.2, pitch=-0.6) == ()
    assert moved(LEANING, kind="imu", roll=0.2, pitch=-0.6)[0].value == pytest.approx([0.2, -0.6])


def test_a_world_velocity_turns_and_what_is_along_the_base_stays():
    (part,) = moved(TURNED, [1, 2, 3], v_east=3, v_north=4, vx=5)
    assert part.value == pytest.approx([-4, 3, 5])
    assert part.covariance == pytest.approx(np.diag([2, 1, 3]))
    (part,) = moved(LEANING, v_east=3, v_north=4, v_up=5)
    assert part.value == pytest.approx(np.dot(LEANING.rotation, (3, 4, 5)))
    (part,) = moved(TURNED, kind="imu", origin=(0, 0.6, 0.8), ax=1, ay=2, az=9, roll_rate=3)
    assert part.value == pytest.approx([1, 2, 9, 3])
    assert part.origin == pytest.approx((-0.6, 0, 0.8))
