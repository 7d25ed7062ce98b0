"""The transforms to publish (REP 105): those between world and base that nobody else does."""

from __future__ import annotations

from collections import deque
from math import cos, sin
from typing import Any

from transfer_estimation.messages.frames import Route, stamp_of
from transfer_estimation.messages.geometry import IDENTITY, Transform, about_z
from transfer_estimation.messages.outgoing import Fields, planar_transform
from transfer_estimation.messages.world import World
from transfer_estimation.values import SECOND, Estimate

_LISTEN = SECOND  # before claiming a frame, hear whether a driver has it
_GONE = 5 * SECOND
_LONGEST_STEP = SECOND // 2


class Broadcaster:
    """With a driver's odom to base, gives map to odom. With none, gives both."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._sent: deque[tuple[int, str, float, float]] = deque(maxlen=512)
        self.forget()

    def forget(self) -> None:
        """Time has started anew."""
        self._first: int | None = None
        self._last: int | None = None
        self._reckoned = IDENTITY
        self._rival = (0, 0)  # the stamp of another localiser's last transform, and ours by then

    def is_echo(self, stamped: Any) -> bool:
        """Whether a TransformStamped is one of those given here, come back on /tf."""
        if not self._sent or stamped.header.frame_id not in (self._world.name, self._world.odom):
            return False
        moved = stamped.transform
        mark = (
            stamp_of(stamped.header),
            stamped.child_frame_id,
            moved.translation.x,
            moved.rotation.z,
        )
        return mark in reversed(self._sent)

    def transforms(self, estimate: Estimate) -> list[Fields]:
        """The TransformStamped messages for an estimate."""
        self._first = estimate.stamp if self._first is None else self._first
        self._outlast_rival(estimate.stamp)
        edges = self._edges(estimate)
        fields = [planar_transform(estimate.stamp, *edge) for edge in edges]
        for (_, child, _), sent in zip(edges, fields, strict=True):
            moved = sent["transform"]
            self._sent.append(
                (estimate.stamp, child, moved["translation"]["x"], moved["rotation"]["z"])
            )
        return fields

    def _outlast_rival(self, stamp: int) -> None:
        """Take over from another localiser that has stopped."""
        world = self._world
        for edge in world.tree.ancestry(world.base) or world.tree.ancestry(world.odom):
            if edge.parent == world.name != world.odom and not edge.static:
                if edge.samples[-1][0] != self._rival[0] or not self._rival[1]:
                    self._rival = edge.samples[-1][0], stamp
                elif stamp - self._rival[1] > _GONE:
                    world.forget_transform(edge.child)

    def _edges(self, estimate: Estimate) -> list[tuple[str, str, Transform]]:
        world = self._world
        lineage = world.tree.lineage(world.base)
        top, route = lineage[-1], world.tree.route(lineage[-1], world.base)
        if route is None or top == world.tree.lineage(world.name)[-1]:
            world.notices.say(
                f"Another node already links '{world.name}' to '{world.base}', so no TF is "
                "published. Turn that one off, or set frames.world to a frame of its own."
            )
            return []
        if route.newest is not None or top == world.odom:
            return [(world.name, top, _correction(estimate, route))]
        if estimate.stamp - (self._first or 0) < _LISTEN:
            return []
        down, pose = route.at(estimate.stamp).inverse(), _pose(estimate, 0.0)
        above = world.tree.route(world.name, world.odom)
        if above and above.newest is None:  # odom is the world, or is fixed in it
            return [(world.odom, top, above.at(0).inverse().then(pose).then(down))]
        reckoned = self._reckon(estimate)
        edges = [(world.odom, top, reckoned.then(down))]
        if not world.tree.ancestry(world.odom):
            edges.append((world.name, world.odom, pose.then(reckoned.inverse())))
        return edges

    def _reckon(self, estimate: Estimate) -> Transform:
        """The base in an odom frame that never jumps: the estimated twist, integrated."""
        seconds = 0.0 if self._last is None else (estimate.stamp - self._last) / SECOND
        self._last = estimate.stamp
        yaw, vx, vy, vz, yaw_rate = estimate.mean[3:].tolist()
        heading = self._reckoned.yaw
        turn = heading + yaw_rate * seconds / 2 - yaw
        c, s = cos(turn) * seconds, sin(turn) * seconds
        x, y, z = self._reckoned.translation
        moved = x + c * vx - s * vy, y + s * vx + c * vy, z + vz * seconds
        self._reckoned = Transform(about_z(heading + yaw_rate * seconds), moved)
        return self._reckoned


def _pose(estimate: Estimate, seconds: float) -> Transform:
    """The base in the world, a moment after the estimate."""
    x, y, z, yaw, vx, vy, vz, yaw_rate = estimate.mean.tolist()
    position = x + vx * seconds, y + vy * seconds, z + vz * seconds
    return Transform(about_z(yaw + yaw_rate * seconds), position)


def _correction(estimate: Estimate, driver: Route) -> Transform:
    """The driver's frame in the world. Roll, pitch and an unestimated height stay the driver's."""
    # Compare the two poses at the driver's last stamp, or its latency would shake the map.
    last = driver.newest or estimate.stamp
    recent = abs(estimate.stamp - last) <= _LONGEST_STEP
    theirs = driver.at(min(last, estimate.stamp) if recent else last)
    ours = _pose(estimate, min(last - estimate.stamp, 0) / SECOND if recent else 0.0)
    x, y, z = theirs.translation
    level = Transform(about_z(theirs.yaw), (x, y, z if estimate.covariance[2, 2] else 0.0))
    return ours.then(level.inverse())
