"""Sources and a primary, with the Kalman, unscented and multiple-model estimators."""

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.models.kinematic import ConstantVelocity
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.scenarios.scenario import TRUTH
from transfer_estimation.scenarios.studies.engine import Team
from transfer_estimation.tracking.source import Source
from transfer_estimation.values import SECOND, Measurement

PLANE = [0, 1, 4, 5]
NOISE = {"a": np.array([[1.0, 0.3], [0.3, 0.5]]), "b": 0.2 * np.eye(2), "own": 4 * np.eye(2)}


def config(estimator, **more):
    parameters = {"primary": ["own"], "sources": ["a", "b"], "estimator": estimator}
    parameters |= {"model.type": "constant_velocity", "model.process_noise": 0.4}
    parameters |= {"model.initial_state": [0.0] * 4, "model.initial_covariance": [9.0] * 4}
    for name in NOISE:
        parameters |= {f"sensors.{name}.topic": f"/{name}", f"sensors.{name}.gate": 1.0}
    return from_parameters(parameters | {k.replace("__", "."): v for k, v in more.items()})


def fixes(count=90):
    rng = np.random.default_rng(0)
    for stamp in np.cumsum(rng.integers(SECOND // 100, SECOND // 2, count)).tolist():
        name = str(rng.choice(list(NOISE)))
        value = rng.multivariate_normal([stamp / SECOND, 0], NOISE[name])
        yield Measurement(stamp, name, ("x", "y"), value, NOISE[name])


@pytest.mark.parametrize("estimator", ["kalman", "unscented"])
def test_increments_give_filterpys_centralised_filter(estimator):
    peer = pytest.importorskip("filterpy.kalman").KalmanFilter(4, 2)
    peer.x, peer.P, peer.H = np.zeros(4), 9 * np.eye(4), np.eye(2, 4)
    team, last = Team(config(estimator)), None
    for fix in fixes():
        peer.F, peer.Q = ConstantVelocity(0.4).matrices((fix.stamp - (last or fix.stamp)) / SECOND)
        peer.predict()
        peer.update(fix.value, fix.covariance)
        team.add(fix)
        last, estimate = fix.stamp, team.primary.estimate(fix.stamp)
        np.testing.assert_allclose(estimate.mean[PLANE], peer.x, rtol=0, atol=1e-8)
        np.testing.assert_allclose(estimate.covariance[PLANE][:, PLANE], peer.P, rtol=0, atol=1e-8)


@pytest.mark.parametrize("estimator", ["kalman", "unscented", "imm"])
def test_increments_give_the_centralised_filter_from_a_cold_start(estimator):
    cold = {"model__type": "coordinated_turn", "model__initial_state": []}
    cold["model__initial_covariance"] = []
    shared = Team(config(estimator, **cold))
    central = Team(config(estimator, primary=list(NOISE), sources=[], **cold))
    for fix in fixes():
        shared.add(fix)
        central.add(fix)
    ours, theirs = (team.primary.estimate(fix.stamp) for team in (shared, central))
    np.testing.assert_allclose(ours.mean, theirs.mean, rtol=0, atol=1e-8)
    np.testing.assert_allclose(ours.covariance, theirs.covariance, rtol=0, atol=1e-8)


def test_an_increment_is_posterior_minus_prior_information():
    source = Source(config("unscented"), "a")
    first, second = [fix for fix in fixes() if fix.sensor == "a"][:2]
    source.add(first)
    prior = source.estimate(second.stamp)
    (increment,) = [part for part in source.add(second).parts if part.role == "increment"]

    def information(estimate):
        matrix = np.linalg.inv(estimate.covariance[PLANE][:, PLANE])
        return np.column_stack([matrix, matrix @ estimate.mean[PLANE]])

    h = np.eye(2, 4)
    added = h.T @ np.linalg.solve(increment.covariance, np.column_stack([h, increment.value]))
    expected = information(source.estimate(second.stamp)) - information(prior)
    np.testing.assert_allclose(added, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("rule", ["product", "tempered"])
@pytest.mark.parametrize("estimator", ["kalman", "unscented", "imm"])
def test_only_predictive_moments_leave_a_source(estimator, rule):
    source = Source(config(estimator, transfer__rule=rule), "a")
    for fix in (fix for fix in fixes() if fix.sensor == "a"):
        (part,) = source.add(fix).parts
        ahead = source.estimate(part.stamp)
        assert part.role == "prediction"
        np.testing.assert_allclose(part.value, ahead.mean[:2])
        np.testing.assert_allclose(part.covariance, ahead.covariance[:2, :2] + NOISE["a"])


def run_multi_rate(corrupt=lambda fix: fix, late=True, **changes):
    world = scenario("multi_rate")
    team, misses = Team(from_parameters({**world.parameters, **changes})), []
    stream = [fix for _, fix in world.measurements(1, 200)]
    for fix in stream if late else sorted(stream, key=lambda fix: fix.stamp):
        if fix.sensor != TRUTH:
            team.add(corrupt(fix) if fix.sensor == "slow" else fix)
        elif fix.stamp % SECOND == 0.9 * SECOND:
            misses.append(team.primary.estimate(fix.stamp).mean[:2] - fix.value[:2])
    return np.sqrt(np.square(misses[10:]).sum(1).mean()), team.primary


@pytest.fixture(scope="module")
def alone():
    return run_multi_rate(**{"sensors.slow.enabled": False})[0]


@pytest.mark.parametrize("estimator", ["imm", "imm_transfer", "imm_fusion", "variable_structure"])
def test_a_slow_late_source_helps_as_if_it_were_on_time(estimator, alone):
    error, _ = run_multi_rate(estimator=estimator)
    assert error < 0.9 * alone
    assert error == pytest.approx(run_multi_rate(estimator=estimator, late=False)[0])


def test_influence_screens_a_source_that_overstates_its_accuracy(alone):
    def biased(fix):
        return fix._replace(value=fix.value + 20)

    error, primary = run_multi_rate(biased)
    assert error < 1.05 * alone < run_multi_rate(biased, **{"imm.screen": False})[0]
    assert primary.learned()["slow"]["influence_ratio"] > 1
    assert primary.learned()["slow"]["influence"] > 0
    assert primary.ledger["slow"].dropped["influence_too_large"] > 100


@pytest.mark.parametrize(
    ("estimator", "changes", "advice"),
    [
        ("imm_transfer", {"transfer__rule": "tempered"}, "kalman, unscented or imm"),
        ("kalman", {"model__type": "linear"}, "square matrix"),
        ("kalman", {"model__type": "linear", "model__transition": [1.0]}, "model.step"),
        ("kalman", {"model__transition": [1.0]}, "set model.type to linear"),
        ("kalman", {"model__type": "unicycle"}, "5 values: x, y, yaw"),
        ("kalman", {"model__type": "unicycle", "model__noise": [1.0] * 5}, "constant_velocity"),
        ("kalman", {"model__noise": [1.0, 1.0, -1.0, 1.0]}, "negative variance"),
        ("imm", {"imm__noise_scales": [1.0, 2.0], "imm__accelerations": [0.0]}, "each mode"),
        ("imm", {"imm__models": ["unicycle"]}, "constant_acceleration"),
        ("imm", {"imm__stay": 0.1}, "at least 0.333"),
    ],
)
def test_impossible_settings_are_refused_with_advice(estimator, changes, advice):
    with pytest.raises(InputError, match=advice):
        build_estimator(config(estimator, **changes))


@pytest.mark.parametrize("estimator", ["imm_transfer", "imm_fusion", "variable_structure"])
def test_a_source_helps_a_users_linear_system(estimator):
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    system = {"model.type": "linear", "model.step": 1.0, "model.noise": [0.01, 0.01]}
    system |= {"model.transition": turn.ravel().tolist(), "model.observation": [1.0, 1.0]}
    system |= {"model.states": ["p", "q"], "imm.noise_scales": [0.5, 2.0]}
    system |= {"sensors.own.topic": "/own", "sensors.a.topic": "/a", "estimator": estimator}

    def error(*sensors):
        team = Team(from_parameters({**system, "primary": ["own"], "sources": ["a"]}))
        rng, state, misses = np.random.default_rng(0), np.array([30.0, 0.0]), []
        for stamp in range(0, 200 * SECOND, SECOND):
            state = rng.normal(turn @ state, 0.1)
            for name, sigma in (("a", 0.1), ("own", 2.0)):
                value = rng.normal([state.sum()], sigma)
                if name in sensors:
                    team.add(Measurement(stamp, name, ("y0",), value, np.array([[sigma**2]])))
            misses.append(team.primary.estimate(stamp).state.mean - state)
        return np.sqrt(np.mean(np.square(misses[20:])))

    assert max(error("own", "a"), error("a")) < 0.85 * error("own")


def test_a_good_source_is_not_screened_because_all_the_noise_is_understated():
    team = Team(config("imm_transfer", sensors__own__gate=0.999, sensors__a__gate=0.999))
    rng, misses = np.random.default_rng(0), []
    for second in range(150):
        truth = np.array([second, 0.0])
        for name, sigma in (("a", 3.0), ("own", 20.0)):
            value = rng.normal(truth, sigma)
            team.add(Measurement(second * SECOND, name, ("x", "y"), value, np.zeros((2, 2))))
        misses.append(team.primary.estimate(second * SECOND).mean[:2] - truth)
    assert team.primary.ledger["a"].dropped["influence_too_large"] < 50
    assert np.sqrt(np.mean(np.square(misses[30:]))) < 15
