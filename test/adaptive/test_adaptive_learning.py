"""Noise and calibration, with topics alone."""

import numpy as np
import pytest
from adaptive_rig import Robot, run
from scipy.signal import lfilter

from transfer_estimation import InputError, Primary, from_parameters
from transfer_estimation.scenarios.studies import tracks
from transfer_estimation.scenarios.studies.scores import errors


@pytest.mark.parametrize(
    ("density", "sigma", "cost"),
    # Under a poor sensor, a very calm target shows its calm slowly, and that is not presumed.
    [(0.001, 0.01, 1.15), (0.001, 5, 1.55), (30, 0.05, 1.15), (30, 5, 1.15)],
)
def test_untold_noise_costs_little_and_the_covariance_is_honest(density, sigma, cost):
    rng = np.random.default_rng(0)
    states = tracks.simulate(density, 1, 1200, rng)
    positions = tracks.seen(states, sigma, rng)
    ours = errors(tracks.tracked({"fix": tracks.Stream(positions, 0.0)}), states)
    best = errors(tracks.oracle(density, [tracks.Stream(positions, sigma)]), states)
    assert ours.position[:, 300:].mean() < cost**2 * best.position[:, 300:].mean()
    assert 0.5 < ours.nees[:, 300:].mean() < 2


def test_gyro_bias_odometry_scale_and_a_compass_s_offset_are_learned():
    robot = Robot(80)
    readings = np.column_stack([robot.yaw + np.pi / 2, robot.turn + 0.02])
    imu = robot.stream("imu", ("yaw", "yaw_rate"), readings, 0.005, kind="imu")
    result = run(robot, robot.odometry(1.1) + imu + robot.fixes(0.3, keep=slice(None, None, 3)))
    assert result.learned["wheels"]["scale"] == pytest.approx(1.1, abs=0.01)
    assert result.learned["imu"]["offset"] == pytest.approx(0.02, abs=0.002)
    assert result.learned["imu"]["yaw_offset"] == pytest.approx(np.pi / 2, abs=0.05)
    assert result.learned["fix"]["sigma"] == pytest.approx(0.3, rel=0.15)
    assert result.rmse(30) < 0.15


@pytest.mark.parametrize("wheels", [False, True])
def test_it_starts_from_ranges_and_learns_their_offset_and_scale(wheels):
    robot = Robot(60)
    result = run(robot, robot.ranges(0.3, 1.03) + robot.odometry() * wheels)
    found = result.learned["anchor0"]
    assert found["offset"] + 21 * found["scale"] == pytest.approx(0.3 + 21 * 1.03, abs=0.03)
    assert found["scale"] == pytest.approx(1.03, abs=0.012)
    assert result.rmse(30) < 0.08


def test_pinned_values_are_used_and_not_learned():
    robot = Robot(20)
    pins = {f"sensors__anchor{n}__{key}": v for n in range(4) for key, v in PINS.items()}
    pins.update(sensors__wheels__scale=1.5, odometry__heading_drift=1e-4)
    result = run(robot, robot.ranges(2.0, 1.3) + robot.odometry(1.5), **pins)
    assert result.rmse(10) < 0.06
    assert not result.learned.get("anchor0", {}).keys() & PINS.keys()
    assert result.learned[""]["heading_drift"] == pytest.approx(1e-4)


PINS = {"offset": 2.0, "scale": 1.3, "wander": 0.0}


def test_heavy_tails_cost_little():
    robot = Robot(70)
    spikes = robot.rng.normal(0, 10, robot.position.shape) * (robot.rng.random((700, 1)) < 0.08)
    clean, spiked = (run(robot, robot.fixes(0.3, error)) for error in (0.0, spikes))
    assert spiked.rmse(20) < 1.25 * clean.rmse(20)


@pytest.mark.parametrize(("kind", "variance"), [("gnss", 1.0), ("gnss", 0.0), ("", 0.0)])
def test_a_wandering_receiver_leaves_the_covariance_honest(kind, variance):
    robot, decay = Robot(200), np.exp(-0.1 / 20)
    wander = lfilter([np.sqrt(1 - decay**2)], [1, -decay], robot.rng.normal(size=(2000, 2)), axis=0)
    fixes = robot.fixes(0.1, wander, keep=slice(None, None, 4), kind=kind, variance=variance)
    result = run(robot, robot.odometry() + fixes)
    assert result.rmse(40) < np.sqrt((wander[400:] ** 2).sum(1).mean())
    assert 0.25 < result.nees[80:].mean() < 3


@pytest.mark.parametrize("wheels", [False, True])
def test_smoothing_cuts_the_error_by_more_than_a_third(wheels):
    robot = Robot(60)
    result = run(robot, robot.fixes(0.5) + robot.odometry() * wheels, smooth=True)
    assert result.rmse(5, errors=result.smoothed) < 0.65 * result.rmse(5)


def test_a_model_it_does_not_have_is_refused_with_those_that_do():
    flat = {"primary": ["a"], "sensors.a.topic": "/a", "model.type": "constant_acceleration"}
    with pytest.raises(InputError, match="kalman, unscented"):
        Primary(from_parameters(flat))


@pytest.mark.parametrize("layout", ["one_topic", "one_source", "a_source_each"])
def test_beacons_may_share_a_topic_or_each_be_a_source(layout):
    robot = Robot(25)
    ranges = robot.ranges()
    if layout != "a_source_each":
        ranges = [each._replace(sensor="uwb") for each in ranges]
    sources = sorted({each.sensor for each in ranges}) if layout != "one_topic" else []
    result = run(robot, ranges + robot.odometry(), sources)
    assert result.rmse(10) < 0.06
    assert result.learned[ranges[0].sensor]["sigma"] == pytest.approx(0.05, rel=0.25)
