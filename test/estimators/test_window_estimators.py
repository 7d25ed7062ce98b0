"""The UFIR and moving-horizon estimators in the engine, on an ordinary position topic."""

import pickle

import numpy as np
import pytest

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.errors import InputError
from transfer_estimation.scenarios.studies.engine import Team, track
from transfer_estimation.values import SECOND, Measurement

NAMES = ("ufir", "ufir_transfer", "fusion", "horizon", "horizon_transfer")
SOURCE = {"sources": ["other"], "sensors.other.topic": "/other"}
TICK = SECOND // 10
FAR = np.array([5e5, 5e6])


def configured(estimator, **more):
    own = {"estimator": estimator, "primary": ["own"], "sensors.own.topic": "/own"}
    return from_parameters(own | more)


def place(stamp):
    angle = 0.1 * stamp / SECOND
    return FAR + 20 * np.array([np.cos(angle), np.sin(angle)])


def fixes(stamps, sensor="own", sigma=0.5, stated=True):
    rng, noise = np.random.default_rng(len(sensor)), stated * sigma**2 * np.eye(2)
    return [
        Measurement(int(t), sensor, ("x", "y"), place(t) + sigma * rng.normal(size=2), noise)
        for t in stamps
    ]


def rmse(config, measurements, stamps):
    found = track(config, sorted(measurements, key=lambda m: m.stamp), stamps, ("x", "y"))
    return np.sqrt(((found.mean - [place(t) for t in stamps]) ** 2).sum(1).mean())


@pytest.mark.parametrize("name", NAMES)
def test_a_topic_alone_with_uneven_stamps_beats_its_raw_fixes(name):
    stamps = np.cumsum(np.random.default_rng(0).integers(TICK // 2, 3 * TICK // 2, 250)).tolist()
    raw = 0.5 * 2**0.5
    assert rmse(configured(name), fixes(stamps, stated=False), stamps[50:]) < 0.7 * raw


@pytest.mark.parametrize("name", NAMES)
def test_a_good_source_helps(name):
    stamps = range(0, 200 * TICK, TICK)
    own, other = fixes(stamps, sigma=2.0), fixes(stamps, "other", sigma=0.1)
    alone = rmse(configured(name), own, stamps[50:])
    assert rmse(configured(name, **SOURCE), own + other, stamps[50:]) < 0.6 * alone


@pytest.mark.parametrize("name", ["ufir", "ufir_transfer"])
@pytest.mark.parametrize("sigma", [0.01, 5.0])
def test_the_covariance_is_honest_with_no_noise_given(name, sigma):
    stamps = range(0, 400 * TICK, TICK)
    found = track(configured(name), fixes(stamps, sigma=sigma, stated=False), stamps[100:], "xy")
    miss = found.mean - [place(t) for t in stamps[100:]]
    nees = np.einsum("ki,kij,kj->k", miss, np.linalg.inv(found.covariance), miss).mean() / 2
    assert 0.3 < nees < 2.5


@pytest.mark.parametrize("name", NAMES)
def test_a_spike_is_dropped_and_a_jump_is_followed(name):
    team, jump = Team(configured(name)), np.array([700.0, 0.0])
    for k, fix in enumerate(fixes(range(0, 200 * TICK, TICK))):
        team.add(fix._replace(value=fix.value + jump * (k == 80 or k >= 120)))
        if k == 80:
            assert np.hypot(*team.primary.estimate(fix.stamp).mean[:2] - place(fix.stamp)) < 2
            assert team.primary.ledger["own"].dropped["gated"] >= 1
    assert np.hypot(*team.primary.estimate(fix.stamp).mean[:2] - place(fix.stamp) - jump) < 2


@pytest.mark.parametrize("name", NAMES)
def test_repeated_stamps_and_a_gap_of_days_leave_it_tracking(name):
    later = 300_000 * SECOND
    stamps = [0, 0, 0, *range(TICK, 40 * TICK, TICK), *range(later, later + 200 * TICK, TICK)]
    assert rmse(configured(name), fixes(stamps), stamps[-30:]) < 0.7


@pytest.mark.parametrize("name", NAMES)
def test_late_samples_give_the_sorted_runs_estimate(name):
    measurements, found = fixes(range(0, 60 * TICK, TICK)), []
    for order in (measurements, measurements[:50] + measurements[:49:-1]):
        team = Team(configured(name))
        for measurement in order:
            team.add(measurement)
            team.primary.timeline.state()
        state = pickle.loads(pickle.dumps(team.primary.timeline.state()))
        found.append(team.primary.timeline.estimator.estimate(state, 60 * TICK).mean)
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("name", NAMES)
def test_an_initial_pose_moves_the_estimate(name):
    team = Team(configured(name))
    for fix in fixes(range(0, 40 * TICK, TICK)):
        team.add(fix)
    pose = Measurement(fix.stamp, "", ("x", "y", "yaw"), np.array([3.0, 4.0, 0.0]), np.eye(3))
    team.primary.place(pose)
    np.testing.assert_allclose(team.primary.estimate(fix.stamp).mean[:2], [3, 4], atol=1e-3)


@pytest.mark.parametrize("own", [slice(50), slice(0), slice(100, 120)])
def test_ufir_transfer_follows_its_source_while_the_primary_is_silent(own):
    stamps = range(0, 200 * TICK, TICK)
    measurements = fixes(stamps[own]) + fixes(stamps, "other")
    assert rmse(configured("ufir_transfer", **SOURCE), measurements, stamps[150:]) < 0.7


def test_ufir_transfer_is_a_kalman_filter_while_its_source_is_silent():
    stamps = range(0, 60 * TICK, TICK)
    both = [
        track(configured(n, **SOURCE), fixes(stamps), stamps) for n in ("ufir_transfer", "kalman")
    ]
    np.testing.assert_allclose(both[0].mean, both[1].mean)


def test_a_ufir_source_sends_only_predictions():
    source = Team(configured("ufir_transfer", **SOURCE)).sources["other"]
    *_, knowledge = map(source.add, fixes(range(0, 40 * TICK, TICK), "other"))
    assert [part.role for part in knowledge.parts] == ["prediction", "state"]
    assert all(part.stamp > knowledge.stamp for part in knowledge.parts)


def test_what_is_not_linear_is_counted():
    team = Team(configured("ufir"))
    team.add(Measurement(0, "own", ("range",), np.ones(1), np.eye(1)))
    assert team.primary.estimate(0) is None
    assert team.primary.ledger["own"].dropped == {"not_in_model": 1}


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("ufir", {"model.type": "unicycle"}, "needs a linear model"),
        ("horizon", {"model.type": "coordinated_turn"}, "model.turn_rate"),
        ("fusion", {"sensors.own.use": ["yaw_rate"]}, "sensors.own.use"),
        ("ufir", {"ufir.horizon": 3}, "too short"),
        ("horizon_transfer", {**SOURCE, "transfer.rule": "tempered"}, "use the rule increment"),
        ("ufir_transfer", {"primary": [], "sources": ["own"]}, "use the estimator ufir"),
        ("horizon", {"horizon.lower": [0.0]}, "needs 4 values"),
        ("horizon", {"horizon.lower": [1.0] * 4, "horizon.upper": [0.0] * 4}, "above"),
        ("horizon_transfer", {"horizon.transition_change": [0.1]}, "model.type linear"),
    ],
)
def test_what_cannot_work_is_refused_with_a_way_out(name, settings, words):
    with pytest.raises(InputError, match=words):
        Team(configured(name, **settings))


def test_ufir_transfer_keeps_its_own_track_when_the_source_is_far_off():
    stamps = range(0, 100 * TICK, TICK)
    wrong = [fix._replace(value=fix.value + 500.0) for fix in fixes(stamps, "other")]
    assert rmse(configured("ufir_transfer", **SOURCE), fixes(stamps) + wrong, stamps[50:]) < 0.7


@pytest.mark.parametrize("name", ["ufir", "ufir_transfer"])
def test_stamps_that_come_in_a_burst_give_no_wild_velocity(name):
    stamps = range(0, 300 * TICK, TICK)
    measurements = fixes(stamps, sigma=0.001, stated=False)
    for k in range(200, 208):
        measurements[k] = measurements[k]._replace(stamp=stamps[207] - (207 - k) * TICK // 100)
    found = track(configured(name), measurements, stamps[100:], ("vx", "vy"))
    assert np.hypot(*found.mean.T).max() < 10.0
