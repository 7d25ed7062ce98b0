"""`navsat_transform_node`'s work: fixes into a filter's world, and its poses back to the Earth."""

from __future__ import annotations

from dataclasses import replace
from math import isfinite
from typing import Any

import numpy as np

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.robot_localization.navsat import NavsatSettings
from transfer_estimation.messages import kinds, outgoing
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.frames import frame_name, stamp_of
from transfer_estimation.messages.geodesy import is_place, to_enu, to_geodetic
from transfer_estimation.messages.geometry import IDENTITY, Transform, from_quaternion, xyz
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.messages.readers.fixes import FixReader, coordinates
from transfer_estimation.messages.world import World
from transfer_estimation.stations.waypoints import to_earth
from transfer_estimation.values import SECOND, Gaussian, Measurement, Point

FIXES, POSES = "gps/fix", "odometry/filtered"
POSITIONS, FILTERED = "odometry/gps", "gps/filtered"

_NO_FIX = -1
_PATIENCE = 3 * SECOND  # from the first fix, for the filter's pose and the antenna's mount
# As in robot_localization, a status that was left unset counts as a fix.
_CONFIG = {"primary": ["gps"], "sensors.gps.topic": FIXES, "sensors.gps.ignore_status": True}


class NavsatStation:
    """The world is east, north and up. ``now`` is the receive time in ns.

    Unless a datum is given, the first fix is put where the filter then has the antenna.
    """

    def __init__(self, settings: NavsatSettings) -> None:
        self._settings = settings
        self._config = from_parameters(_CONFIG)
        self.world = World(self._config)
        self.notices = self.world.notices
        self._reader = FixReader("gps", kinds.FIX, self._config, self.world)
        self._pose: Transform | None = None
        self._first_fix: int | None = None
        self.datum = settings.datum
        self.is_planar = settings.zero_altitude
        self.latest: Gaussian | None = None
        """The last fix in the world, at the true height of the base."""

    def set_datum(self, place: Point) -> None:
        if self.datum and self.latest:
            here = to_geodetic(self.latest.mean.tolist(), self.datum)
            self.latest = self.latest._replace(mean=np.array(to_enu(here, place)))
        self.datum = place

    def on_tf(self, message: Any, static: bool) -> None:
        for stamped in message.transforms:
            self.world.add_transform(stamped, static)

    def on_odometry(self, message: Any) -> list[Outgoing]:
        """Take the filter's estimate; give it as a fix."""
        position, q = xyz(message.pose.pose.position), message.pose.pose.orientation
        rotation = from_quaternion(q.x, q.y, q.z, q.w)
        if rotation is None or not all(map(isfinite, position)):
            self.notices.say(f"{POSES}: a pose with NaN or an invalid quaternion was ignored.")
            return []
        self._take_frames(frame_name(message.header.frame_id), frame_name(message.child_frame_id))
        self._pose = Transform(rotation, position)
        # Before the first fix, the filter's pose says nothing about the Earth.
        if self.latest is None or not self._settings.publish_filtered_gps:
            return []
        place = to_earth(self, (*position[:2], 0.0) if self.is_planar else position)
        spread = np.reshape(message.pose.covariance, (6, 6))[:3, :3].ravel().tolist()
        fix = outgoing.fix(stamp_of(message.header), self.world.base, place, spread)
        return [Outgoing(FILTERED, kinds.FIX, fix)]

    def on_fix(self, message: Any, now: int) -> list[Outgoing]:
        """Take a NavSatFix; give the antenna's position, with the antenna as the child frame.

        The filter takes off the lever arm. Done here, by the filter's own heading, that would
        feed the heading's error back to it as a measurement.
        """
        try:
            fix, place = self._read(message)
        except Drop as drop:
            self.notices.say(f"{FIXES}: some messages are not used ({drop.reason}).")
            return []
        if self.latest is None and not self._may_start(now, fix.unmounted):
            return []
        if self.datum is None:
            self.datum = _datum_for(place, (self._pose or IDENTITY).apply(fix.lever))
        x, y, z = to_enu(place, self.datum)
        self.latest = Gaussian(np.array((x, y, z - fix.lever[2])), fix.covariance)
        value = np.array((x, y, fix.lever[2] if self.is_planar else z))[: len(fix.components)]
        fields = outgoing.from_measurement(
            fix._replace(value=value), kinds.ODOMETRY, self.world.name
        )
        fields["child_frame_id"] = frame_name(message.header.frame_id) or self.world.base
        return [Outgoing(POSITIONS, kinds.ODOMETRY, fields)]

    def _read(self, message: Any) -> tuple[Measurement, Point]:
        if message.status.status == _NO_FIX:
            raise Drop("no_fix")
        latitude, longitude, altitude = coordinates(message)
        if not is_place(0.0, 0.0, altitude):
            altitude = self.datum[2] if self.datum else 0.0
        place = latitude, longitude, altitude
        self.world.datum = self.datum or place  # or the reader would choose one
        fix = self._reader.read(message, stamp_of(message.header))
        if fix.components[:2] != ("x", "y"):
            raise Drop("no_usable_component")
        return fix, place

    def _may_start(self, now: int, unmounted: bool) -> bool:
        """Whether the first fix can be used. It waits a while for the filter's pose and for TF."""
        if self.datum is None and self._settings.wait_for_datum:
            self.notices.say("wait_for_datum is set: no fix is used until `datum` is called.")
            return False
        if self._first_fix is None:
            self._first_fix = now
        if (unmounted or self._pose is None) and abs(now - self._first_fix) < _PATIENCE:
            return False
        if self._pose is None:
            self.notices.say(
                f"Nothing has come on {POSES}. Until it does, the frames are taken to be "
                f"'{self.world.name}' and '{self.world.base}'."
            )
        return True

    def _take_frames(self, world: str, base: str) -> None:
        """Use the frames that the filter's odometry names."""
        old = self.world
        world, base = world or old.name, base or old.base
        if (world, base) != (old.name, old.base):
            frames = replace(self._config.frames, world=world, base=base)
            self.world = self._reader.world = World(replace(self._config, frames=frames))
            self.world.tree, self.world.notices = old.tree, old.notices


def _datum_for(place: Point, position: Point) -> Point:
    """The datum from which a place has this position. The axes turn as the datum moves."""
    datum = place
    for _ in range(4):
        datum = to_geodetic(np.subtract(to_enu(place, datum), position).tolist(), datum)
    return datum
