"""The knowledge message: exact, frozen, and safe to decode."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.messages import wire
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.kinds import SPATIAL
from transfer_estimation.messages.outgoing import array
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import Measurement

STAMP = 1_700_000_000_123_456_789
# Version 1, as in docs/wire_format.md. Recorded bags hold this: never change it.
LABEL = "knowledge|rtk|map|rtk,increment,gnss,x,y|rtk,prediction,gnss,x,y"
DATA = [
    *(1, 42, 7, 1_700_000_000, 123_456_789, 1, 48.1, 11.6, 520, 2),
    *(0, 0, 1, 0.5, 0, 1, 3, 4, 0.04, 0.01, 0.09),
    *(1, 200_000_000, 0, 3.1, 4, 0.05, 0, 0.1),
]


def plain(knowledge):
    parts = [
        p._replace(value=p.value.tolist(), covariance=p.covariance.tolist())
        for p in knowledge.parts
    ]
    return knowledge._replace(parts=parts)


def test_the_version_1_sample_is_read_and_written_unchanged():
    spread = np.array([[0.04, 0.01], [0.01, 0.09]])
    seen = Measurement(
        STAMP, "rtk", ("x", "y"), np.array([3, 4]), spread, kind="gnss", source="rtk"
    )
    ahead = seen._replace(value=np.array([3.1, 4]), covariance=np.diag([0.05, 0.1]))
    parts = (
        seen._replace(role="increment", lever=(0.5, 0, 1)),
        ahead._replace(role="prediction", stamp=STAMP + 200_000_000),
    )
    knowledge = Knowledge("rtk", 42, 7, STAMP, parts, "map", (48.1, 11.6, 520))
    assert plain(wire.decode(array(DATA, LABEL))) == plain(knowledge)
    assert wire.encode(knowledge) == array(DATA, LABEL)


@pytest.mark.parametrize(
    ("components", "more", "version"),
    [
        (("x", "y", "z", "yaw"), {}, 1),
        (("vx", "vy", "vz", "yaw_rate"), {"kind": "imu"}, 1),
        (("x", "vx", "ax"), {"role": "mode"}, 1),
        (("z",), {"kind": "barometer"}, 2),
        *((("x", name), {}, 2) for name in sorted(SPATIAL)),
    ],
)
def test_a_message_has_the_lowest_version_that_carries_it(components, more, version):
    size = len(components)
    flat = Measurement(STAMP, "a", ("x",), np.ones(1), np.eye(1), source="a", role="increment")
    part = flat._replace(components=components, value=np.ones(size), covariance=np.eye(size))
    knowledge = Knowledge("a", 1, 2, STAMP, (flat, part._replace(**more)))
    fields = wire.encode(knowledge)
    assert fields["data"][0] == version
    assert plain(wire.decode(fields)) == plain(knowledge)


@given(st.integers(0, 2**63 - 1), st.integers(0, 2**53 - 1), st.text(), st.integers(1, 9))
def test_any_stamp_name_and_state_comes_back_exactly(stamp, run, name, size):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, 2))  # singular, as a state's covariance may be
    names = tuple(f"{name}{i}" for i in range(size))
    part = Measurement(stamp - 1, name, names, rng.normal(size=size), root @ root.T)
    part = part._replace(origin=(1.0, 2.0, 3.0), source=name, role="mode", weight=0.25)
    knowledge = Knowledge(name, run, run, stamp, (part, part), name)
    assert plain(wire.decode(wire.encode(knowledge))) == plain(knowledge)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "malformed"),
        (array(DATA), "malformed"),
        (array([*DATA, 0.0], LABEL), "malformed"),
        *((array(DATA[:cut], LABEL), "malformed") for cut in (1, 7, 12, 28)),
        (array([3.0, *DATA[1:]], LABEL), "unknown_version"),
        (array([1.0] * 70_000, LABEL), "oversized"),
        (array(DATA, LABEL + ",z" * 100), "oversized"),
        (array(DATA, LABEL * 1000), "oversized"),
    ],
)
def test_a_broken_message_is_refused_with_its_reason(fields, reason):
    with pytest.raises(Drop) as refusal:
        wire.decode(fields)
    assert refusal.value.reason == reason


@given(
    st.dictionaries(st.integers(0, len(DATA) - 1), st.floats() | st.integers(-2, 9), max_size=4),
    st.tuples(st.integers(0, len(LABEL)), st.text("|,%xy0", max_size=3)),
)
def test_a_damaged_message_is_refused_or_sound(numbers, insertion):
    data = [float(numbers.get(place, number)) for place, number in enumerate(DATA)]
    place, text = insertion
    try:
        knowledge = wire.decode(array(data, LABEL[:place] + text + LABEL[place:]))
    except Drop:
        return
    for part in knowledge.parts:
        assert np.isfinite([*part.value, *part.lever, *part.origin, part.weight]).all()
        assert np.linalg.eigvalsh(part.covariance).min() >= -1e-5 * part.covariance.max() - 1e-99
