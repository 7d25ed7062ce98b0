"""Real recordings, with topics alone and the defaults. `benchmarks accuracy` has the others."""

import pytest

from transfer_estimation import replay
from transfer_estimation.config.files import config_from_flags


def team(robot):
    return ["/odom"], [f"/robot{other}/sighting" for other in range(1, 6) if other != robot]


def anchors(*numbers):
    return [f"/anchor{number}/range" for number in numbers]


CASES = {
    "team_robot4": (*team(4), 0.17),
    "field_blocked": (anchors(3, 5, 9, 12), [], 0.45),
    "highway": (["/odom", "/imu", "/phone/fix"], ["/ublox/fix"], 1.3),
}


@pytest.mark.parametrize("name", CASES)
def test_a_recording_meets_its_figure(recordings, name):
    primary, sources, limit = CASES[name]
    config, smooth = config_from_flags(None, primary, sources), name == "team_robot4"
    settle = 10 if name == "highway" else 30
    summary = replay(recordings / name, config, truth="/ground_truth", smooth=smooth, settle=settle)
    assert summary["position_rmse"] < limit
    assert not smooth or summary["smoothed_position_rmse"] < summary["position_rmse"]
