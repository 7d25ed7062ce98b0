"""The transforms to publish (REP 105): those between world and base that nobody else does."""

from __future__ import annotations

from collections import deque
from typing import Any

from transfer_estimation.messages import outgoing
from transfer_estimation.messages.frames import Route, stamp_of
from transfer_estimation.messages.geometry import Transform, about_z, from_matrix
from transfer_estimation.messages.world import World
from transfer_estimation.stations.reckoning import Recall, Reckoning
from transfer_estimation.stations.senses import Senses
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.values import SECOND, Estimate

_LISTEN = SECOND  # the wait before publishing odom, in case a driver does
GONE = 5 * SECOND  # a node that is silent for this long has stopped, or will not start
_UNPAIRED = 3 * SECOND  # a correction that is held for longer is worth a warning

_Edge = tuple[str, str, Transform]  # parent, child, and the child's pose in the parent


def pose_of(estimate: Estimate) -> Transform:
    """The base in the world."""
    x, y, z = estimate.mean[:3].tolist()
    return Transform(from_matrix(estimate.rotation), (x, y, z))


class Broadcaster:
    """Gives map to odom where a driver publishes odom to base, and both where none does."""

    def __init__(self, tracker: Tracker, recall: Recall, world: World, senses: Senses) -> None:
        self._tracker, self._recall, self._world, self._senses = tracker, recall, world, senses
        self._reckoning = Reckoning(recall)
        self._reckoned: deque[tuple[int, Transform]] = deque(maxlen=256)
        self._sent: deque[tuple[int, str, float, float]] = deque(maxlen=512)
        self._followed: deque[Estimate] = deque(maxlen=256)
        self._gives_odom = False
        self._fixed: Transform | None = None  # odom in the world, when we last gave odom
        self.forget()

    def forget(self) -> None:
        """Forget everything, after a jump in time."""
        self._reckoning.forget()
        self._followed.clear()
        self._reckoned.clear()
        self._anchor: Transform | None = None  # our own odom in the driver's
        self._first: int | None = None
        self._age = 0
        self._other_localiser = (0, 0)  # the stamp of its last transform, and ours by then
        self._held: _Edge | None = None
        self.restart()

    def restart(self) -> None:
        """Start a new track. Our odom carries on, and the last map to odom correction holds."""
        self._opened: int | None = None
        self._paired = 0
        self.problem = ""
        """Why the latest transforms do not follow the estimate, if they do not."""

    @property
    def is_planar(self) -> bool:
        """Whether TF is level and at height 0. While a sensor may yet be wheels, it is."""
        config, senses = self._tracker.config, self._senses
        if config.frames.planar != "auto":
            return config.frames.planar == "true"
        undecided = self._age < GONE and not senses.silent.isdisjoint(config.primary)
        return senses.has_wheels or undecided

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

    def follow(self, estimate: Estimate, measured: int, complete: int, hurried: bool) -> None:
        """Take every estimate, published on TF or not.

        ``measured`` is the newest measurement's stamp; up to ``complete``, none is missing.
        """
        self._first = estimate.stamp if self._first is None else self._first
        self._age = estimate.stamp - self._first
        self._complete = min(complete, estimate.stamp)
        if self._opened is None:
            self._opened = self._paired = min(measured, estimate.stamp)
        if not self._world.fixed_odom():
            self._reckoning.advance(estimate, hurried)
            self._reckoned.append((estimate.stamp, self._reckoning.pose))
        self._followed.append(estimate)
        self.problem = ""

    def in_odom(self, estimate: Estimate) -> Transform | None:
        """The base in odom, for the estimate last followed; None until odom's publisher is known.

        A driver's pose is carried on by the twist, from the last stamp that both have.
        """
        world, ours = self._world, self._flattened(self._reckoning.pose)
        if fixed := world.fixed_odom():
            return fixed.inverse().then(self._flattened(pose_of(estimate)))
        driver = world.tree.route(world.odom, world.base)
        if driver is None or (newest := driver.newest) is None:
            return ours if self._age >= _LISTEN else None
        for stamp, then in reversed(self._reckoned):
            if stamp <= newest:
                self._anchor = driver.at(stamp).then(self._flattened(then).inverse())
                break
        return self._anchor.then(ours) if self._anchor else None

    def transforms(self, estimate: Estimate) -> list[outgoing.Fields]:
        """The TransformStamped messages for the estimate last followed."""
        self._replace_stopped_localiser(estimate.stamp)
        config, messages = self._tracker.config, []
        for parent, child, transform in self._edges(estimate):
            stamp = estimate.stamp
            if parent != self._world.odom:  # a correction holds until the next one is overdue
                stamp += round(config.frames.lead(config.rate) * SECOND)
            fields = outgoing.transform(stamp, parent, child, self._flattened(transform))
            moved = fields["transform"]
            self._sent.append((stamp, child, moved["translation"]["x"], moved["rotation"]["z"]))
            messages.append(fields)
        return messages

    def _replace_stopped_localiser(self, stamp: int) -> None:
        """Take over from another localiser that has stopped."""
        world = self._world
        for edge in world.tree.ancestry(world.base) or world.tree.ancestry(world.odom):
            if edge.parent == world.name != world.odom and not edge.static:
                if edge.samples[-1][0] != self._other_localiser[0] or not self._other_localiser[1]:
                    self._other_localiser = edge.samples[-1][0], stamp
                elif stamp - self._other_localiser[1] > GONE:
                    world.forget_transform(edge.child)

    def _edges(self, estimate: Estimate) -> list[_Edge]:
        world = self._world
        top = world.tree.lineage(world.base)[-1]
        route = world.tree.route(top, world.base)
        if route is None or top == world.tree.lineage(world.name)[-1]:
            self._hand_over()
            world.notices.say(
                f"Another node already links '{world.name}' to '{world.base}', so no TF is "
                "published. Turn that one off, or set frames.world to a frame of its own."
            )
            return []
        if route.newest is not None or top == world.odom:
            self._hand_over()
            return self._above_driver(estimate, top, route)
        fixed = world.fixed_odom()
        if self._age < _LISTEN or not (fixed or self._tracker.config.frames.publish_odom):
            return []
        if self._gives_odom and fixed != self._fixed:
            world.notices.say(
                f"Another node has changed how '{world.odom}' is fixed in '{world.name}', so "
                f"'{world.odom}' jumps once. Publish that static transform first to avoid this."
            )
        self._gives_odom, self._fixed = True, fixed
        return self._without_driver(estimate, top, route.at(estimate.stamp).inverse())

    def _hand_over(self) -> None:
        if self._gives_odom:
            self._gives_odom, world = False, self._world
            world.notices.say(
                f"Another node has begun to publish '{world.odom}' to '{world.base}' and takes "
                f"it over, so '{world.odom}' jumps once. Start that node first to avoid this."
            )

    def _above_driver(self, estimate: Estimate, top: str, driver: Route) -> list[_Edge]:
        """The edge from the world to ``top``, the root of the driver's tree.

        It compares the estimate with the driver's pose at the latest stamp that both have reached.
        """
        world = self._world
        stamp = driver.known_until(self._complete if self._held else estimate.stamp)
        if stamp is not None and stamp >= (self._opened or 0):
            then = estimate if stamp == estimate.stamp else self._earlier(stamp)
            if then is not None:
                self._held = world.name, top, self._correction(then, driver.at(then.stamp))
                self._paired = then.stamp
        held = [self._held] if self._held and self._held[1] == top else []
        if (behind := self._complete - self._paired) > _UNPAIRED:
            self.problem = (
                f"TF from '{top}' to '{world.base}' has not kept up with the sensors' stamps for "
                f"{behind / SECOND:.0f} s, so '{world.name}' to '{top}' "
                + ("stands still" if held else "is not published")
            )
        return held

    def _earlier(self, stamp: int) -> Estimate | None:
        """The estimate at a past stamp; in odom, which must not step, the last given by then."""
        if not self._world.fixed_odom():
            return self._recall(stamp)
        return next((each for each in reversed(self._followed) if each.stamp <= stamp), None)

    def _correction(self, estimate: Estimate, theirs: Transform) -> Transform:
        """The driver's frame in the world. What is not estimated stays the driver's."""
        ours, theirs = self._flattened(pose_of(estimate)), self._flattened(theirs)
        x, y, z = theirs.translation
        rotation = theirs.rotation if estimate.tilt.covariance.any() else about_z(theirs.yaw)
        shared = Transform(rotation, (x, y, z if estimate.covariance[2, 2] else 0.0))
        return ours.then(shared.inverse())

    def _without_driver(self, estimate: Estimate, top: str, down: Transform) -> list[_Edge]:
        """The edges where no driver publishes odom. ``down`` is the pose of ``top`` in the base."""
        world, pose = self._world, self._flattened(pose_of(estimate))
        if fixed := self._fixed:
            return [(world.odom, top, fixed.inverse().then(pose).then(down))]
        reckoned = self._flattened(self._reckoning.pose)
        edges = [(world.odom, top, reckoned.then(down))]
        if not world.tree.ancestry(world.odom):
            edges.append((world.name, world.odom, pose.then(reckoned.inverse())))
        return edges

    def _flattened(self, transform: Transform) -> Transform:
        if not self.is_planar:
            return transform
        return Transform(about_z(transform.yaw), (*transform.translation[:2], 0.0))
