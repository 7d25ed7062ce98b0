"""The primary's front end: ROS messages and knowledge in, what Nav2 needs out."""

from __future__ import annotations

from functools import partial
from math import hypot
from typing import Any

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.messages import kinds, outgoing, wire
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geodesy import to_geodetic
from transfer_estimation.messages.outgoing import Fields, Outgoing
from transfer_estimation.messages.readers.initial_pose import read_initial_pose
from transfer_estimation.messages.vetting import vet
from transfer_estimation.stations.broadcast import GONE, Broadcaster
from transfer_estimation.stations.carrying import CARRIED, carried_over, standing
from transfer_estimation.stations.following import CLOSING_SPEED, PARKED_SHARE, Follower
from transfer_estimation.stations.health import WARN
from transfer_estimation.stations.inbox import Inbox
from transfer_estimation.stations.opening import Opening
from transfer_estimation.stations.reckoning import is_finite
from transfer_estimation.stations.senses import locates
from transfer_estimation.stations.station import Station
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Estimate, Measurement, Point

_PAUSED = "toggled_off"  # the drop reason while fusion is off
_WIDE_GAP = 1.0  # m between the published pose and the estimate; a wider gap is reported
_LONGEST_CLOSING = 0.1  # s; the most time that one output counts for in closing that gap
_PARKED = 0.02  # m/s; a slower base is taken to stand still


class PrimaryStation(Station):
    """The primary, the same in its node and in replay. ``now`` is the receive time in ns."""

    def __init__(self, config: Config) -> None:
        self.primary = Primary(config, may_lag=config.shed_load)
        super().__init__(self.primary, config.primary)
        self.monitor.knowledge = self.primary.knowledge
        self.monitor.health.has_place = lambda: self._has_place
        self.opening = Opening(self.primary, self.world, self.senses)
        self._inbox = Inbox(self.primary, self.world, self.clock, self._receive)
        self._broadcaster = Broadcaster(self.primary, self._recall, self.world, self.senses)
        self._follower = Follower(self._recall, max(_LONGEST_CLOSING, 1 / config.rate))
        self._has_place = False  # whether this track has had a position, or a pose was set
        self._had_place = False  # the same for any track since time started
        self._origin = self.world.datum  # the datum of the last estimate
        self.latest: Estimate | None = None
        """The estimate that was given last."""
        self._measured = 0  # the newest stamp that the track rests on
        self._initial_pose: Measurement | None = None
        self._datum_sent: int | None = None
        self._is_paused = False
        self._held: Estimate | None = None  # what is published while fusion is off

    @property
    def is_planar(self) -> bool:
        """Whether TF is level and at height 0."""
        return self._broadcaster.is_planar

    def on_message(self, sensor: str, type: str, message: Any, now: int) -> None:
        """Take a message of one of the primary's own sensors."""
        self._submit(sensor, type, message, now)

    def on_knowledge(self, knowledge: Knowledge, now: int) -> None:
        """Take knowledge from a source in this process. It is checked like any other."""
        self._inbox.receive(knowledge.source, partial(_vetted, knowledge), now)

    def on_wire(self, source: str, message: Any, now: int) -> None:
        """Take a Float64MultiArray from the topic ``knowledge/<source>``."""
        self._inbox.receive(source, partial(wire.decode, message), now)

    def on_tf(self, message: Any, static: bool) -> None:
        for stamped in message.transforms:
            if static or not self._broadcaster.is_echo(stamped):
                self.world.add_transform(stamped, static)

    def on_initial_pose(self, message: Any, now: int) -> None:
        """Restart at a PoseWithCovarianceStamped. Its stamp is ignored: RViz's is another clock."""
        self.clock.tick(now)
        present = self.clock.time(now)
        try:
            self._initial_pose = read_initial_pose(message, present or 0, self.world)
        except Drop as drop:
            self.notices.say(f"An initial pose was ignored ({drop}).")
            return
        # Measurements may still be on their way, so the pose goes no later than the newest one.
        newest = self.primary.timeline.newest
        if newest is not None:
            self._place(newest)

    def toggle(self, on: bool, now: int) -> bool:
        """Turn fusion on or off. While off, the pose is held. Returns whether that is a change."""
        if on != self._is_paused:
            return False
        self._is_paused, held, self._held = not on, self._held, None
        self.on_problem("~toggle", "" if on else "it is toggled off, so the pose stands", WARN)
        self._follower.forget()
        if not on and self.latest is not None and self.opening.is_open:
            self._held = standing(self.latest)
        elif held is not None:
            self._initial_pose = carried_over(held, exact=False)
            self._place(max(self._measured, self.clock.time(now) or 0))
        return True

    def estimate(self, now: int, is_behind: bool = False) -> Estimate | None:
        """The estimate for a receive time, on the sensors' time base. Stamps strictly increase.

        None before there is one, for a moment while it has no place in the world, and while time
        stands still. After time jumps back, so do stamps. If the node ``is_behind``, the estimate
        goes no further than the messages that it has read.
        """
        self.clock.tick(now)
        stamp, newest = self.clock.time(now), self.primary.timeline.newest
        if stamp is None:
            return None
        self._place(stamp)
        if is_behind and newest is not None and not self._is_paused:
            stamp = min(stamp, newest)
        if self.latest is not None and stamp <= self.latest.stamp:
            if newest is None or newest <= self.latest.stamp:
                return None
            stamp = newest  # the clock ticks more slowly than the sensors
        return self.estimate_at(stamp)

    def estimate_at(self, stamp: int) -> Estimate | None:
        """The estimate for a stamp on the time base, from what has come so far.

        Where the world is odom or fixed to it, the pose goes on from the last one without a step.
        """
        if self._is_paused:
            self._measured = stamp
        estimate = self._recall(stamp)
        if estimate is None or not is_finite(estimate) or not self.opening.admits(stamp):
            return None
        self.latest = estimate = self._continuous(estimate)
        self._broadcaster.follow(
            estimate, self._measured, self._complete_until(), self.economy.lean
        )
        return estimate

    def reset(self) -> None:
        """Forget the track. A pose in odom that rests on motion alone is carried over."""
        goes_on = self.latest is not None and self.world.fixed_odom() and not self.senses.locating
        last = self._recall(self._measured) if goes_on else None
        super().reset()
        self._held = None
        self.opening.forget()
        self._broadcaster.restart()
        self._measured = 0
        if self._origin not in (None, self.world.datum):  # this is another world
            self._forget_place()
        if last is None:
            self._has_place = False
        else:
            self._initial_pose = carried_over(last)
            self._place(last.stamp)

    def set_datum(self, place: Point) -> None:
        """Move the world's origin to a latitude, longitude and altitude. The track starts anew."""
        before, self.world.datum, self.world.datum_is_borrowed = self.world.datum, place, False
        if before not in (None, place):
            self.reset()

    def geodetic(self, estimate: Estimate) -> Point | None:
        """The estimate's latitude, longitude and altitude; None without a datum."""
        datum = self.world.datum
        return None if datum is None else to_geodetic(estimate.mean.tolist(), datum)

    def outgoing(self, estimate: Estimate) -> list[Outgoing]:
        """Everything to publish for an estimate."""
        odometry = outgoing.odometry(estimate, self.world.name, self.world.base)
        return [
            Outgoing("odometry/filtered", kinds.ODOMETRY, odometry),
            *self.besides_odometry(estimate),
        ]

    def besides_odometry(self, estimate: Estimate) -> list[Outgoing]:
        """The messages for an estimate other than its Odometry: the state, TF, fix and datum."""
        messages = []
        if estimate.state is not None:
            state = outgoing.array(np.asarray(estimate.state.mean, dtype=float).tolist(), "state")
            messages.append(Outgoing("state", kinds.ARRAY, state))
        if self.config.frames.publish_tf and (moved := self._broadcaster.transforms(estimate)):
            messages.append(Outgoing("/tf", kinds.TF, {"transforms": moved}))
        return messages + self._fixes(estimate)

    def local_odometry(self, estimate: Estimate) -> Fields | None:
        """The Odometry in odom for the estimate last given. Its pose drifts without bound."""
        if (pose := self._broadcaster.in_odom(estimate)) is None:
            return None
        fields = outgoing.odometry(estimate, self.world.odom, self.world.base)
        return {**fields, "pose": outgoing.unbounded_pose(pose)}

    def _recall(self, stamp: int) -> Estimate | None:
        """The estimate at a stamp; while fusion is off, the held pose."""
        if not self._is_paused:
            return self.primary.estimate(stamp)
        return self._held and self._held._replace(stamp=stamp)

    def _continuous(self, estimate: Estimate) -> Estimate:
        """The estimate to publish. Where the world is odom or fixed to it, it never steps."""
        follower, self._origin = self._follower, self.world.datum
        if not self._has_place and self.opening.is_placed():
            if not self._had_place:
                follower.forget(until=self.primary.timeline.newest or 0)
            self._has_place = self._had_place = True
        if not self.world.fixed_odom():
            follower.forget()
            return estimate
        # After a reset, a track that has lost its place starts at (0, 0): that is not followed.
        closes = float(self._has_place or not self._had_place)
        if not self.senses.locating and hypot(*estimate.mean[4:6].tolist()) < _PARKED:
            closes *= PARKED_SHARE
        estimate = follower.follow(
            estimate, self.senses.has_body_velocity, closes, self.economy.lean
        )
        if closes and hypot(*follower.gap) > _WIDE_GAP:
            self.notices.say(
                f"The estimate was corrected by over {_WIDE_GAP:g} m. A pose in "
                f"'{self.world.odom}' never steps, so the published one makes that up at "
                f"{CLOSING_SPEED:g} m/s, and its covariance covers the rest."
            )
        return estimate

    def _forget_place(self) -> None:
        self._follower.forget()
        self._has_place = self._had_place = False

    def _complete_until(self) -> int:
        """The newest stamp for which no motion sensor's samples are still expected.

        After a stall, DDS may repair one topic seconds later than another.
        """
        dues = (
            stream.corrected(stream.last) + 2 * stream.step
            for sensor, stream in self._sensors.items()
            if stream.last is not None and sensor not in self.senses.locating
        )
        return min([self._measured, *(due for due in dues if self._measured - due < GONE)])

    def _remarks(self) -> dict[str, str]:
        remarks = {**super()._remarks(), "planar": str(self.is_planar).lower()}
        if self.world.fixed_odom():
            remarks["gap_m"] = f"{hypot(*self._follower.gap):.3g}"
        problem = self._broadcaster.problem
        return {**remarks, "tf_warning": problem} if problem else remarks

    def _fixes(self, estimate: Estimate) -> list[Outgoing]:
        datum, place, stamp = self.world.datum, self.geodetic(estimate), estimate.stamp
        if datum is None or place is None:
            return []
        covariance = estimate.covariance[:3, :3].ravel().tolist()
        covariance[8] = covariance[8] or outgoing.UNUSED
        fix = outgoing.fix(stamp, self.world.base, place, covariance)
        messages = [Outgoing("gps/filtered", kinds.FIX, fix)]
        if self._datum_sent is None or not 0 <= stamp - self._datum_sent < SECOND:
            self._datum_sent = stamp
            messages.append(
                Outgoing("datum", kinds.FIX, outgoing.fix(stamp, self.world.name, datum))
            )
        return messages

    def _add(self, measurement: Measurement) -> None:
        if self._is_paused:  # it was still read, so that no odometry's poses bridge the gap
            self.primary.ledger.count(measurement.sensor, _PAUSED)
            return
        if self.world.was_misread:
            self._restart_after_misreading()
        if self._initial_pose:
            self._place(measurement.stamp)
        self._hear(measurement.stamp, (measurement,))
        self.primary.add(measurement)

    def _restart_after_misreading(self) -> None:
        """Start anew from the next position, without what a misread sensor led to, blame included.

        Dead reckoning goes on, since nothing could place it again.
        """
        self.world.was_misread = False
        if self.senses.locating:
            self.primary.reset()
            self.opening.forget()
            self._broadcaster.restart()
            self.restarts += 1

    def _receive(self, knowledge: Knowledge) -> None:
        if self._is_paused:
            self.primary.knowledge.count(knowledge.source, _PAUSED)
            return
        self._hear(knowledge.stamp, knowledge.parts, knowledge.datum is not None)
        self.world.has_tilt |= any("roll" in part.components for part in knowledge.parts)
        self.world.hear(*knowledge.parts)
        self.primary.receive(knowledge)

    def _hear(
        self, stamp: int, measurements: tuple[Measurement, ...], on_earth: bool = False
    ) -> None:
        self._measured = max(self._measured, stamp)
        self.senses.hear(measurements)
        first = measurements[0]
        if self.world.name == self.world.odom and first.kind == "gnss" and locates(first):
            self.notices.say(
                f"Fixes move '{self.world.odom}', which should never jump (REP 105). Set "
                "frames.world to a frame above it, such as map."
            )
        if self.world.datum is None or self.config.datum or on_earth:
            return
        for each in measurements:
            learned = "yaw" in each.components and self._learns_frames()
            if each.kind != "gnss" and locates(each) and not learned:
                self.notices.say(
                    f"{each.sensor}: its frame is taken to face east and to start at the first "
                    "fix. If it starts elsewhere, set `datum` to the latitude and longitude there."
                )

    def _learns_frames(self) -> bool:
        """Whether the estimator learns a pose's frame: `adaptive` does, if motion is measured."""
        moving = self.senses.has_body_velocity or any(
            r.type == kinds.IMU for r in self.readers.values()
        )
        return self.config.estimator == "adaptive" and moving

    def _drop(self, sensor: str, drop: Drop) -> None:
        super()._drop(sensor, drop)
        if (reader := self.readers.get(sensor)) and reader.type in kinds.FIXES:
            self.senses.hear_bad_fix(sensor)

    def _place(self, stamp: int) -> None:
        """Apply the initial pose, if one is waiting to learn what time it is."""
        pose, self._initial_pose = self._initial_pose, None
        if pose:
            self.primary.place(pose._replace(stamp=stamp))
            self.opening.is_open = True
            if pose.sensor != CARRIED:
                self._follower.forget()
                self._has_place = self._had_place = True
            self._measured = max(self._measured, stamp)
            if self._is_paused and (placed := self.primary.estimate(stamp)):
                self._held = standing(placed)

    def _on_jump(self) -> None:
        self.latest = None
        super()._on_jump()
        self._broadcaster.forget()
        self._forget_place()


def _vetted(knowledge: Knowledge) -> Knowledge:
    vet(knowledge)
    return knowledge
