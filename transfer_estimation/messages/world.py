"""What a node knows of its surroundings: frames, the datum, and what it has told the user."""

from __future__ import annotations

from typing import Any

from transfer_estimation.config.schema import Config, FrameSettings
from transfer_estimation.messages.frames import FrameTree, Route, frame_name
from transfer_estimation.messages.geometry import Transform
from transfer_estimation.messages.notices import Notices
from transfer_estimation.messages.velocity_axes import AxesCheck
from transfer_estimation.values import Measurement, Point


class World:
    """Answers two questions for the readers: where is a frame on the robot, or in the world?"""

    def __init__(self, config: Config) -> None:
        self.name = frame_name(config.frames.world)
        self.odom = frame_name(config.frames.odom)
        self.base = self._given_base = frame_name(config.frames.base)
        self.tree = FrameTree()
        self.notices = Notices()
        self.datum: Point | None = None
        if config.datum:
            latitude, longitude, altitude = (*config.datum, 0.0)[:3]
            self.datum = latitude, longitude, altitude
        self.datum_is_borrowed = False
        """Whether a source chose the datum, rather than the config or this node's own fix."""
        self.heard: set[str] = set()
        """The sensors that have been read."""
        self.has_wheels = False
        """Whether a velocity along the base's axes has been read."""
        self.has_tilt = False
        """Whether a pose has given the base's roll and pitch."""
        self.has_height = False
        """Whether a sensor has given a height."""
        self.antennas: set[str] = set()
        """The frames, other than the base, that fixes have come in."""
        self.axes_checks: dict[str, AxesCheck] = {}
        """By sensor, for the velocities that other sensors must vouch for. They outlast a reset."""
        self.was_misread = False
        """Set when a sensor turns out to have been misread so far. The primary clears it."""
        self.air_pressure: float | None = None
        """The last that a barometer gave in pascals."""
        self._offered_base = ""
        self._version = 0
        self._mounts: dict[str, Route | None] = {}
        self._places: dict[str, tuple[Route, str]] = {}

    def hear(self, *measurements: Measurement) -> None:
        """Take what any sensor or source has measured, for the other sensors' readers."""
        for measurement in measurements:
            if "z" in measurement.components:
                self.has_height = True
            for check in self.axes_checks.values():
                check.hear(measurement)

    def add_transform(self, stamped: Any, static: bool) -> None:
        if not self.tree.add(stamped, static):
            self.notices.say(
                f"TF from '{stamped.header.frame_id}' to '{stamped.child_frame_id}' is ignored: "
                "it is unnamed, not finite, not a rotation, or closes a loop."
            )
        elif self.tree.version != self._version:
            self._refresh()

    def forget_transform(self, child: str) -> None:
        self.tree.remove(child)
        self._refresh()

    def offer_base(self, frame: str) -> None:
        """Odometry names a base frame. It stands in for a default that TF has never heard of."""
        if not self._offered_base and "base" in frame and self._given_base == FrameSettings.base:
            self._offered_base = frame_name(frame)
            self._refresh()

    def is_odom(self, frame: str) -> bool:
        """Whether a frame is one in which dead reckoning drifts."""
        return frame_name(frame) == self.odom or "odom" in frame.rpartition("/")[2]

    def fixed_odom(self) -> Transform | None:
        """Odom in the world, if it is the world or is fixed in it."""
        route = self.tree.route(self.name, self.odom)
        return route.at(0) if route and route.newest is None else None

    def mount(self, frame: str) -> Route | None:
        """The way from the base to a frame on the robot; None if TF does not put it there."""
        if frame not in self._mounts:
            self._make_room()
            self._mounts[frame] = self._find_mount(frame_name(frame))
        return self._mounts[frame]

    def place(self, frame: str) -> tuple[Route, str]:
        """The way to a frame from the world, or else from the top of its tree; and from which."""
        if frame not in self._places:
            self._make_room()
            self._places[frame] = self._find_place(frame_name(frame) or self.name)
        return self._places[frame]

    def _find_mount(self, frame: str) -> Route | None:
        route = self.tree.route(self.base, frame)
        # What moves above the base is the robot's pose, unless it joins two of the base's frames.
        if route is None or not all(edge.static or "base" in edge.parent for edge in route.up):
            return None
        passed = {name for edge in route.up + route.down for name in (edge.parent, edge.child)}
        return None if passed & {self.name, self.odom} else route

    def _find_place(self, frame: str) -> tuple[Route, str]:
        # An edge that says where the robot is may be this estimator's own output: never use it.
        above = self.tree.lineage(self.name)
        robot = {self.odom, *self.tree.lineage(self.base)}.difference(above)
        edges = []
        for edge in self.tree.ancestry(frame):
            if edge.child in robot and not edge.static:
                break
            edges.append(edge)
        top = edges[-1].parent if edges else frame
        route = self.tree.route(self.name, frame) if top in above else None
        return (route, self.name) if route else (Route([], edges[::-1]), top)

    def _refresh(self) -> None:
        self._version = self.tree.version
        self._mounts.clear()
        self._places.clear()
        known = self._given_base in self.tree or not self._offered_base
        self.base = self._given_base if known else self._offered_base
        self.notices.withdraw("base")
        if self.base != self._given_base:
            self.notices.assume(
                "base",
                f"TF has no '{self._given_base}', so the base is the odometry's child frame "
                f"'{self.base}'. Set frames.base to choose another.",
            )

    def _make_room(self) -> None:
        if len(self._mounts) + len(self._places) > 1000:
            self._refresh()
