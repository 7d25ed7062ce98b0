"""Knowledge as a Float64MultiArray. The layout is in docs/wire_format.md."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import islice
from math import ceil
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

import numpy as np

from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.kinds import SPATIAL
from transfer_estimation.messages.outgoing import Fields, array
from transfer_estimation.messages.vetting import MOST_COMPONENTS, MOST_PARTS, OVER_A_STATE, vet
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.transfer.summary import size_of
from transfer_estimation.values import SECOND, ZERO, Array, Measurement, Point

#: The versions share one layout. A message has the lowest that can carry it, for older nodes.
VERSIONS = (1, 2)
MOST_NUMBERS = 65_536  # in one message
LONGEST_LABEL = 16_384  # characters

_TAG = "knowledge"
_VERSION_1_KINDS = ("", "gnss", "imu")
_LEVER, _ORIGIN, _WEIGHT, _DECLARED = 1, 2, 4, 8  # flag bits: a part's optional fields
_CDR_HEADER, _CDR_LAYOUT = 4, 25  # bytes; the second is all but the label and the numbers
_EXACT = 2**53  # integers below this survive a float64


class _Shape(NamedTuple):
    """The text fields of a part. Parts with the same ones share one entry of the label."""

    sensor: str
    role: str
    kind: str
    components: tuple[str, ...]


def topic(source: str) -> str:
    return f"knowledge/{source}"


def is_knowledge(message: Any) -> bool:
    """Whether a Float64MultiArray is labelled as knowledge, of any version."""
    return _contents(message)[0].startswith(f"{_TAG}|")


def encode(knowledge: Knowledge) -> Fields:
    """The fields of the Float64MultiArray that carries some knowledge."""
    version = max(map(_version, knowledge.parts), default=1)
    numbers: list[float] = [version, knowledge.run, knowledge.sequence]
    numbers += divmod(knowledge.stamp, SECOND)
    numbers += (0,) if knowledge.datum is None else (1, *knowledge.datum)
    numbers.append(len(knowledge.parts))
    shapes: dict[_Shape, int] = {}
    for part in knowledge.parts:
        shape = _Shape(part.sensor, part.role, part.kind, part.components)
        (lever, origin), weight = _has_points(part), part.weight != 1.0
        declared = _declared(part)
        flags = _LEVER * lever + _ORIGIN * origin + _WEIGHT * weight + _DECLARED * bool(declared)
        numbers += shapes.setdefault(shape, len(shapes)), part.stamp - knowledge.stamp, flags
        numbers += part.lever if lever else ()
        numbers += part.origin if origin else ()
        numbers += (part.weight,) if weight else ()
        numbers += part.value.tolist()
        for i, row in enumerate((part.covariance if part.white is None else part.white).tolist()):
            numbers += row[i:]
        numbers += declared
    label = _write_label(knowledge.source, knowledge.frame, tuple(shapes))
    return array(list(map(float, numbers)), label)


def decode(message: Any) -> Knowledge:
    """The knowledge in a message or its fields. Raises `Drop`, an `InputError`, if unsound."""
    label, data = _contents(message)
    if len(data) > MOST_NUMBERS or len(label) > LONGEST_LABEL:
        raise Drop("oversized")
    if not len(data):
        raise Drop("malformed")
    if data[0] not in VERSIONS:
        raise Drop("unknown_version", "this node reads versions 1 and 2 of the wire format")
    source, frame, shapes = _read_label(label)
    numbers = iter(np.asarray(data, dtype=float)[1:].tolist())
    run, sequence = _integer(numbers, 0, _EXACT), _integer(numbers, 0, _EXACT)
    stamp = _integer(numbers, -(2**34), 2**34) * SECOND + _integer(numbers, 0, SECOND)
    datum = _point(numbers) if _integer(numbers, 0, 2) else None
    count = _integer(numbers, 1, _EXACT)
    if count > MOST_PARTS:
        raise Drop("oversized")
    parts = tuple(_read_part(numbers, shapes, source, stamp) for _ in range(count))
    if next(numbers, None) is not None:
        raise Drop("malformed")
    knowledge = Knowledge(source, run, sequence, stamp, parts, frame, datum)
    vet(knowledge)
    return knowledge


def size(knowledge: Knowledge) -> int:
    """The size in bytes of the serialised message, without the transport's headers."""
    numbers = 7 + 3 * (knowledge.datum is not None)
    shapes: dict[_Shape, None] = {}
    for part in knowledge.parts:
        shapes[_Shape(part.sensor, part.role, part.kind, part.components)] = None
        count, points = len(part.components), sum(_has_points(part))
        numbers += 3 + 3 * points + (part.weight != 1.0) + count * (count + 3) // 2
        numbers += len(_declared(part))
    label = _write_label(knowledge.source, knowledge.frame, tuple(shapes))
    return _CDR_HEADER + 8 * (ceil((_CDR_LAYOUT + len(label)) / 8) + numbers)


def _has_points(part: Measurement) -> tuple[bool, bool]:
    """Whether a part's lever arm and its origin are sent. Zeros are sent only to say "unknown"."""
    return any(part.lever) or part.unmounted, any(part.origin) or part.unplaced


def _declared(part: Measurement) -> list[float]:
    """For a summary, the variances that the driver declares, if it does."""
    if part.white is None or not part.covariance.any():
        return []
    return list(part.covariance.diagonal()[: size_of(part.components)])


def _version(part: Measurement) -> int:
    """The lowest version that can carry a part.

    A state's ``ax`` is its model's acceleration, which version 1 has.
    """
    spatial = part.role not in OVER_A_STATE and not SPATIAL.isdisjoint(part.components)
    return 2 if spatial or part.role == "summary" or part.kind not in _VERSION_1_KINDS else 1


def _contents(message: Any) -> tuple[str, Any]:
    """The label and the numbers."""
    if isinstance(message, Mapping):
        dimensions = message.get("layout", {}).get("dim", ())
        return dimensions[0].get("label", "") if dimensions else "", message.get("data", ())
    dimensions = message.layout.dim
    return dimensions[0].label if dimensions else "", message.data


def _read_part(
    numbers: Iterator[float], shapes: tuple[_Shape, ...], source: str, stamp: int
) -> Measurement:
    sensor, role, kind, components = shapes[_integer(numbers, 0, len(shapes))]
    stamp += _integer(numbers, -_EXACT, _EXACT)
    flags = _integer(numbers, 0, 2 * _DECLARED if role == "summary" else _DECLARED)
    lever = _point(numbers) if flags & _LEVER else ZERO
    origin = _point(numbers) if flags & _ORIGIN else ZERO
    weight = _take(numbers, 1)[0] if flags & _WEIGHT else 1.0
    count = len(components)
    value = np.array(_take(numbers, count))
    covariance = np.array(_take(numbers, count * (count + 1) // 2))[_from_triangle(count)]
    part = Measurement(
        *(stamp, sensor, components, value, covariance, lever, origin, kind, source, role, weight),
        unmounted=bool(flags & _LEVER) and not any(lever),
        unplaced=bool(flags & _ORIGIN) and not any(origin),
    )
    if role != "summary":
        return part
    declared = _take(numbers, size_of(components)) if flags & _DECLARED else []
    declared += [0.0] * (count - len(declared))
    return part._replace(covariance=np.diag(declared), white=covariance)


def _take(numbers: Iterator[float], count: int) -> list[float]:
    taken = list(islice(numbers, count))
    if len(taken) < count:
        raise Drop("malformed")
    return taken


def _point(numbers: Iterator[float]) -> Point:
    x, y, z = _take(numbers, 3)
    return x, y, z


def _integer(numbers: Iterator[float], low: int, above: int) -> int:
    """The next number, which must be an integer in ``[low, above)``."""
    number = next(numbers, None)
    if number is None or not low <= number < above or not number.is_integer():
        raise Drop("malformed")
    return int(number)


@lru_cache(maxsize=MOST_COMPONENTS)
def _from_triangle(size: int) -> Array:
    """For each entry of a symmetric matrix, its place in the row-major upper triangle."""
    places = np.zeros((size, size), dtype=int)
    places[np.triu_indices(size)] = range(size * (size + 1) // 2)
    return np.maximum(places, places.T)


@lru_cache(maxsize=256)
def _write_label(source: str, frame: str, shapes: tuple[_Shape, ...]) -> str:
    entries = [",".join(map(quote, (*shape[:3], *shape.components))) for shape in shapes]
    return "|".join([_TAG, quote(source), quote(frame), *entries])


@lru_cache(maxsize=256)
def _read_label(label: str) -> tuple[str, str, tuple[_Shape, ...]]:
    entries = label.split("|")
    if len(entries) < 4 or entries[0] != _TAG:
        raise Drop("malformed")
    shapes = []
    for entry in entries[3:]:
        words = [unquote(word) for word in entry.split(",")]
        if len(words) < 4:
            raise Drop("malformed")
        if len(words) - 3 > MOST_COMPONENTS:
            raise Drop("oversized")
        shapes.append(_Shape(words[0], words[1], words[2], tuple(words[3:])))
    return unquote(entries[1]), unquote(entries[2]), tuple(shapes)
