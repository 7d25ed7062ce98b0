"""What every scenario and study can rely on."""

from itertools import islice
from math import inf

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.messages.kinds import SUPPORTED
from transfer_estimation.scenarios import registry
from transfer_estimation.scenarios.scenario import TRUTH
from transfer_estimation.scenarios.studies import engine
from transfer_estimation.scenarios.studies.scores import Averaging, Errors, errors, score
from transfer_estimation.values import SECOND, Gaussian, Measurement


@pytest.mark.parametrize("name", registry.SCENARIOS)
def test_a_scenario_is_lazy_seeded_ordered_and_standard(name):
    scenario = registry.scenario(name)
    first, again, other = (list(islice(scenario.messages(s, inf), 200)) for s in (1, 1, 2))
    assert repr(first) == repr(again) != repr(other)
    times = [received for received, _ in first]
    assert times == sorted(times)
    assert {message.topic: message.type for _, message in first} == scenario.topics
    assert set(scenario.topics.values()) <= set(SUPPORTED) and f"/{TRUTH}" in scenario.topics
    assert max(received for received, _ in scenario.measurements(1, 3.0, start=0)) <= 3 * SECOND


@pytest.mark.parametrize("name", registry.SCENARIOS)
def test_a_scenarios_config_and_its_baseline_read_its_topics(name):
    scenario = registry.scenario(name)
    config = from_parameters(scenario.parameters)
    assert {sensor.topic for sensor in config.sensors.values()} <= set(scenario.topics)
    assert config.sources and not scenario.without_transfer["sources"]


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="turning_robot"):
        registry.scenario("turning")
    with pytest.raises(InputError, match="uncertain_noise"):
        registry.study("noise")


def test_errors_and_each_way_of_averaging():
    belief = Gaussian(np.array([[[3.0, 4.0, 1.0, 0.0]]]), np.diag([9.0, 4.0, 1.0, 1.0]))
    assert np.ravel(errors(belief, np.zeros((1, 1, 4)))[:3]).tolist() == [25.0, 1.0, 2.5]
    squares = np.array([[100.0, 0.0, 2.0], [100.0, 0.0, 6.0]])
    batches = [Errors(run, run, run) for run in np.split(squares, 2)]
    expected = {"all": 2**0.5, "step": 1.0, "run": (1 + 3**0.5) / 2}
    for root_of, figure in expected.items():
        assert score(batches, Averaging(1, root_of)).position_rmse == pytest.approx(figure)
    assert score(batches, Averaging(1, median_nees=True)).nees == pytest.approx(1 / np.log(2))


def test_runs_in_a_process_pool_equal_runs_in_turn(monkeypatch):
    config = from_parameters({"estimator": "kalman", "primary": ["p"], "sensors.p.topic": "/p"})
    values = np.random.default_rng(0).normal(size=(3, 10, 2))
    runs = [
        [Measurement(k * SECOND, "p", ("x", "y"), z, np.eye(2)) for k, z in enumerate(run)]
        for run in values
    ]
    in_turn = engine.track_runs(config, runs, [-1, 9 * SECOND])
    monkeypatch.setattr(engine, "_WORTH_A_POOL", 0)
    np.testing.assert_array_equal(
        engine.track_runs(config, runs, [-1, 9 * SECOND]).mean, in_turn.mean
    )
    assert np.isnan(in_turn.mean[:, 0]).all() and np.isfinite(in_turn.mean[:, 1]).all()
