"""The quantities that a column may hold, the titles that they go by, and their units.

Titles and units are matched in lower case, with all but letters and digits taken out.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from typing import NamedTuple

GRAVITY = 9.80665  # m/s²
Units = Mapping[str, float]


def _units(*rows: tuple[str, float]) -> dict[str, float]:
    return {spelling: scale for spellings, scale in rows for spelling in spellings.split()}


TIME_UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
TIMES = _units(
    ("s sec secs second seconds", 1e9),
    ("ms msec millis milliseconds", 1e6),
    ("us usec micros microseconds", 1e3),
    ("ns nsec nanos nanoseconds", 1.0),
)
LENGTHS = _units(
    ("m meter meters metre metres", 1.0),
    ("cm", 0.01),
    ("mm", 1e-3),
    ("km", 1e3),
    ("ft feet", 0.3048),
)
ANGLES = _units(("rad radians", 1.0), ("deg degree degrees", pi / 180))
COORDINATES = _units(("deg degree degrees", 1.0), ("rad radians", 180 / pi), ("dege7 e7", 1e-7))
SPEEDS = _units(
    ("ms ms1 mps msec meterssec", 1.0),
    ("cms", 0.01),
    ("mms", 1e-3),
    ("kmh kph", 1 / 3.6),
    ("mph", 0.44704),
    ("kn kt kts knots", 1852 / 3600),
)
TURN_RATES = _units(("rads rads1 radsec radps", 1.0), ("degs degs1 degsec dps", pi / 180))
ACCELERATIONS = _units(("ms2 mss mps2 msec2", 1.0), ("g", GRAVITY), ("mg", GRAVITY / 1000))
PRESSURES = _units(("pa", 1.0), ("hpa mbar mb", 100.0), ("kpa", 1e3), ("bar", 1e5))
MAGNETIC = _units(("ut nt gauss mgauss", 1.0))


class Quantity(NamedTuple):
    units: Units
    """To SI, to degrees for latitude and longitude, and to ns. Empty if it has none."""
    titles: tuple[str, ...]
    """Patterns. Of two columns with one meaning, the earlier pattern wins."""


def _axes(name: str, units: Units, *stems: str) -> dict[str, Quantity]:
    """The three of a vector, whose axis may stand after the stem or before it."""
    return {
        name + axis: Quantity(
            units, tuple(f"(imu)?({s})({axis}|{axis}axis)|{axis}({s})" for s in stems)
        )
        for axis in "xyz"
    }


def _also(quantities: dict[str, Quantity], **titles: str) -> dict[str, Quantity]:
    """The quantities, with one more title for some of them. It ranks last."""
    return quantities | {
        name: quantities[name]._replace(titles=(*quantities[name].titles, title))
        for name, title in titles.items()
    }


def _one(units: Units, *titles: str) -> Quantity:
    return Quantity(units, titles)


_POSITION = "((pose)*(position|pos|point|translation)|prsr|[pt])?"
_QUATERNION = "(q|quat|quaternion|qrs|(pose)*(orientation|rotation))"
_GNSS = "(gps|gnss|location|position|pos)"
_SIGMA = "(sigma|std|stddev|sd)"
TIME_OF_WEEK = "(gps|gnss)?([ts]ow|(time|sec(ond)?s?)ofweek|week(sec(ond)?s?|time))|itow|gms"

#: By meaning, which is also the plainest title for it.
QUANTITIES: dict[str, Quantity] = {
    "nanosec": _one({}, "((header)?stamp)?(nanosec|nsec)s?"),
    "t": _one(
        TIMES,
        "headerstamp(secs?)?",
        "t|(time)?stamp",
        "(unix|epoch)?time|datetime|secs?",
        "(unix|utc|epoch|system|logging|ros|host)(time(stamp)?)?|time(stamp)?(utc|unix|epoch)|ts",
        "(gps|gnss)time(stamp)?",
        "(seconds|time)?elapsed|elapsedtime|timesincestart(in)?|timeboot|seconds|millis",
        TIME_OF_WEEK,
        "(gps|gnss)sec(ond)?s?",
    ),
    "week": _one({}, "(gps|gnss)?(week(n[or]|num(ber)?)?|wk|wn)|gwk"),
    "date": _one({}, "(utc|gps)?date"),
    "x": _one(LENGTHS, _POSITION + "x", "east(ing)?", "xpos(ition)?|posex"),
    "y": _one(LENGTHS, _POSITION + "y", "north(ing)?", "ypos(ition)?|posey"),
    "z": _one(LENGTHS, _POSITION + "z", "up", "zpos(ition)?|posez"),
    "down": _one(LENGTHS, "down"),
    "roll": _one(ANGLES, "roll"),
    "pitch": _one(ANGLES, "pitch"),
    "yaw": _one(ANGLES, "yaw", "theta"),
    **{f"q{axis}": _one({}, _QUATERNION + axis) for axis in "xyzw"},
    "latitude": _one(COORDINATES, "lat(itude)?", _GNSS + "lat(itude)?"),
    "longitude": _one(COORDINATES, "lon(g|gitude)?|lng", _GNSS + "(lon(g|gitude)?|lng)"),
    "altitude": _one(
        LENGTHS,
        "alt(itude)?",
        f"{_GNSS}?(alt(itude)?|height)(wgs84|ellipsoid)|ellipsoid(al)?height",
        _GNSS + "(alt(itude)?|height)(msl)?",
        "height|ele(vation)?",
        "(alt(itude)?|height|h)msl",
    ),
    **{f"var_{name}": _one({}, f"var{name}") for name in ("x", "y", "z", "roll", "pitch", "yaw")},
    "cov_xy": _one({}, "covxy"),
    "sigma": _one(LENGTHS, "sigma|std"),
    "sigma_x": _one(LENGTHS, _SIGMA + "x", f"{_SIGMA}(e|east|lon)|(x|east|lon){_SIGMA}"),
    "sigma_y": _one(LENGTHS, _SIGMA + "y", f"{_SIGMA}(n|north|lat)|(y|north|lat){_SIGMA}"),
    "sigma_z": _one(LENGTHS, _SIGMA + "z", f"{_SIGMA}(u|up|alt)|(z|up|alt|height){_SIGMA}"),
    "accuracy": _one(
        LENGTHS, f"{_GNSS}?(h|hor|horiz|horizontal)acc(uracy)?|eph", _GNSS + "?accuracy"
    ),
    "vertical_accuracy": _one(LENGTHS, f"{_GNSS}?(v|ver|vert|vertical)acc(uracy)?|epv"),
    "hdop": _one({}, _GNSS + "?hdop"),
    "status": _one({}, "(gps|gnss|fix|status)?status"),
    "quality": _one({}, "(gps|gnss)?(fix(type|quality|mode)?|quality|valid)"),
    "frame": _one({}, "(header)?frameid"),
    "track": _one({}, "topic|sensor", "track"),
    "forward": _one(
        SPEEDS, "forward(speed|vel(ocity)?)?|wheel(speed|vel(ocity)?)|vf|(twist)*linearx"
    ),
    "speed": _one(SPEEDS, "(linear|vehicle)?(speed|vel(ocity)?)|v", _GNSS + "speed"),
    **_axes("v", SPEEDS, "v|vel(ocity)?|linear(vel(ocity)?)?"),
    **{
        f"v{way[0]}": _one(SPEEDS, f"(gps|gnss)?(v|vel(ocity)?)({way[0]}|{way})|{way}vel(ocity)?")
        for way in ("east", "north", "up", "down")
    },
    "yaw_rate": _one(
        TURN_RATES, "(yaw|turn)rate|omega|angular(speed|vel(ocity)?)|(twist)*angularz"
    ),
    **_also(
        _axes(
            "g",
            TURN_RATES,
            "gyro?(scope)?(rad|rate|rotation)?|angular(vel(ocity)?|rate)|angvel|wrss",
            "g|w|omega",
            "(motion)?rotationrate",
        ),
        gx="rollrate",
        gy="pitchrate",
    ),
    **_axes(
        "a",
        ACCELERATIONS,
        "(total|raw)?acc(el(eration|erometer)?)?|accl|arss|gf|gforce",
        "accelerometeracceleration",
        "a",
        "lin(ear)?acc(el(eration)?)?",
    ),
    **_axes("gravity_", ACCELERATIONS, "grav(ity)?"),
    **_axes("magnetic_", MAGNETIC, "mag(netic(field)?|netometer)?"),
    "pressure": _one(PRESSURES, "(air|baro|barometric|fluid|atmospheric)?pressure"),
}

#: A mistake in one of these refuses the file. In any other, it costs only that column or cell.
ESSENTIAL = frozenset(
    [
        *("t", "nanosec", "x", "y", "z", "down", "yaw", "qx", "qy", "qz", "qw"),
        *("latitude", "longitude", "altitude", "track"),
        *("var_x", "var_y", "var_z", "var_yaw", "cov_xy", "sigma", "sigma_x", "sigma_y"),
    ]
)


def vector(name: str) -> tuple[str, str, str]:
    """The meanings of a vector's three columns."""
    return f"{name}x", f"{name}y", f"{name}z"


POSITION, GYRO, FORCE, GRAVITY_VECTOR = vector(""), vector("g"), vector("a"), vector("gravity_")
#: An acceleration from which a phone has taken gravity out.
LINEAR = vector("linear_a")
QUATERNION = ("qx", "qy", "qz", "qw")
