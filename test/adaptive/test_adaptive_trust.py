"""No source makes it worse, and a good one is used in full."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from adaptive_rig import Robot, run

from transfer_estimation.scenarios.studies import bad_sources, self_tuning
from transfer_estimation.scenarios.studies.study import run_study

SLOW = slice(None, None, 2)
ONSET = 200


@cache
def baseline():
    robot = Robot(70)
    own = robot.fixes(1.0)
    return own, run(robot, own)


def with_source(error, sigma=0.1, **settings):
    robot = Robot(70, seed=1)
    fixes = robot.fixes(sigma, error(robot), sensor="far", keep=SLOW, variance=0.01)
    return run(robot, baseline()[0] + fixes, ["far"], **settings)


def since(robot):
    return np.maximum(robot.times - robot.times[ONSET], 0)[:, None]


FAULTS = {
    "jumps": lambda robot: 4.0 * (since(robot) > 0),
    "is_always_off": lambda robot: 3.0,
    "drifts": lambda robot: 0.15 * since(robot),
    "sticks": lambda robot: (robot.position[ONSET] - robot.position) * (since(robot) > 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_source_costs_under_ten_percent_and_loses_its_trust(fault):
    result = with_source(FAULTS[fault])
    assert result.rmse(10) < 1.1 * baseline()[1].rmse(10)
    assert result.learned["far"]["trust"] < 0.1


def test_a_frozen_source_is_named():
    result = with_source(FAULTS["sticks"], sigma=0.0)
    assert result.rmse(20) < 1.1 * baseline()[1].rmse(20)
    assert result.ledger["far"].dropped["frozen"] > 200


def test_a_source_that_overstates_its_accuracy_is_weighed_by_its_true_noise():
    result = with_source(lambda robot: 0.0, sigma=3.0)
    assert result.rmse(10) < 1.1 * baseline()[1].rmse(10)
    assert result.learned["far"]["sigma"] == pytest.approx(3.0, rel=0.15)


def test_a_source_that_recovers_is_let_back_in():
    result = with_source(lambda robot: 4.0 * ((since(robot) > 0) & (since(robot) < 20)))
    assert result.rmse(50) < 0.15 < baseline()[1].rmse(50) / 2
    assert result.learned["far"]["trust"] > 0.9


@pytest.mark.parametrize("rule", ["tempered", "product"])
def test_predictions_alone_help_and_are_judged_too(rule):
    good = with_source(lambda robot: 0.0, transfer__rule=rule)
    bad = with_source(FAULTS["drifts"], transfer__rule=rule)
    assert good.rmse(10) < 0.5 * baseline()[1].rmse(10)
    assert bad.rmse(10) < 1.1 * baseline()[1].rmse(10)


def test_pinned_trust_is_obeyed():
    result = with_source(lambda robot: 0.0, sensors__far__trust=0.0)
    assert result.rmse(10) == pytest.approx(baseline()[1].rmse(10), rel=0.01)
    assert result.ledger["far"].used == 0


@pytest.mark.parametrize("fault", ["jumps", "drifts"])
def test_with_only_odometry_the_other_sources_outvote_a_bad_one(fault):
    robot = Robot(60)
    errors = {"a": 0.0, "b": 0.0, "c": FAULTS[fault](robot)}
    fixes = [
        robot.fixes(0.1, error, sensor=name, keep=slice(place, None, 5), variance=0.01)
        for place, (name, error) in enumerate(errors.items())
    ]
    good = robot.odometry() + fixes[0] + fixes[1]
    result = run(robot, good + fixes[2], list(errors))
    # A drift shows only once it has reached a few times the noise.
    limit = 1.3 if fault == "drifts" else 1.1
    assert result.rmse(10) < limit * run(robot, good, ["a", "b"]).rmse(10)
    assert [result.learned[name]["trust"] > 0.5 for name in errors] == [True, True, False]


@pytest.mark.parametrize(
    ("study", "case"), [(bad_sources, "good"), (self_tuning, "density=3 sigma=1")]
)
def test_the_studies_find_it_near_the_oracle(study, case):
    one = replace(study.STUDY, cases=(case,))
    scores = run_study(one, runs=1)[case]
    assert scores["adaptive"].position_rmse < 1.15 * scores["oracle"].position_rmse
    assert 0.5 < scores["adaptive"].nees < 2
