"""The quick decoder against rosbags, on sound and on damaged bytes."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.interfaces import Nodetype

from transfer_estimation.messages import cdr, kinds
from transfer_estimation.offline.bags.building import to_message
from transfer_estimation.offline.bags.codec import decode, typestore

STORE = typestore()
NUMBERS = {"int32": st.integers(-(2**31), 2**31 - 1), "uint32": st.integers(0, 2**32 - 1)}
TEXT = st.text(st.characters(min_codepoint=1, max_codepoint=0x2000), max_size=9)


def values(node):
    kind, detail = node
    if kind == Nodetype.NAME:
        fields = STORE.fielddefs[detail][1]
        return st.fixed_dictionaries({name: values(each) for name, each in fields})
    if kind == Nodetype.BASE:
        return TEXT if detail[0] == "string" else NUMBERS.get(detail[0], st.floats())
    if kind == Nodetype.ARRAY:
        return st.integers(0, 999).map(lambda start: np.arange(detail[1]) / 7 + start)
    return st.lists(values(detail[0]), max_size=3)


def drawn(data, kind, **options):
    message = to_message(kind, data.draw(values((Nodetype.NAME, kind))))
    return bytes(STORE.serialize_cdr(message, kind, **options))


def assert_same(ours, theirs):
    if dataclasses.is_dataclass(theirs):
        for name, _ in STORE.fielddefs[theirs.__msgtype__][1]:
            assert_same(getattr(ours, name), getattr(theirs, name))
    elif isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    else:
        assert type(ours) is type(theirs)
        np.testing.assert_array_equal(ours, theirs)


@pytest.mark.parametrize("kind", sorted(cdr.TYPES))
@settings(max_examples=15)
@given(data=st.data(), padding=st.integers(0, 3))
def test_a_sound_message_is_read_as_the_library_reads_it(kind, data, padding):
    raw = drawn(data, kind, little_endian=True) + bytes(padding)
    assert_same(cdr.decode(raw, kind), STORE.deserialize_cdr(raw, kind))


@pytest.mark.parametrize("kind", sorted(cdr.TYPES))
@settings(max_examples=15)
@given(data=st.data(), place=st.integers(0, 40), byte=st.integers(0, 255))
def test_damaged_bytes_are_left_to_the_library_or_read_alike(kind, data, place, byte):
    raw = drawn(data, kind, little_endian=True)
    assert cdr.decode(raw[:-1], kind) is cdr.decode(raw + bytes(4), kind) is None
    place %= len(raw)
    changed = raw[:place] + bytes([byte]) + raw[place + 1 :]
    if ours := cdr.decode(changed, kind):
        assert_same(ours, STORE.deserialize_cdr(changed, kind))


@settings(max_examples=3)
@given(data=st.data())
def test_the_other_byte_order_is_left_to_the_library(data):
    raw = drawn(data, kinds.IMU, little_endian=False)
    assert cdr.decode(raw, kinds.IMU) is None
    assert_same(decode(raw, kinds.IMU), STORE.deserialize_cdr(raw, kinds.IMU))
