"""Small copies of what strangers' sensors sent, through `inspect` and its suggestion."""

import numpy as np
import pytest
from input_helpers import circle, follow

START = 1_700_000_000


@pytest.fixture
def replayed(shared, tmp_path, capsys):
    def run(name):
        rows, summary = follow(capsys, shared("inputs") / name, tmp_path / "out")
        return rows["t"] - START, rows, summary

    return run


def yaw_error(t, rows):
    """In degrees, against the circle's course."""
    return np.degrees(np.abs(np.angle(np.exp(1j * (rows["yaw"] - t / 5)))))


def test_a_turn_rate_with_a_huge_variance_still_gives_the_circle(replayed):
    t, rows, summary = replayed("vague_turn_rate")
    x, y = circle(t)
    assert np.hypot(rows["x"] - x, rows["y"] - y).max() < 0.2 and summary["advice"] == []


def test_poses_bridge_lost_odometry(replayed):
    _, rows, _ = replayed("odometry_gap")
    assert (rows["x"][-1], rows["y"][-1]) == pytest.approx((10, 9.9), abs=0.2)


def test_a_receivers_velocity_is_east_and_north(replayed):
    t, rows, summary = replayed("gnss_velocity")
    assert yaw_error(t, rows)[t > 10].max() < 5 and summary["advice"] == []


def test_yaw_follows_the_course_though_the_gyro_is_upside_down(replayed):
    t, rows, summary = replayed("imu_upside_down")
    assert yaw_error(t, rows)[t > 15].max() < 10
    assert any(text.startswith("/imu") for text in summary["advice"])
