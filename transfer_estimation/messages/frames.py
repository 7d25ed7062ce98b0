"""A TF tree that needs no ROS, so that frames mean the same live and in replay."""

from __future__ import annotations

from bisect import bisect_left, insort
from functools import lru_cache
from math import copysign
from typing import Any

from transfer_estimation.messages.geometry import IDENTITY, Transform, from_quaternion, xyz
from transfer_estimation.values import SECOND

MOST_FRAMES = 2000  # in the tree; further ones are refused
_MOST_SAMPLES = 1000  # kept of each moving edge
_JUMP_BACK = 2 * SECOND  # a stamp this far before an edge's newest clears its samples
_FARTHEST = 1e9  # m; a larger translation is refused
_WIDEST_GAP = SECOND // 4  # between samples; in more, a driver may have turned or restarted

_Numbers = tuple[float, ...]  # x, y, z, and a quaternion's x, y, z, w


def stamp_of(header: Any) -> int:
    stamp = header.stamp
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def frame_name(frame_id: str) -> str:
    """A frame's name as tf2 reads it: without the leading slash that ROS 1 allowed."""
    return frame_id.lstrip("/")


class Edge:
    """A frame in its parent: one transform, or the recent ones."""

    def __init__(self, parent: str, child: str, static: bool) -> None:
        self.parent, self.child, self.static = parent, child, static
        self.samples: list[tuple[int, _Numbers]] = []

    def add(self, stamp: int, numbers: _Numbers) -> None:
        samples = self.samples
        if samples and stamp < samples[-1][0] - _JUMP_BACK:
            samples.clear()
        insort(samples, (stamp, numbers))
        if len(samples) > _MOST_SAMPLES:
            del samples[: _MOST_SAMPLES // 4]

    def known_until(self, limit: int) -> int | None:
        """The latest stamp up to ``limit`` that has a sample, or two close ones around it."""
        place = bisect_left(self.samples, (limit + 1,))
        if not place:
            return None
        before = self.samples[place - 1][0]
        is_close = place < len(self.samples) and self.samples[place][0] - before <= _WIDEST_GAP
        return limit if is_close else before

    def at(self, stamp: int) -> Transform:
        """The child's pose in the parent: interpolated, or outside the samples the nearest."""
        place = bisect_left(self.samples, (stamp,))
        if place in (0, len(self.samples)):
            return _transform(self.samples[-1 if place else 0][1])
        (start, before), (end, after) = self.samples[place - 1 : place + 1]
        if before == after:  # as from a static publisher of ROS 1, which uses /tf
            return _transform(after)
        share = (stamp - start) / (end - start)
        side = copysign(1.0, sum(a * b for a, b in zip(before[3:], after[3:], strict=True)))
        after = (*after[:3], *(side * number for number in after[3:]))
        return _transform(tuple(a + share * (b - a) for a, b in zip(before, after, strict=True)))


class Route:
    """The edges from one frame up to the ancestor it shares with another, and down to that one."""

    def __init__(self, up: list[Edge], down: list[Edge]) -> None:
        self.up, self.down = up, down
        moves = any(not edge.static for edge in up + down)
        self._fixed = None if moves else self._compose(0)

    @property
    def newest(self) -> int | None:
        """The latest stamp at which every moving edge is known; None if nothing moves."""
        stamps = [edge.samples[-1][0] for edge in self.up + self.down if not edge.static]
        return min(stamps, default=None)

    def known_until(self, limit: int) -> int | None:
        """The latest stamp up to ``limit`` at which `at` is no guess; None if there is none."""
        for edge in self.up + self.down:
            known = limit if edge.static else edge.known_until(limit)
            if known is None:
                return None
            limit = known
        return limit

    def at(self, stamp: int) -> Transform:
        """The pose of the route's last frame in its first, at ``stamp``."""
        return self._fixed or self._compose(stamp)

    def _compose(self, stamp: int) -> Transform:
        steps = [edge.at(stamp).inverse() for edge in self.up]
        steps += [edge.at(stamp) for edge in self.down]
        total = steps[0] if steps else IDENTITY
        for step in steps[1:]:
            total = total.then(step)
        return total


class FrameTree:
    """What /tf and /tf_static have said."""

    def __init__(self) -> None:
        self._edges: dict[str, Edge] = {}
        self.version = 0
        """Changes whenever a route found earlier may no longer hold."""

    def __contains__(self, frame: str) -> bool:
        return frame in self._edges or any(edge.parent == frame for edge in self._edges.values())

    def add(self, stamped: Any, static: bool) -> bool:
        """Take a TransformStamped; False if it is unusable."""
        parent, child = frame_name(stamped.header.frame_id), frame_name(stamped.child_frame_id)
        position, q = xyz(stamped.transform.translation), stamped.transform.rotation
        norm = (q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w) ** 0.5
        if not (parent and child and 0.5 < norm < 2.0 and sum(map(abs, position)) < _FARTHEST):
            return False
        edge = self._edges.get(child)
        if edge is None or static or edge.static or edge.parent != parent:
            if child in self.lineage(parent) or (not edge and len(self._edges) >= MOST_FRAMES):
                return False
            edge = self._edges[child] = Edge(parent, child, static)
            self.version += 1
        turn = q.x / norm, q.y / norm, q.z / norm, q.w / norm
        edge.add(stamp_of(stamped.header), (*position, *turn))
        return True

    def remove(self, child: str) -> None:
        del self._edges[child]
        self.version += 1

    def ancestry(self, frame: str) -> list[Edge]:
        """The edges from a frame up to its root."""
        edges = []
        while (edge := self._edges.get(frame)) is not None:
            edges.append(edge)
            frame = edge.parent
        return edges

    def lineage(self, frame: str) -> list[str]:
        """A frame, its parent, and so on up to its root."""
        return [frame, *(edge.parent for edge in self.ancestry(frame))]

    def route(self, first: str, last: str) -> Route | None:
        """The way between two frames; None if they are in different trees."""
        if self.lineage(first)[-1] != self.lineage(last)[-1]:
            return None
        up, down = self.ancestry(first), self.ancestry(last)
        while up and down and up[-1] is down[-1]:
            del up[-1], down[-1]
        return Route(up, down[::-1])


@lru_cache(maxsize=64)
def _transform(numbers: _Numbers) -> Transform:
    x, y, z, *turn = numbers
    return Transform(from_quaternion(*turn) or IDENTITY.rotation, (x, y, z))
