"""Users' linear systems through the moving-horizon estimators, and the bound on their error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.scenarios.studies.engine import Team
from transfer_estimation.values import SECOND, Measurement

RADIUS = 0.01


def parameters(a, c, transfer=True):
    return {
        "estimator": "horizon_transfer" if transfer else "horizon",
        "sources" if transfer else "primary": ["plant"],
        "sensors.plant.topic": "/plant",
        "model.type": "linear",
        "model.step": 1.0,
        "model.transition": a.ravel().tolist(),
        "model.observation": c.ravel().tolist(),
        "horizon.length": 4,
        "horizon.prior_weight": 1e-4,
        "horizon.disturbance": [RADIUS, RADIUS],
        "horizon.source_disturbance": [RADIUS, RADIUS],
        "horizon.initial_error": 1.0,
        "horizon.initial_gap": 0.1,
    }


def sample(stamp, value):
    names = tuple(f"y{row}" for row in range(len(value)))
    return Measurement(round(stamp * SECOND), "plant", names, value, np.zeros((len(value),) * 2))


def turning(angle, size=0.85):
    return size * np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def at_most(rng, length, n):
    """As long as is allowed, which is the hardest case."""
    direction = rng.normal(size=n)
    return length * direction / np.linalg.norm(direction)


@settings(max_examples=40)
@given(st.integers(0, 2**32 - 1), st.booleans(), st.booleans(), st.booleans())
def test_the_bound_holds_on_every_run_that_meets_the_assumptions(seed, transfer, lossy, boxed):
    rng = np.random.default_rng(seed)
    a, c = turning(rng.uniform(0.4, 2.5), rng.uniform(0.5, 0.9)), at_most(rng, 1.0, 2)[None]
    da, dc = (transfer * rng.uniform(-0.02, 0.02, (3, *matrix.shape)) for matrix in (a, c))
    flat = parameters(a, c, transfer) | {"horizon.upper": [0.02 if boxed else 1e9, 1e9]}
    flat["horizon.transition_change"], flat["horizon.observation_change"] = (
        table.ravel().tolist() for table in (da, dc)
    )
    team, target, checked = Team(from_parameters(flat)), at_most(rng, 1.0, 2), 0
    watched = target + transfer * at_most(rng, 0.1, 2)
    for k in range(30):
        if not (lossy and k == 12):
            team.add(sample(k, (c + dc[k % 3]) @ watched + at_most(rng, RADIUS, 1)))
            if bound := team.primary.learned()[""].get("error_bound"):
                window = team.primary.timeline.state()
                assert np.linalg.norm(window.belief.mean - target) <= bound
                checked += 1
        target = a @ target + at_most(rng, RADIUS, 2)
        watched = (a + da[k % 3]) @ watched + at_most(rng, RADIUS, 2) if transfer else target
    assert checked == (21 if lossy else 26)


def test_no_bound_is_claimed_for_the_papers_own_example():
    learned = Team(from_parameters(scenario("similar_system").parameters)).primary.learned()[""]
    assert learned["bound_assumptions"] == "not met: the norm of A is 1.19, not below 1"
    assert "error_bound" not in learned


def test_the_settings_that_a_bound_needs_are_named():
    flat = parameters(turning(1.0), np.eye(2))
    del flat["horizon.initial_gap"]
    learned = Team(from_parameters(flat)).primary.learned()[""]
    assert learned["bound_assumptions"] == "not checked: set horizon.initial_gap"


def test_weights_undo_a_time_varying_gain_though_arrivals_jitter_and_one_is_lost():
    a, c, gains = turning(0.5, 0.99), np.eye(2), (0.5, 1.0, 2.0)
    changes = np.array([(gain - 1) * c for gain in gains]).ravel().tolist()
    team = Team(from_parameters(parameters(a, c) | {"horizon.observation_change": changes}))
    state, rng = np.array([0.6, 0.8]), np.random.default_rng(0)
    for k in range(20):
        measurement = sample(k + rng.uniform(0, 0.3), gains[k % 3] * state)
        if k != 9:
            team.add(measurement)
            found = team.primary.estimate(measurement.stamp).state.mean
            np.testing.assert_allclose(found, state, atol=1e-3)
        state = a @ state


def test_the_published_state_keeps_to_its_limits():
    flat = parameters(0.9 * np.eye(1), np.eye(1), transfer=False) | {"horizon.lower": [0.0]}
    team, found = Team(from_parameters(flat)), []
    for k, noise in enumerate(np.random.default_rng(0).normal(size=(40, 1))):
        team.add(sample(k, noise))
        found.append(team.primary.estimate(k * SECOND + SECOND // 2).state.mean[0])
    assert min(found) == pytest.approx(0.0, abs=1e-9) and min(found) >= 0 and max(found) > 0.1


@pytest.mark.parametrize("name", ["horizon", "ufir"])
@pytest.mark.parametrize("silence", [100, 1000, 100_000])
def test_an_unstable_system_is_found_again_after_a_long_silence(name, silence):
    a = turning(0.5, 1.1)
    team = Team(from_parameters(parameters(a, np.eye(2), transfer=False) | {"estimator": name}))
    for first in (0, silence):
        state = np.ones(2)
        for k in range(first, first + 15):
            coasting = team.primary.estimate(k * SECOND)
            assert coasting is None or np.isfinite(coasting.covariance).all()
            state = a @ state
            team.add(sample(k, state))
    np.testing.assert_allclose(team.primary.estimate(k * SECOND).state.mean, state, atol=1e-2)
