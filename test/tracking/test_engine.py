"""Time order, rewind and the account of knowledge."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transfer_estimation import Measurement, Primary, Source, from_parameters
from transfer_estimation.tracking import timeline
from transfer_estimation.values import SECOND


def configured(**extra):
    names = {"primary": ["own"], "sources": ["far"]}
    return from_parameters(
        {**names, "sensors.own.topic": "/own", "sensors.far.topic": "/far", **extra}
    )


def fix(seconds, sensor="own", rng=None):
    value = np.array([seconds, 2.0]) + (rng.normal(0, 0.1, 2) if rng else 0)
    return Measurement(round(seconds * SECOND), sensor, ("x", "y"), value, 0.01 * np.eye(2))


def knowledge(config, count):
    source, rng = Source(config, "far"), np.random.default_rng(1)
    return [source.add(fix(0.1 * k, "far", rng)) for k in range(count)]


@pytest.mark.parametrize("estimator", ["adaptive", "unscented"])
@settings(max_examples=6)
@given(order=st.permutations(range(24)))
def test_any_order_within_the_history_gives_the_sorted_result(estimator, order):
    config, rng = configured(estimator=estimator), np.random.default_rng(0)
    events = [fix(0.1 * k, rng=rng) for k in range(12)] + knowledge(config, 12)
    results = []
    for places, asks in ((range(24), False), (order, True)):
        primary = Primary(config)
        for place in places:
            (primary.add if place < 12 else primary.receive)(events[place])
            if asks:
                primary.estimate(2 * SECOND)
        results.append((primary.estimate(2 * SECOND), dict(primary.ledger)))
    np.testing.assert_array_equal(results[0][0].mean, results[1][0].mean)
    np.testing.assert_array_equal(results[0][0].covariance, results[1][0].covariance)
    assert results[0][1] == results[1][1]
    assert results[0][1]["own"].received == results[0][1]["far"].received == 12


def test_a_measurement_older_than_the_history_is_counted_and_changes_nothing():
    primary = Primary(configured())
    for k in range(50):
        primary.add(fix(0.1 * k))
    before = primary.estimate(5 * SECOND)
    primary.add(fix(1.05))
    np.testing.assert_array_equal(primary.estimate(5 * SECOND).mean, before.mean)
    assert primary.ledger["own"].dropped == {"too_late": 1}


def test_a_silent_source_changes_nothing():
    both = [Primary(configured()), Primary(configured(sources=[], **{"primary": ["own", "far"]}))]
    for primary in both:
        for k in range(20):
            primary.add(fix(0.1 * k))
    first, second = (primary.estimate(2 * SECOND) for primary in both)
    np.testing.assert_array_equal(first.mean, second.mean)
    assert first.mean[:2] == pytest.approx([2.0, 2.0], abs=0.05)


@given(st.lists(st.integers(0, 7), min_size=1, max_size=20))
def test_each_increment_counts_once_however_often_it_arrives(picks):
    config = configured(estimator="kalman")
    messages, primary = knowledge(config, 8), Primary(config)
    for pick in picks:
        primary.receive(messages[pick])
    primary.finish()
    assert primary.ledger["far"].received == len(set(picks))
    assert primary.knowledge["far"].dropped["repeated"] == len(picks) - len(set(picks))


def test_a_restarted_source_is_heard_and_a_second_copy_is_not():
    config = configured(estimator="kalman")
    primary = Primary(config)
    for message in knowledge(config, 5) + knowledge(config, 8):
        primary.receive(message)
    primary.finish()
    assert (primary.ledger["far"].used, primary.ledger["far"].dropped) == (8, {"repeated": 5})


def test_a_lower_rate_loses_no_increment():
    config, estimates, sent = configured(), [], []
    for rate in ({}, {"transfer.rate": 2.0}):
        source, primary = Source(configured(**rate), "far"), Primary(config)
        rng = np.random.default_rng(0)
        messages = [source.add(fix(0.1 * k, "far", rng)) for k in range(30)] + [source.flush()]
        for message in filter(None, messages):
            primary.receive(message)
        estimates.append(primary.estimate(3 * SECOND).mean)
        sent.append(primary.knowledge["far"].used)
    assert sent == [30, 7]
    np.testing.assert_array_equal(*estimates)


@pytest.mark.parametrize("rule", ["product", "tempered"])
def test_only_predictions_leave_a_source_under_the_private_rules(rule):
    config = configured(**{"transfer.rule": rule})
    messages = knowledge(config, 30)
    assert {part.role for message in messages for part in message.parts} == {"prediction"}
    (last,) = messages[-1].parts
    assert last.stamp == 3 * SECOND
    assert last.value == pytest.approx([3.0, 2.0], abs=0.2)


def test_a_source_on_the_primary_s_own_topic_is_not_counted_twice():
    config = configured(**{"sensors.far.topic": "/own"})
    primary = Primary(config)
    for message in knowledge(config, 3):
        primary.receive(message)
    assert primary.ledger["far"].dropped == {"same_topic_as_primary": 3}


def test_memory_is_bounded_when_stamps_stand_still(monkeypatch):
    monkeypatch.setattr(timeline, "MOST_ENTRIES", 40)
    primary, settled = Primary(configured(estimator="kalman")), []
    primary.timeline.observers.append(lambda *entry: settled.append(entry))
    for _ in range(200):
        primary.add(fix(1.0))
    assert len(settled) >= 160
    assert primary.estimate(SECOND).covariance[0, 0] == pytest.approx(0.01 / 200, rel=1e-3)


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 110), st.integers(0, 90)), min_size=20, max_size=40))
def test_checkpoints_give_what_keeping_every_state_gives(lags):
    """Each pair is how many hundredths of a second a sample is late, and a question is."""
    config, rng = configured(estimator="kalman", history=1.0), np.random.default_rng(0)
    thinned, observed = Primary(config), Primary(config)
    told = [], []
    thinned.timeline.outcome_observers.append(lambda _, outcome: told[0].append(outcome))
    observed.timeline.observers.append(lambda _, outcome, _state: told[1].append(outcome))
    for number, (late, asked) in enumerate(lags):
        now = 2 + number / 10
        samples = [fix(now + k / 100, rng=rng) for k in range(10)] + [fix(now - late / 100)]
        for sample in samples:
            thinned.add(sample)
            observed.add(sample)
        for seconds in (now + 0.1, now - asked / 100):
            one, other = (each.estimate(round(seconds * SECOND)) for each in (thinned, observed))
            assert (one and one.mean.tolist()) == (other and other.mean.tolist())
    thinned.finish()
    observed.finish()
    assert dict(thinned.ledger) == dict(observed.ledger) and told[0] == told[1] != []


def test_few_of_a_fast_sensors_states_are_kept():
    primary = Primary(configured(estimator="kalman"))
    for k in range(1000):
        primary.add(fix(k / 200))
        primary.timeline.state()
    kind = type(primary.timeline.state())
    assert sum(isinstance(each, kind) for each in primary.timeline._states) < 80
