"""Numbers, gates and outages under the default estimator."""

import numpy as np
import pytest
from adaptive_rig import XY, Robot, run, sample
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation import Primary, from_parameters
from transfer_estimation.models.angles import wrap
from transfer_estimation.values import SECOND


def primary(*names, **extra):
    topics = {f"sensors.{name}.topic": f"/{name}" for name in names}
    return Primary(from_parameters({"primary": list(names), **topics, **extra}))


def test_fault_05_three_readings_at_one_stamp_leave_a_third_of_the_variance():
    node = primary("a", "b", "c")
    for name, x in zip("abc", (0, 1, 2), strict=True):
        node.add(sample(1, name, XY, (x, 0), 1.0))
    estimate = node.estimate(SECOND)
    assert estimate.mean[0] == pytest.approx(1, abs=0.02)
    assert estimate.covariance[0, 0] == pytest.approx(1 / 3, rel=0.05)


@pytest.mark.parametrize("wheels", [False, True])
def test_fault_07_yaw_takes_the_short_way_round(wheels):
    node = primary("pose", "wheels")
    for step in range(20):
        if wheels:
            node.add(sample(step / 10, "wheels", ("vx", "yaw_rate"), (0, 0)))
        yaw = 3.13 if step % 2 else -3.13
        node.add(sample(step / 10 + 0.01, "pose", (*XY, "yaw"), (0, 0, yaw), 1e-4))
    assert abs(node.estimate(2 * SECOND).mean[3]) == pytest.approx(np.pi, abs=0.03)


@pytest.mark.parametrize("heading", [0.0, 1.6, 3.1, -2.0])
def test_fault_08_any_heading_is_found_from_motion_and_kept(heading):
    robot = Robot(40, heading=heading)
    result = run(robot, robot.odometry() + robot.fixes(0.5, keep=slice(None, None, 10)))
    assert abs(wrap(result.means[:, 3] - robot.yaw[4::5]))[20:].max() < 0.25


def test_fault_17_it_recovers_at_once_after_an_outage_in_which_odometry_went_wrong():
    robot = Robot(160)
    out = (robot.times > 20) & (robot.times < 140)
    odometry = robot.odometry(np.where(out, 1.1, 1.0))
    result = run(robot, odometry + robot.fixes(0.1, keep=~out & (np.arange(1600) % 2 == 0)))
    assert result.rmse(130, 139) > 1
    assert result.errors[result.times > 144].max() < 0.3


@pytest.mark.parametrize("wheels", [False, True])
@pytest.mark.parametrize("sources", [(), ("fix",)])
def test_fault_18_it_recovers_twice_and_then_rejects_a_spike(wheels, sources):
    robot = Robot(90)
    times = robot.times[:, None]
    error = 700.0 * ((times > 40) & (times < 60)) + 50.0 * np.isclose(times, 80.1)
    keep = ((robot.times < 20) | (robot.times > 40)) & (np.arange(900) % 2 == 0)
    fixes = robot.fixes(0.2, error * (1, 0), keep=keep)
    result = run(robot, fixes + robot.odometry() * wheels, sources)
    assert result.rmse(50, 59) == pytest.approx(700, abs=1)
    assert result.errors[result.times > 68].max() < 0.8


def test_fault_19_one_rejected_sample_leaves_the_state_as_it_was():
    node, rng = primary("fix", **{"sensors.fix.sigma": 1.0}), np.random.default_rng(0)
    for step in range(100):
        node.add(sample(step / 10, "fix", XY, rng.normal(size=2), 1.0))
    before = node.estimate(10 * SECOND)
    node.add(sample(10, "fix", XY, before.mean[:2] + np.array((10, 0)), 1.0))
    np.testing.assert_allclose(node.estimate(10 * SECOND).mean, before.mean, rtol=1e-12)  # rounding
    assert node.ledger["fix"].dropped == {"gated": 1}


def test_a_glitch_in_the_odometry_is_dropped():
    robot = Robot(10, heading=0.0)
    odometry = robot.odometry()
    odometry[50] = odometry[50]._replace(value=np.array([900.0, 0.0]))
    result = run(robot, odometry)
    assert result.ledger["wheels"].dropped == {"gated": 1}
    assert result.errors.max() < 0.3


def test_it_goes_on_with_fixes_when_the_odometry_dies_and_takes_it_back():
    robot = Robot(70)
    alive = (robot.times < 20) | (robot.times > 45)
    result = run(robot, robot.odometry(keep=alive) + robot.fixes(0.1, keep=slice(None, None, 2)))
    assert result.errors[10:].max() < 0.4
    assert result.learned[""]["model"] == "odometry"


COMPONENTS = [XY, (*XY, "z", "yaw"), ("x",), ("z",), ("yaw",), ("range",), ("bearing",)]
COMPONENTS += [("range", "bearing"), ("vx", "yaw_rate"), ("vx", "vy", "vz"), ("yaw", "yaw_rate")]
readings = st.tuples(
    st.sampled_from([0.0, 1e-6, 0.1, 0.1, 3.0, 1e4]),
    st.sampled_from(COMPONENTS),
    st.sampled_from([0.0, 1e-3, 1.0, 1e4]),
    st.sampled_from([0.0, 1e-12, 1.0, 1e6]),
    st.sampled_from(["", "imu", "gnss"]),
    st.sampled_from(["", "far"]),
)


@given(st.lists(readings, min_size=5, max_size=40))
def test_any_mix_of_measurements_leaves_a_finite_estimate_with_a_sound_covariance(mix):
    node, rng, time = primary("own"), np.random.default_rng(0), 0.0
    for pause, components, size, variance, kind, source in mix:
        time += pause
        name, value = "_".join((source, *components)), size * rng.random(len(components))
        rest = {"kind": kind, "source": source, "lever": (0.5, 0.0, 0.0)}
        node.add(sample(time, name, components, value, variance, **rest))
        if estimate := node.estimate(round(time * SECOND)):
            assert np.isfinite(estimate.mean).all()
            spectrum = np.linalg.eigvalsh(estimate.covariance)
            assert spectrum[0] >= -1e-6 * spectrum[-1]
    node.learned()
    node.finish()
    assert sum(account.received for account in node.ledger.values()) == len(mix)


def test_a_sensor_that_repeats_its_value_at_rest_gives_a_tight_estimate():
    node = primary("fix")
    for step in range(100):
        node.add(sample(step / 10, "fix", XY, (3, 4), 1e-4))
    estimate = node.estimate(10 * SECOND)
    assert estimate.mean[:2] == pytest.approx([3, 4])
    assert estimate.covariance[0, 0] < 2e-4
