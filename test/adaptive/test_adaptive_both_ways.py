"""The whole estimator with its kernels compiled, and with them on NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from adaptive_rig import SIX, Robot, run

from transfer_estimation import kernels


def tracks():
    robot = Robot(8, step=0.02)
    rates = np.column_stack([0 * robot.turn, 0 * robot.turn, robot.turn])
    forces = np.column_stack([np.gradient(robot.speed, 0.02), robot.speed * robot.turn])
    six = np.column_stack([rates, forces, 9.81 + 0 * robot.turn])
    tenth = slice(0, None, 5)
    imu = robot.stream("imu", SIX, six, 0.01, kind="imu", lever=(0.1, 0.0, 0.05))
    poses = robot.stream("fix", ("x", "y", "yaw"), np.c_[robot.position, robot.yaw], 0.05)
    fixes = robot.fixes(0.3, kind="gnss", variance=0.09, keep=tenth, lever=(0.3, 0.0, 1.0))
    wheels = robot.odometry(scale=1.03, lever=(0.2, 0.1, 0.0))
    for measurements in (fixes, poses, wheels + robot.ranges()[::5], imu + wheels + fixes):
        result = run(robot, measurements)
        yield np.column_stack([result.means, result.sigmas])[result.times > 1]


def test_it_gives_the_same_track_but_for_rounding(tmp_path):
    pytest.importorskip("transfer_estimation.kernels._machine")
    other = {**os.environ, "TRANSFER_ESTIMATION_KERNELS": str(int(not kernels.COMPILED))}
    subprocess.run([sys.executable, __file__, tmp_path / "other.npz"], env=other, check=True)
    with np.load(tmp_path / "other.npz") as saved:
        assert saved["compiled"] != kernels.COMPILED
        assert np.array(list(tracks())) == pytest.approx(saved["tracks"], abs=1e-7)


def test_a_lever_arm_and_a_beacon_may_be_given_as_arrays():
    robot = Robot(4)
    tuples = [each._replace(lever=(0.2, 0.1, 0.4)) for each in robot.odometry() + robot.ranges()]
    arrays = [m._replace(lever=np.array(m.lever), origin=np.array(m.origin)) for m in tuples]
    assert run(robot, arrays).means == pytest.approx(run(robot, tuples).means)


if __name__ == "__main__":
    np.savez(sys.argv[1], tracks=list(tracks()), compiled=kernels.COMPILED)
