"""Local coordinates against pymap3d."""

import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from transfer_estimation.messages.geodesy import between, to_enu, to_geodetic

datums = st.tuples(st.floats(-89, 89), st.floats(-180, 180), st.floats(-100, 5000))
offsets = st.tuples(st.floats(-5e4, 5e4), st.floats(-5e4, 5e4), st.floats(-500, 500))


@given(datums, offsets)
def test_enu_matches_pymap3d_and_inverts(datum, offset):
    place = to_geodetic(offset, datum)
    assert pymap3d.geodetic2enu(*place, *datum) == pytest.approx(offset, abs=1e-5)
    assert to_enu(place, datum) == pytest.approx(pymap3d.geodetic2enu(*place, *datum), abs=1e-6)
    assert to_enu(place, datum) == pytest.approx(offset, abs=1e-4)


@given(datums, offsets, offsets)
def test_a_change_of_datum_keeps_the_place(ours, apart, offset):
    theirs = to_geodetic(apart, ours)
    expected = pymap3d.geodetic2enu(*pymap3d.enu2geodetic(*offset, *theirs), *ours)
    assert between(ours, theirs).apply(offset) == pytest.approx(expected, abs=1e-4)
