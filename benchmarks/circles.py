"""Simulated bags of a robot that drives a circle."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.scenarios.scenario import Scenario, truth
from transfer_estimation.values import SECOND, Array, Measurement

POSE_RATE = 200  # Hz
_RADIUS, _TURN_RATE = 10.0, 0.1


def _truth(now: int) -> tuple[Array, Measurement]:
    angle = _TURN_RATE * now / SECOND
    place = _RADIUS * np.array([np.cos(angle), np.sin(angle)])
    return place, truth(now, place, _TURN_RATE * np.array([-place[1], place[0]]))


def with_sources(sources: int, duration: float) -> Scenario:
    """Odometry at 10 Hz, and each source's position at 2 Hz."""
    names = [f"camera{n}" for n in range(sources)]

    def world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
        for step in count():
            now = step * SECOND // 10
            place, true = _truth(now)
            yield now, true
            rates = rng.normal((_RADIUS * _TURN_RATE, _TURN_RATE), 0.02)
            yield now, Measurement(now, "odom", ("vx", "yaw_rate"), rates, np.zeros((2, 2)))
            for name in names[step % 5 :: 5]:
                seen = rng.normal(place, 0.2)
                yield now, Measurement(now, name, ("x", "y"), seen, np.zeros((2, 2)))

    types = {"odom": kinds.TWIST, **dict.fromkeys(names, kinds.POINT)}
    topics = {f"sensors.{name}.topic": f"/{name}" for name in types}
    return Scenario("", {"primary": ["odom"], "sources": names, **topics}, duration, types, world)


def with_fast_poses(duration: float) -> Scenario:
    """Nothing but poses at `POSE_RATE` with no covariance, as from motion capture."""

    def world(rng: np.random.Generator) -> Iterator[tuple[int, Measurement]]:
        for step in count():
            now = step * SECOND // POSE_RATE
            place, true = _truth(now)
            if step % (POSE_RATE // 10) == 0:
                yield now, true
            seen = rng.normal((*place, _TURN_RATE * now / SECOND + np.pi / 2), 0.01)
            yield now, Measurement(now, "pose", ("x", "y", "yaw"), seen, np.zeros((3, 3)))

    parameters = {"primary": ["pose"], "sensors.pose.topic": "/pose"}
    return Scenario("", parameters, duration, {"pose": kinds.POSE_STAMPED}, world)
