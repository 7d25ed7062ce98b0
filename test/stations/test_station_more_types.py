"""GPSFix, Vector3Stamped and FluidPressure, read as the types that they resemble."""

from math import nan

import numpy as np
import pytest
from station_rig import HOME, Team, diagonal, ns, stamped, tf, vector

from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.readers.registry import build_reader

PLACE = dict(zip(("latitude", "longitude", "altitude"), HOME, strict=True))


def reader(kind, **settings):
    team = Team(["it"], **{f"sensors__it__{key}": value for key, value in settings.items()})
    team.tf(tf("base_link", "turned", (0.5, 0, 0), (0, 0, np.pi / 2)))
    built = build_reader("it", kind, team.station.config, team.station.world)
    return team, lambda **fields: built.read(stamped(kind, ns(0), "turned", **fields), ns(0))


def test_a_gps_fix_reads_as_a_nav_sat_fix():
    fields = {**PLACE, "position_covariance": diagonal([1, 2, 3], 3)}
    ours, plain = (reader(kind)[1](**fields) for kind in (kinds.GPS_FIX, kinds.FIX))
    assert repr(ours) == repr(plain) and ours.kind == "gnss"
    with pytest.raises(Drop, match="no_fix"):
        reader(kinds.GPS_FIX)[1](**PLACE, status={"status": -1})


def test_a_gps_fix_with_no_covariance_takes_its_95_percent_errors():
    _, read = reader(kinds.GPS_FIX)
    found = read(**PLACE, err_horz=4.896, err_vert=5.88).covariance
    assert found == pytest.approx(np.diag([4, 4, 9]))
    assert not read(**PLACE, err_horz=nan, err_vert=-1.0).covariance.any()


@pytest.mark.parametrize("kind", kinds.FIXES)
@pytest.mark.parametrize("marks", [[-1, 0, 0], [-1, -1, -1], [nan, nan, nan]])
def test_a_fix_of_unknown_covariance_is_used_whatever_marks_that(kind, marks):
    _, read = reader(kind)
    fields = {**PLACE, "position_covariance": diagonal(marks, 3)}
    found = read(**fields)
    assert found.components == ("x", "y", "z") and not found.covariance.any()
    with pytest.raises(Drop, match="bad_covariance"):
        read(**fields, position_covariance_type=2)


def test_a_vector_reads_as_a_twist():
    ours = reader(kinds.VECTOR)[1](vector=vector(0.0, -1.0))
    assert repr(ours) == repr(reader(kinds.TWIST)[1](twist={"linear": vector(0.0, -1.0)}))
    assert ours.components == ("vx", "vy") and ours.value == pytest.approx([1, 0])


@pytest.mark.parametrize("unit", [1.0, 100.0])
def test_air_pressure_gives_the_standard_atmospheres_height(unit):
    team, read = reader(kinds.PRESSURE)
    first = read(fluid_pressure=101_325.0 / unit, variance=(12.0 / unit) ** 2)
    assert (first.components, first.kind, first.value[0]) == (("z",), "barometer", 0.0)
    assert first.covariance[0, 0] == pytest.approx(1.0, rel=0.01)
    assert read(fluid_pressure=89_874.6 / unit).value[0] == pytest.approx(1000, abs=0.1)
    assert team.said("hectopascals") == (unit == 100.0)


def test_water_pressure_needs_a_density():
    with pytest.raises(Drop, match=r"set sensors\.it\.density"):
        reader(kinds.PRESSURE)[1](fluid_pressure=201_325.0)
    _, read = reader(kinds.PRESSURE, density=1025.0)
    read(fluid_pressure=101_325.0)
    assert read(fluid_pressure=201_325.0).value[0] == pytest.approx(-9.948, abs=1e-3)


@pytest.mark.parametrize(
    ("pressure", "variance", "reason"),
    [(nan, 0.0, "not_finite"), (0.0, 0.0, "out_of_range"), (1e5, -1.0, "bad_covariance")],
)
def test_a_bad_pressure_is_dropped_and_sets_no_zero(pressure, variance, reason):
    _, read = reader(kinds.PRESSURE)
    with pytest.raises(Drop, match=reason):
        read(fluid_pressure=pressure, variance=variance)
    assert read(fluid_pressure=9e4).value[0] == 0.0
