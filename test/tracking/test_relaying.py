"""Under the rule `increment`, a source sends every sample on, and tracks only to predict."""

import numpy as np
import pytest

from transfer_estimation import Measurement, Primary, Source, from_parameters
from transfer_estimation.values import SECOND


def config(**settings):
    own = {"primary": ["radio"], "sources": ["camera"], "sensors.radio.topic": "/radio"}
    return from_parameters({**own, "sensors.camera.topic": "/camera", **settings})


def positions(count, rate, seed=0):
    """Of a body that goes east at 1 m/s. One in forty is 5 m off."""
    rng = np.random.default_rng(seed)
    for step in range(count):
        value = rng.normal((step / rate, 5.0 * (step % 40 == 39)), 0.05)
        yield Measurement(step * SECOND // rate, "camera", ("x", "y"), value, np.zeros((2, 2)))


def test_the_primary_gets_what_it_would_from_reading_the_sensor_itself():
    source, relayed = Source(config(), "camera"), Primary(config())
    for sample in positions(200, 10):
        relayed.receive(source.add(sample))
    relayed.finish()
    assert (source.ledger["camera"].used, source.ledger["camera"].dropped) == (200, {})
    assert relayed.ledger["camera"].dropped == {"gated": 5}
    assert relayed.estimate(20 * SECOND).mean[:2] == pytest.approx((20, 0), abs=0.1)


@pytest.mark.parametrize("rate", [10, 50])
def test_a_fast_sensor_costs_two_steps_a_second_and_is_still_predicted_honestly(rate):
    source, squares = Source(config(), "camera"), []
    for sample in positions(30 * rate, rate, seed=rate):
        prediction, increment = source.add(sample).parts
        assert (increment.role, increment.stamp) == ("increment", sample.stamp)
        if sample.stamp > 15 * SECOND:
            assert prediction.stamp == sample.stamp + SECOND // rate
            miss = prediction.value - (prediction.stamp / SECOND, 0)
            squares.append(miss @ np.linalg.solve(prediction.covariance, miss) / 2)
            assert np.hypot(*miss) < 0.3
    source.finish()
    assert source.timeline.ledger["camera"].received == 60
    assert 0.05 < np.mean(squares) < 2


def test_a_message_for_several_samples_has_each_of_them_and_one_prediction():
    source = Source(config(**{"transfer.rate": 1.0}), "camera")
    sent = list(filter(None, map(source.add, positions(21, 10))))
    assert [part.role for part in sent[-1].parts] == ["increment"] * 9 + ["prediction", "increment"]


def test_a_sample_from_before_the_history_is_counted_and_not_sent():
    source, samples = Source(config(), "camera"), list(positions(100, 10))
    source.add(samples[-1])
    assert source.add(samples[0]) is None
    assert source.ledger["camera"].dropped == {"too_late": 1}
