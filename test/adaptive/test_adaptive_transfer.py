"""The rules that send less than every measurement: ``summary`` and ``tempered``."""

from collections import Counter

import numpy as np
import pytest
from adaptive_rig import XY, Robot, run, sample
from scipy.signal import lfilter

from transfer_estimation import Source, from_parameters
from transfer_estimation.messages import wire
from transfer_estimation.scenarios import registry
from transfer_estimation.scenarios.scenario import TRUTH
from transfer_estimation.scenarios.studies.engine import Team, track
from transfer_estimation.transfer.summary import unfolded
from transfer_estimation.values import SECOND

SUMMARY = {"transfer__rule": "summary", "transfer__rate": 2.0}
TIMES = np.arange(1, 302) / 50


def configured(**settings):
    flat = {key.replace("__", "."): value for key, value in settings.items()}
    return from_parameters({"sources": ["fix"], "sensors.fix.topic": "/fix", **flat})


def summarised(samples, **settings):
    """The source, and the messages that it sent."""
    source = Source(configured(**{**SUMMARY, **settings}), "fix")
    sent = [*map(source.add, samples), source.flush()]
    return source, list(filter(None, sent))


def knots_of(messages):
    parts = (part for each in messages for part in each.parts if part.role == "summary")
    return [knot for part in parts for knot in unfolded(part)]


def path(time):
    return np.array([3 * np.sin(time / 2), 0.5 * time])


def along_the_path(errors=0.0, sigma=0.05):
    noise = np.random.default_rng(0).normal(0, sigma, (len(TIMES), 2)) + errors
    return [sample(t, "fix", XY, path(t) + miss) for t, miss in zip(TIMES, noise, strict=True)]


def misses(knots):
    return np.array([knot.value - path(knot.stamp / SECOND) for knot in knots])


def test_a_summary_is_as_good_as_its_increments_for_a_quarter_of_the_bytes():
    robot = Robot(20, step=0.02)
    fixes = robot.fixes(0.1)
    both = robot.fixes(1.0, sensor="own", keep=slice(0, None, 25)) + fixes
    each, summed = (
        run(robot, both, ["fix"], transfer__rate=2.0),
        run(robot, both, ["fix"], **SUMMARY),
    )
    assert summed.rmse(5) < 1.15 * each.rmse(5)
    assert 0.5 < summed.nees[summed.times > 5].mean() < 2
    assert summed.learned["fix"]["sigma"] == pytest.approx(0.1, rel=0.1)
    summaries, increments = (
        summarised(fixes[:201], transfer__rule=rule)[1] for rule in ("summary", "increment")
    )
    assert [[part.role for part in each.parts] for each in summaries] == [
        ["summary", "prediction"]
    ] * 9
    assert sum(map(wire.size, summaries[1:])) < sum(map(wire.size, increments[1:])) / 4


def test_the_knots_are_as_wrong_as_they_say_and_independent_of_other_periods():
    knots = knots_of(summarised(along_the_path(), transfer__rate=5.0)[1])[6:]
    normalised = misses(knots) / np.sqrt([knot.white.diagonal() for knot in knots])
    assert normalised.std() == pytest.approx(1.0, abs=0.2)
    assert abs((normalised[2:] * normalised[:-2]).mean()) < 0.25


def test_a_receivers_wander_is_not_averaged_away():
    robot, keep = Robot(40, step=0.04), np.exp(-0.04 / 30)
    kicks = robot.rng.normal(0, np.sqrt(1 - keep**2), robot.position.shape)
    kicks[0] = 1.0
    slow = lfilter([1.0], [1.0, -keep], kicks, axis=0)
    fixes = robot.fixes(0.3, slow, kind="gnss", variance=1.1)
    result = run(robot, robot.odometry(keep=slice(0, None, 3)) + fixes, ["fix"], **SUMMARY)
    assert result.sigmas.min() > 0.8
    assert 0.3 < result.nees.mean() < 2


def test_a_lost_summary_costs_only_itself():
    messages, errors = summarised(along_the_path())[1], []
    for lost in ((), (3, 4, 6)):
        primary = Team(configured(**SUMMARY)).primary
        for each in messages:
            if each.sequence not in lost:
                primary.receive(each)
                primary.receive(each)
        errors.append(np.hypot(*(primary.estimate(6 * SECOND).mean[:2] - path(6.0))))
        assert primary.knowledge["fix"].dropped == {"repeated": len(messages) - len(lost)}
    assert errors[1] == pytest.approx(errors[0], abs=0.01)


def test_a_sample_from_before_the_timers_tick_waits_for_the_next_period():
    samples, source = along_the_path(), Source(configured(**SUMMARY), "fix")
    assert [bool(source.add(each)) for each in samples[:20]] == [True] + [False] * 19
    assert source.due(samples[25].stamp)
    assert not any(map(source.add, samples[20:45]))


def test_outliers_are_left_out_and_counted():
    wild = np.zeros((len(TIMES), 1))
    wild[40::17] = 5.0
    source, messages = summarised(along_the_path(wild))
    assert abs(misses(knots_of(messages)[4:])).max() < 0.08
    assert source.ledger["fix"].dropped["gated"] >= np.count_nonzero(wild)
    assert source.ledger["fix"].received == len(TIMES)


def test_no_fit_spans_a_step():
    errors = misses(knots_of(summarised(along_the_path(2.0 * (TIMES > 3.25)[:, None]))[1])[4:])
    assert np.minimum(abs(errors), abs(errors - 2.0)).max() < 0.15
    assert errors[-1] == pytest.approx([2.0, 2.0], abs=0.1)


def test_a_republished_fix_counts_once():
    fresh = along_the_path()
    copies = [each._replace(value=fresh[k - k % 5].value) for k, each in enumerate(fresh)]
    source, messages = summarised(copies)
    assert source.ledger["fix"].used == len(fresh[::5])
    assert abs(misses(knots_of(messages)).mean(0)).max() < 0.03


@pytest.mark.parametrize("fault", ["jumps", "freezes"])
def test_the_primary_judges_summaries(fault):
    robot = Robot(40, step=0.04)
    late = (robot.times > 20)[:, None]
    own = robot.odometry(keep=slice(0, None, 3))
    own += robot.fixes(0.3, sensor="own", keep=slice(0, None, 10))
    fixes = robot.fixes(0.05, 4.0 * late * (fault == "jumps"))
    if fault == "freezes":
        fixes[500:] = [each._replace(value=fixes[500].value) for each in fixes[500:]]
    result = run(robot, own + fixes, ["fix"], **SUMMARY)
    # Two frozen summaries are used before the repeats show, and the track keeps that lag a while.
    assert result.rmse(20) < 0.3 if fault == "jumps" else result.errors.max() < 1
    assert result.errors[-1] < 0.4
    assert {incident.sensor for incident in result.incidents} == {"fix"}


def test_a_group_sends_its_ranges_by_beacon_and_its_odometry():
    robot = Robot(20, step=0.04)
    ranges = [each._replace(sensor="uwb") for each in robot.ranges(offset=0.2)]
    wheels = robot.odometry()
    wheels[200] = wheels[200]._replace(value=np.array([500.0, 0.0]))
    topics = {"sensors.uwb.topic": "/uwb", "sensors.wheels.topic": "/wheels"}
    flat = {"sources": ["cart"], "groups.cart": ["uwb", "wheels"], **topics}
    team = Team(from_parameters({**flat, "transfer.rule": "summary", "transfer.rate": 2.0}))
    for each in sorted(ranges + wheels, key=lambda each: each.stamp):
        team.add(each)
    assert team.primary.estimate(20 * SECOND).mean[:2] == pytest.approx(robot.position[-1], abs=0.1)
    learned = team.primary.learned()
    assert (learned[""]["model"], team.primary.incidents()) == ("odometry", [])
    assert learned["uwb"]["offset"] == pytest.approx(0.2, abs=0.1)
    assert team.sources["cart"].ledger["wheels"].dropped == Counter(gated=1)


@pytest.mark.parametrize("estimator", ["kalman", "unscented", "imm"])
def test_the_plain_filters_take_summaries_too(estimator):
    samples = [each._replace(covariance=0.05**2 * np.eye(2)) for each in along_the_path()]
    each, summed = (
        track(configured(estimator=estimator, **more), samples, [round(6.02 * SECOND)], XY)
        for more in ({}, SUMMARY)
    )
    assert summed.mean[0] == pytest.approx(path(6.02), abs=0.06)
    assert 0.5 < summed.covariance.item(0) / each.covariance.item(0) < 3


def test_tempered_is_honest_and_helps_on_multi_source():
    scenario = registry.scenario("multi_source")
    found = [each for _, each in scenario.measurements(duration=60)]
    truth = [each for each in found if each.sensor == TRUTH][210::20]
    scores = []
    for heard in ({"radar"}, set(scenario.types)):
        changes = {"estimator": "adaptive", "transfer.rule": "tempered"}
        readings = [each for each in found if each.sensor in heard]
        config = from_parameters({**scenario.parameters, **changes})
        mean, covariance = track(config, readings, [each.stamp for each in truth], XY)
        miss = mean - [each.value[:2] for each in truth]
        nees = (np.linalg.solve(covariance, miss[..., None])[..., 0] * miss).mean()
        scores.append((np.sqrt(np.square(miss).sum(1).mean()), nees))
    assert scores[1][0] < 0.8 * scores[0][0]
    assert scores[1][1] < 2


def test_smooth_predictions_do_not_teach_that_the_body_is_calm():
    robot = Robot(30)
    own, *others = (robot.fixes(0.3, sensor=name, keep=slice(0, None, 2)) for name in "oab")
    result = run(robot, own + others[0] + others[1], ["a", "b"], transfer__rule="tempered")
    assert result.rmse(10) < run(robot, own).rmse(10)
    assert result.nees[result.times > 10].mean() < 2
