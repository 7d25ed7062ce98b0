"""Starting from what an earlier run learned."""

import numpy as np
import pytest
from adaptive_rig import Robot, run
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from transfer_estimation import Primary, from_parameters
from transfer_estimation.config.memory_file import Stored, as_text
from transfer_estimation.estimators.adaptive.initialisation.memory import Prior, exchanged, log_odds
from transfer_estimation.filters.error_state import Belief
from transfer_estimation.models.blocks import BODY, Block, Layout, Nominal
from transfer_estimation.transfer.memory import CALIBRATION, NOISE_LEVELS, WHITE_NOISE, Key, Known

SCALE = Key("wheels", CALIBRATION, "scale")
ANOTHER_ROBOTS = {
    SCALE: Known((0.9,), (1e-9,)),
    Key("wheels", CALIBRATION, "turn_scale"): Known((0.85,), (0.001,)),
    Key("fix", CALIBRATION, "delay"): Known((0.12,), (0.001,)),
    Key("fix", WHITE_NOISE, "x"): Known((0.001,), (1e-5,)),
    Key("", CALIBRATION, "offset"): Known((-0.3,), (0.001,)),
    Key("", NOISE_LEVELS, "position_drift"): Known((1e-6,), (1e-8,)),
}


def learned_from(measurements, **settings):
    names = sorted({each.sensor for each in measurements})
    topics = {f"sensors.{name}.topic": f"/{name}" for name in names}
    primary = Primary(from_parameters({"primary": names, **topics, **settings}))
    for each in sorted(measurements, key=lambda each: each.stamp):
        primary.add(each)
    return primary.recollection()


@pytest.fixture
def saved(tmp_path):
    def save(memory):
        (tmp_path / "memory.yaml").write_text(as_text(Stored(memory, {})))
        return str(tmp_path / "memory.yaml")

    return save


@given(st.integers(0, 10**6))
def test_a_prior_is_exchanged_and_weighed_as_in_a_fit_that_started_from_it(seed):
    rng = np.random.default_rng(seed)
    design, data = rng.normal(size=(3, 2)), rng.normal(size=3)
    priors = [Prior(rng.normal(), rng.uniform(0.05, 3)) for _ in range(2)]
    beliefs, evidence = [], []
    for prior in priors:
        mean, spread = np.array([0.0, prior.mean]), np.diag([1.0, prior.variance])
        covariance = np.linalg.inv(np.linalg.inv(spread) + design.T @ design)
        values, whole = np.zeros((1, BODY + 2)), np.zeros((1, BODY + 2, BODY + 2))
        values[0, BODY:] = covariance @ (np.linalg.solve(spread, mean) + design.T @ data)
        whole[0, BODY:, BODY:] = covariance
        layout = Layout((Block("both", (1.0, 1.0)),))
        beliefs.append(Belief(Nominal(layout, values, np.eye(3)[None]), whole))
        expected = multivariate_normal(design @ mean, design @ spread @ design.T + np.eye(3))
        evidence.append(expected.logpdf(data))
    changed = exchanged(beliefs[0], BODY + 1, *priors)
    assert changed.state.values == pytest.approx(beliefs[1].state.values)
    assert changed.covariance == pytest.approx(beliefs[1].covariance)
    posterior = Prior(beliefs[0].state.values[0, -1], beliefs[0].covariance[0, -1, -1])
    assert log_odds(posterior, *priors) == pytest.approx(evidence[1] - evidence[0])


def test_a_drive_under_gnss_more_than_halves_the_error_of_the_next_without(saved):
    first, second = Robot(40), Robot(30, heading=0.0, seed=1)
    fixes = first.fixes(0.3, kind="gnss", variance=0.09, keep=slice(0, None, 2))
    memory = learned_from(first.odometry(scale=1.08) + fixes)
    assert memory[SCALE].value[0] == pytest.approx(1.08, abs=0.015)
    assert memory[Key("fix", WHITE_NOISE, "x")].value[0] == pytest.approx(0.3, rel=0.2)
    wheels, file = second.odometry(scale=1.08), saved(memory)
    remembering = run(second, wheels, memory=file)
    assert remembering.rmse() < 0.5 * run(second, wheels).rmse()
    assert remembering.learned[""]["memory"] == "in use"
    assert SCALE not in learned_from(wheels, memory=file)


def aided(aid, seed=0):
    robot = Robot(12, step=0.01, seed=seed) if aid == "fast poses" else Robot(25, seed=seed)
    poses, half = np.column_stack([robot.position, robot.yaw]), slice(0, None, 2)
    if aid == "fast poses":
        wheels = robot.odometry(scale=1.08, keep=slice(0, None, 5))
        return robot, wheels + robot.stream("fix", ("x", "y", "yaw"), poses, 0.05)
    return robot, robot.odometry(scale=1.08) + {
        "gnss": robot.fixes(0.02, kind="gnss", variance=4e-4, keep=half),
        "poses": robot.stream("fix", ("x", "y", "yaw"), poses, 0.05, keep=half),
        "ranges": robot.ranges(offset=0.1)[::2],
    }[aid]


@pytest.mark.parametrize(
    ("aid", "seed"),
    [("gnss", 0), ("poses", 0), ("ranges", 0), ("fast poses", 0), ("fast poses", 2)],
)
def test_another_robots_memory_is_set_aside_and_gets_nothing_blamed(saved, aid, seed):
    robot, both = aided(aid, seed)
    result = run(robot, both, memory=saved(ANOTHER_ROBOTS))
    assert result.rmse(5) < 1.1 * run(robot, both).rmse(5)
    assert result.incidents == []
    assert result.learned[""]["memory"].startswith("set aside")
    assert result.learned["wheels"]["scale"] == pytest.approx(1.08, abs=0.01)


def test_a_wrong_delay_is_not_believed_for_the_right_values_beside_it(saved):
    robot, both = aided("gnss")
    twin = {
        SCALE: Known((1.08,), (0.003,)),
        Key("wheels", CALIBRATION, "veer"): Known((0.0,), (1e-3,)),
    }
    late = {**twin, Key("fix", CALIBRATION, "delay"): Known((0.06,), (0.002,))}
    assert run(robot, both, memory=saved(late)).rmse(5) < 1.1 * run(robot, both).rmse(5)


def test_under_positions_a_right_memory_waits_until_they_bear_it_out(saved):
    robot, both = aided("poses")
    file = saved({SCALE: Known((1.08,), (0.003,))})
    robot.times, robot.position = robot.times[:80], robot.position[:80]
    assert run(robot, both, memory=file).learned[""]["memory"] == "in use"
    robot.times, robot.position = robot.times[:5], robot.position[:5]
    assert run(robot, both, memory=file).learned[""]["memory"].startswith("waiting")


def test_it_is_never_a_pin_and_a_setting_overrules_it(saved):
    robot, file = Robot(15, heading=0.0), saved({SCALE: Known((1.08,), (1e-9,))})
    wheels = robot.odometry(scale=1.06)
    assert run(robot, wheels, memory=file).learned["wheels"]["scale"] == pytest.approx(1.08)
    aided = run(robot, wheels + robot.fixes(0.02), memory=file)
    assert aided.learned["wheels"]["scale"] == pytest.approx(1.06, abs=0.005)
    pinned = run(robot, wheels, memory=file, sensors__wheels__scale=1.06)
    assert pinned.rmse() == run(robot, wheels, sensors__wheels__scale=1.06).rmse()


def test_what_changes_at_power_on_is_not_remembered():
    robot = Robot(15)
    angles = np.column_stack([robot.yaw - 1.0, robot.turn + 0.01])
    imu = robot.stream("imu", ("yaw", "yaw_rate"), angles, 0.005, kind="imu")
    heights = robot.stream("air", ("z",), 400 + 0 * robot.times, 0.2, kind="barometer")
    memory = learned_from(robot.odometry() + imu + heights + robot.fixes(0.1, kind="gnss"))
    calibrations = {(key.owner, key.name) for key in memory if key.section == CALIBRATION}
    assert {("imu", "gyro_bias"), ("wheels", "scale")} <= calibrations
    assert not [key for key in memory if "offset" in key.name or "wander" in key.name]


def test_remembered_noise_sharpens_the_first_samples_only_if_they_bear_it_out(saved):
    robot = Robot(1)
    file = saved({Key("fix", WHITE_NOISE, axis): Known((0.05,), (0.002,)) for axis in "xy"})
    sharp, rough = robot.fixes(0.05), robot.fixes(1.0)
    assert run(robot, sharp, memory=file).sigmas[0] < 0.5 * run(robot, sharp).sigmas[0]
    assert run(robot, rough, memory=file).sigmas[0] == run(robot, rough).sigmas[0]


def test_gross_errors_of_installation_are_remembered_and_overturned_once_mended(saved):
    robot = Robot(25)
    robot.drive(1 + 0.5 * np.sin(robot.times / 1.5), 0.6 * np.sin(robot.times / 3))
    imu, fixes = robot.imu(), robot.fixes(0.02, kind="gnss", variance=4e-4, keep=slice(0, None, 2))
    backwards = [each._replace(value=each.value * (-1, -1, 1, -1, -1, 1)) for each in imu]
    memory = saved(learned_from(robot.odometry(2.0) + backwards + fixes))

    unaided = run(robot, robot.odometry(2.0) + backwards, memory=memory)
    way = np.hypot(*(robot.position[-1] - robot.position[0]))
    assert np.hypot(*unaided.means[-1, :2]) == pytest.approx(way, rel=0.1)

    mended = run(robot, robot.odometry() + imu + fixes, memory=memory)
    assert mended.learned["wheels"]["scale"] == pytest.approx(1.0, abs=0.03)
    assert abs(mended.calibration["imu", "mount"].value[5]) < 0.1


def test_a_poor_receiver_that_drifts_for_a_while_is_no_gross_error_of_the_wheels():
    robot = Robot(50).drive(8.0, 0.0)
    drift = 0.4 * robot.position * np.minimum(15 / robot.times, 1)[:, None]
    fixes = robot.fixes(0.5, drift, kind="gnss", variance=4.0, keep=slice(None, None, 2))
    memory = learned_from(robot.odometry() + fixes)
    assert memory[Key("wheels", CALIBRATION, "gross_scales")].value == (1.0, 1.0)
