"""Knowledge from one world frame in another."""

from __future__ import annotations

from math import remainder, tau

import numpy as np

from transfer_estimation.messages.geometry import Transform, about_z
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import Measurement

_POSITION = ("x", "y", "z")
#: A state's rates are along the world's axes; a measurement's are along the base's, and stay.
_STATE_VECTORS = (_POSITION, ("vx", "vy", "vz"), ("ax", "ay", "az"))


def reframed(knowledge: Knowledge, frame: Transform) -> Knowledge:
    """``frame`` is the knowledge's frame in the new one."""
    return knowledge._replace(parts=tuple(_moved(part, frame) for part in knowledge.parts))


def _moved(part: Measurement, frame: Transform) -> Measurement:
    names = part.components
    turn = np.eye(len(names))
    for vector in _STATE_VECTORS if part.role in ("state", "mode") else (_POSITION,):
        if vector[0] in names and vector[1] in names:
            places = [names.index(name) for name in vector if name in names]
            rotation = frame.rotation if len(places) == 3 else about_z(frame.yaw)
            turn[np.ix_(places, places)] = np.array(rotation)[: len(places), : len(places)]
    value = turn @ part.value
    for place, name in enumerate(names):
        if name in _POSITION:
            value[place] += frame.translation[_POSITION.index(name)]
        elif name in ("yaw", "bearing"):
            value[place] = remainder(value[place] + frame.yaw, tau)
    known = part.covariance.diagonal() > 0.0
    covariance = turn @ part.covariance @ turn.T * np.outer(known, known)
    origin = frame.apply(part.origin) if {"range", "bearing"} & set(names) else part.origin
    return part._replace(value=value, covariance=(covariance + covariance.T) / 2, origin=origin)
