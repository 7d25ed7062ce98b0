"""The studies multi_source and multi_rate: their figures, and that they are the engine's maths."""

from dataclasses import replace

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.filters import unscented
from transfer_estimation.scenarios.multi_source import COMPONENTS, MODEL
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.scenarios.scenario import TRUTH
from transfer_estimation.scenarios.studies import engine, multi_rate, multi_source
from transfer_estimation.scenarios.studies.study import run_study
from transfer_estimation.values import SECOND, Gaussian, Measurement


def configured(name, start, **changes):
    parameters = {**scenario(name).parameters, **changes}
    parameters["model.initial_state"] = start.mean.tolist()
    parameters["model.initial_covariance"] = start.covariance.ravel().tolist()
    for sensor in (*parameters["primary"], *parameters["sources"]):
        parameters[f"sensors.{sensor}.gate"] = 1.0
    return from_parameters(parameters)


@pytest.mark.parametrize("rule", ["product", "tempered", "increment"])
def test_the_batched_multi_source_study_equals_the_estimators(rule):
    flight = multi_source.simulate("sources=3 unequal", 2, np.random.default_rng(0))
    start = unscented.predict(Gaussian(flight.start.mean[1], flight.start.covariance), MODEL, 1.0)
    config = configured("multi_source", start, **{"transfer.rule": rule})
    sensors = dict(zip((*config.sources, "radar"), (*flight.sources, flight.primary), strict=True))
    nodes = {name: build_estimator(config, name * (name != "radar")) for name in sensors}
    states, primary, mail = (
        {name: node.initial() for name, node in nodes.items()},
        nodes["radar"],
        [],
    )
    for step in range(30):
        for name, (values, noise) in sensors.items():
            if name == "radar":
                for part in [
                    p for p in mail if p.stamp == step * SECOND and p.role in primary.roles
                ]:
                    states[name] = primary.step(states[name], part)[0]
            reading = Measurement(step * SECOND, name, COMPONENTS, values[step, 1], noise)
            states[name] = nodes[name].step(states[name], reading)[0]
            if name != "radar":
                mail += nodes[name].share(states[name], reading, (step + 1) * SECOND)
    batched = next(beliefs for name, beliefs in multi_source.estimates(flight) if name == rule)
    for ours, theirs in zip(states["radar"].belief, batched, strict=True):
        np.testing.assert_allclose(ours, theirs[1, 29], rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("name", multi_rate.ESTIMATORS[:-1])
def test_the_batched_multi_rate_study_equals_the_engine(name):
    _, steps = multi_rate.simulate("share=100", 2, np.random.default_rng(0))
    covariance = np.eye(4)
    covariance[::2, ::2] = multi_rate.START.covariance
    estimator = {"imm_influence": "imm_transfer", "increment": "imm"}.get(name, name)
    changes = {"estimator": estimator, "imm.screen": name == "imm_influence"}
    changes["sensors.slow.enabled"] = name != "imm"
    config = configured("multi_rate", Gaussian(np.array([10.0, 0, 10, 0]), covariance), **changes)

    def both(second, own, slow):
        return [
            Measurement(second * SECOND, n, ("x",), *g) for n, g in (("slow", slow), ("fast", own))
        ]

    # The nodes' clocks start at their first reading: one that says nothing, in place of step 0.
    blank = Gaussian(np.array([10.0]), np.array([[1e30]]))
    stream = both(0, blank, blank)
    for second, step in enumerate(steps[:40], 1):
        stream += both(second, *(Gaussian(mean[1], noise) for mean, noise in step[:2]))
    found = engine.track(config, stream, [40 * SECOND], ("x", "vx"))
    batched = list(multi_rate.track(name, steps[:40]))[-1][0]
    for ours, theirs in zip(found, batched, strict=True):
        np.testing.assert_allclose(ours[0], theirs[1], atol=1e-4)


def test_multi_rate_meets_the_papers_table_and_screens_a_poor_source():
    table = {"share=10": 5.8755, "share=50": 4.8868, "share=99": 4.0999}
    results = run_study(replace(multi_rate.STUDY, cases=(*table, "source_variance=1000")), 100)
    for case, figure in table.items():
        assert results[case]["imm_transfer"].position_rmse == pytest.approx(figure, rel=0.05)
    poor = {name: score.position_rmse for name, score in results["source_variance=1000"].items()}
    assert poor["increment"] == pytest.approx(poor["oracle"], rel=1e-8)
    assert poor["imm_influence"] < 1.03 * poor["imm"] < 0.8 * poor["imm_transfer"]


def test_multi_source_shows_that_only_the_product_is_unsafe():
    case = "sources=8 noisy_truth"
    scores = run_study(replace(multi_source.STUDY, cases=(case,)), 60)[case]
    error = {name: score.position_rmse for name, score in scores.items()}
    assert 4 * error["increment"] < error["tempered"] < error["unscented"]
    assert error["increment"] == pytest.approx(error["oracle"], rel=0.01)
    assert error["product"] > 1.15 * error["tempered"]
    assert scores["product"].nees > 2.5 * scores["tempered"].nees


@pytest.mark.parametrize("rule", ["increment", "tempered"])
def test_the_multi_source_scenario_gains_from_transfer_from_a_cold_start(rule):
    world = scenario("multi_source")
    stream = [measurement for _, measurement in world.measurements(0)]
    truth = [each for each in stream if each.sensor == TRUTH][200::20]

    def error(config):
        track = engine.track(config, stream, [each.stamp for each in truth], ("x", "y"))
        return np.linalg.norm(track.mean - [each.value[:2] for each in truth])

    config = from_parameters({**world.parameters, "transfer.rule": rule})
    assert error(config) < 0.8 * error(replace(config, sources=()))


@pytest.mark.parametrize("estimator", ["kalman", "unscented", "imm"])
def test_one_radar_finds_and_keeps_a_fast_turn(estimator):
    world = scenario("multi_source")
    config = from_parameters({**world.parameters, "estimator": estimator})
    config = replace(config, primary=("source3",), sources=())
    for seed in range(10):
        stream = [measurement for _, measurement in world.measurements(seed, 30)]
        truth = [each for each in stream if each.sensor == TRUTH][100::20]
        track = engine.track(config, stream, [each.stamp for each in truth], ("x", "y"))
        assert abs(track.mean - [each.value[:2] for each in truth]).max() < 150
