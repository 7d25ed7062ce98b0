"""Knowledge from one world frame in another."""

from __future__ import annotations

from math import cos, remainder, tau

import numpy as np
from transforms3d.euler import euler2mat, mat2euler

from transfer_estimation.estimators.readings import part as only
from transfer_estimation.filters.numerics import symmetric
from transfer_estimation.messages.geometry import Transform, about_z, rotate
from transfer_estimation.messages.kinds import FORCE, POLAR, POSITION, TILT, WORLD_VELOCITY
from transfer_estimation.messages.vetting import OVER_A_STATE
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.transfer.summary import folded, unfolded
from transfer_estimation.values import Measurement, Point

_ATTITUDE = (*TILT, "yaw")
#: A state's rates are along the world's axes; a measurement's are along the base's, and stay.
_STATE_VECTORS = (POSITION, ("vx", "vy", "vz"), ("ax", "ay", "az"))
#: The errors of an attitude are small turns about the world's axes, and so a vector too.
_MEASURED_VECTORS = (POSITION, WORLD_VELOCITY, _ATTITUDE)
_LEVEL = cos(0.002)  # a frame that leans less is level; those of datums 12 km apart do


def reframed(knowledge: Knowledge, frame: Transform) -> Knowledge:
    """``frame`` is the knowledge's frame in the new one. Parts that it cannot take are left out."""
    parts = []
    for part in knowledge.parts:
        movable = filter(None, (_movable(reading, frame) for reading in unfolded(part)))
        if moved := tuple(_moved(reading, frame) for reading in movable):
            parts.append(moved[0] if part.white is None else folded(moved))
    return knowledge._replace(parts=tuple(parts))


def _movable(part: Measurement, frame: Transform) -> Measurement | None:
    """Against a frame that leans, a tilt says nothing without the heading."""
    names = part.components
    if frame.rotation[2][2] > _LEVEL or part.kind == "imu" or set(_ATTITUDE) <= set(names):
        return part
    return only(part, [place for place, name in enumerate(names) if name not in TILT])


def _moved(part: Measurement, frame: Transform) -> Measurement:
    names = part.components
    if part.kind == "imu":  # its angles count from gravity, whichever way a frame leans
        frame = frame._replace(rotation=about_z(frame.yaw))
    turn = np.eye(len(names))
    for vector in _STATE_VECTORS if part.role in OVER_A_STATE else _MEASURED_VECTORS:
        if vector[0] in names and vector[1] in names:
            places = [names.index(name) for name in vector if name in names]
            rotation = frame.rotation if len(places) == 3 else about_z(frame.yaw)
            turn[np.ix_(places, places)] = np.array(rotation)[: len(places), : len(places)]
    value = turn @ part.value
    for place, name in enumerate(names):
        if name in POSITION:
            value[place] += frame.translation[POSITION.index(name)]
        elif name in ("yaw", "bearing"):
            value[place] = remainder(part.value[place] + frame.yaw, tau)
        elif name in TILT:
            value[place] = part.value[place]
    if set(_ATTITUDE) <= set(names):
        places = [names.index(name) for name in _ATTITUDE]
        value[places] = mat2euler(np.dot(frame.rotation, euler2mat(*part.value[places])))
    known = part.covariance.diagonal() > 0.0
    covariance = symmetric(turn @ part.covariance @ turn.T * np.outer(known, known))
    if part.white is not None:
        part = part._replace(white=symmetric(turn @ part.white @ turn.T))
    return part._replace(value=value, covariance=covariance, origin=_origin(part, frame))


def _origin(part: Measurement, frame: Transform) -> Point:
    """A beacon is a place; the Earth's axis, which comes with a force, is a direction."""
    if not set(POLAR).isdisjoint(part.components):
        return frame.apply(part.origin)
    has_force = not set(FORCE).isdisjoint(part.components)
    return rotate(frame.rotation, part.origin) if has_force else part.origin
