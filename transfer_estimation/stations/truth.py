"""A reference topic in the estimate's world and on its time base, for scoring."""

from __future__ import annotations

from math import isfinite
from typing import Any, NamedTuple

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.messages.geodesy import is_place, to_enu
from transfer_estimation.messages.geometry import Rotation, from_quaternion, multiply
from transfer_estimation.messages.readers.fixes import coordinates
from transfer_estimation.messages.readers.placement import position_of
from transfer_estimation.messages.readers.poses import parts_of
from transfer_estimation.stations.clock import FAR
from transfer_estimation.stations.station import Station
from transfer_estimation.values import Point

_ROUNDING = 1e-9  # a quaternion with no more x and y than this is level


class Truth(NamedTuple):
    """Where the reference says the base was."""

    stamp: int
    position: Point
    rotation: Rotation | None
    """From the base to the world; None if the message has no valid orientation."""


class TruthReader:
    """Uses a station's datum, frames and clock, and changes none of them."""

    def __init__(self, station: Station) -> None:
        self._world, self._clock = station.world, station.clock
        self.gives: set[str] = set()
        """Which of ``height``, ``tilt`` and ``yaw`` have been more than a placeholder."""

    def read(self, type: str, message: Any, now: int) -> Truth | None:
        """None for a message that holds no position, and for a fix while there is no datum."""
        if type not in kinds.LOCATING:
            raise InputError(f"truth cannot be a {type}; use one of {', '.join(kinds.LOCATING)}")
        stamp = self._stamp(None if type in kinds.HEADERLESS else stamp_of(message.header), now)
        if type == kinds.FIX:
            return self._fix(message, stamp)
        pose, _ = parts_of(message, type)
        route, _ = self._world.place("" if type == kinds.POSE else message.header.frame_id)
        if type != kinds.POSE and self._world.mount(message.header.frame_id):
            route, _ = self._world.place("")
        frame = route.at(stamp)
        x, y, z = position_of(pose)
        position = frame.apply((x, y, z if isfinite(z) else 0.0))
        if not all(map(isfinite, position)):
            return None
        if isfinite(z) and z:
            self.gives.add("height")
        q = getattr(pose, "orientation", None)
        turn = None if q is None else from_quaternion(q.x, q.y, q.z, q.w)
        if q is None or turn is None:
            return Truth(stamp, position, None)
        if abs(q.x) + abs(q.y) > _ROUNDING:
            self.gives.add("tilt")
        if q.z:
            self.gives.add("yaw")
        return Truth(stamp, position, multiply(frame.rotation, turn))

    def _stamp(self, stamp: int | None, now: int) -> int:
        """A message's stamp on the estimate's time base; the receive time if it has none.

        A stamp from another clock is shifted as the station shifts that clock.
        """
        present = now - (self._clock.offset or 0)
        if stamp is None or (stamp == 0 and abs(present) > FAR):
            return present
        if abs(present - stamp) <= FAR:
            return stamp
        by_receive_clock = -(self._clock.offset or 0)
        shifts = [0, by_receive_clock, *(stream.shift for stream in self._clock.streams)]
        shift = min(shifts, key=lambda shift: abs(present - stamp - shift))
        return stamp + shift if abs(present - stamp - shift) <= FAR else stamp

    def _fix(self, message: Any, stamp: int) -> Truth | None:
        datum = self._world.datum
        if datum is None or message.status.status == -1:
            return None
        try:
            latitude, longitude, altitude = coordinates(message)
        except Drop:
            return None
        if not is_place(0.0, 0.0, altitude):
            altitude = datum[2]
        elif altitude:
            self.gives.add("height")
        return Truth(stamp, to_enu((latitude, longitude, altitude), datum), None)
