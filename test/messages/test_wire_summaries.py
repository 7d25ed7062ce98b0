"""Summaries on the wire, and in another frame."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geometry import Transform, about_z
from transfer_estimation.messages.outgoing import Outgoing, array
from transfer_estimation.messages.reframing import reframed
from transfer_estimation.transfer.summary import unfolded

# As in docs/wire_format.md. Recorded bags hold this: never change it.
LABEL = "knowledge|rtk|map|rtk,summary,gnss,x,y,x_dot,y_dot"
DATA = [
    *(2, 42, 7, 1_700_000_000, 0, 0, 1),
    *(0, -100_000_000, 12, 0.1, 3, 4, 1, 0),
    *(0.01, 0, 0.04, 0, 0.02, 0, 0.08, 0.32, 0, 0.64),
    *(1.5, 2.5),
]


def test_the_documented_summary_is_two_readings_and_is_written_unchanged():
    knowledge = wire.decode(array(DATA, LABEL))
    early, late = unfolded(knowledge.parts[0])
    assert [knowledge.stamp - each.stamp for each in (early, late)] == [350_000_000, 100_000_000]
    assert [*early.value, *late.value] == pytest.approx([2.75, 4, 3, 4])
    for knot in (early, late):
        assert knot.white == pytest.approx(np.diag([0.01, 0.02]))
        assert knot.covariance == pytest.approx(np.diag([1.5, 2.5]))
        assert (knot.kind, knot.weight) == ("gnss", pytest.approx(0.1))
    assert wire.encode(knowledge) == array(DATA, LABEL)


def test_its_rates_and_its_noise_turn_with_the_frame():
    frame = Transform(translation=(10.0, 0.0, 0.0), rotation=about_z(np.pi / 2))
    (part,) = reframed(wire.decode(array(DATA, LABEL)), frame).parts
    assert part.value == pytest.approx([6, 3, 0, 1])
    assert part.white.diagonal() == pytest.approx([0.02, 0.01, 0.64, 0.32])
    assert part.covariance.diagonal() == pytest.approx([2.5, 1.5, 0, 0])


@pytest.mark.parametrize(
    ("numbers", "label", "reason"),
    [
        ({}, LABEL.replace("y_dot", "z_dot"), "malformed"),
        ({}, LABEL.replace("summary", "increment"), "malformed"),
        ({10: 0.0}, LABEL, "out_of_range"),
        ({17: 0.0}, LABEL, "bad_covariance"),
        ({17: 9.0}, LABEL, "bad_covariance"),
        ({19: 0.0, 21: 0.0}, LABEL, "bad_covariance"),
        ({25: -1.0}, LABEL, "bad_covariance"),
        ({22: np.nan}, LABEL, "not_finite"),
    ],
)
def test_an_unsound_summary_is_refused(numbers, label, reason):
    with pytest.raises(Drop) as refusal:
        wire.decode(array([numbers.get(place, each) for place, each in enumerate(DATA)], label))
    assert refusal.value.reason == reason


@given(st.dictionaries(st.integers(7, len(DATA) - 1), st.floats() | st.floats(-1, 1), max_size=3))
def test_a_damaged_summary_is_refused_or_sound(numbers):
    try:
        knowledge = wire.decode(array([numbers.get(k, each) for k, each in enumerate(DATA)], LABEL))
    except Drop:
        return
    for knot in unfolded(knowledge.parts[0]):
        assert np.isfinite(knot.value).all() and 0 < knot.weight <= 1.001
        assert np.linalg.eigvalsh(knot.white).min() > -1e-5 * knot.white.max()


@given(st.text(max_size=20), st.booleans(), st.integers(1, 3))
def test_the_size_is_that_of_the_serialised_message(frame, placed, copies):
    from transfer_estimation.offline.output.bag_writer import serialise

    knowledge = wire.decode(array(DATA, LABEL))
    (summary,) = knowledge.parts
    plain = unfolded(summary)[0]._replace(role="increment", white=None, lever=(1.0, 0.0, 0.0))
    datum = (48.0, 11.0, 500.0) if placed else None
    knowledge = knowledge._replace(frame=frame, datum=datum, parts=(summary, *[plain] * copies))
    assert wire.size(knowledge) == len(serialise(Outgoing("", kinds.ARRAY, wire.encode(knowledge))))
