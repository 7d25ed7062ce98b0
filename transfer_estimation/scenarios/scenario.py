"""A simulated world together with the config that tracks it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.values import SECOND, Array, Measurement, Point

#: The sensor name of the truth, which is published on ``/ground_truth``.
TRUTH = "ground_truth"
#: The two tracks that are compared. The second is also the namespace of its node.
WITH, WITHOUT = "with_transfer", "without_transfer"
#: Where a simulated recording starts. Far from zero, so that no stamp looks unset.
START = 1_700_000_000 * SECOND

World = Callable[[np.random.Generator], Iterator[tuple[int, Measurement]]]
"""Gives ``(receive time, measurement)`` without end, by receive time. Times count from zero."""


class Fault(NamedTuple):
    """What goes wrong in a scenario, and when, in seconds from its start. Only plots read it."""

    start: float
    end: float
    what: str


class Outcome(NamedTuple):
    """What one primary made of a scenario, live or offline."""

    rows: list[tuple[float, ...]]
    """The track: a stamp in seconds, x, y, and their covariance as xx, xy, yy."""
    faults: dict[str, str]
    """By topic, what it last found wrong with that sensor."""


@dataclass(frozen=True)
class Scenario:
    """What `demo`, `simulate` and the launch files run."""

    description: str
    parameters: Mapping[str, object]
    """The config, with dotted keys."""
    duration: float
    """Default length in seconds."""
    types: Mapping[str, str]
    """Message type by sensor name. A sensor that the config lacks goes out on ``/<name>``."""
    world: World
    without_transfer: Mapping[str, object] = field(default_factory=lambda: {"sources": []})
    """The changes to `parameters` that give the baseline."""
    frames: Mapping[str, str] = field(default_factory=dict)
    """By sensor name, the frame of its messages where that is not the world."""
    compared: tuple[str, str] = ("the primary alone", "plus its sources")
    """What the track rests on without transfer and with it, in a few words for a legend."""
    fault: Fault | None = None

    def baseline(self, estimator: str = "") -> Config:
        """The config of the primary without transfer. It publishes no TF.

        If the user chose another ``estimator``, it runs that too, unless that needs a source.
        """
        parameters: dict[str, Any] = {**self.parameters, **self.without_transfer}
        parameters["frames.publish_tf"] = False
        own = from_parameters(self.parameters)
        for sensor in set(own.sensors).difference(parameters.get("primary", ())):
            parameters[f"sensors.{sensor}.enabled"] = False
        if estimator not in ("", own.estimator):
            with suppress(InputError):  # some need a source
                config = from_parameters({**parameters, "estimator": estimator})
                build_estimator(config, "")
                return config
        return from_parameters(parameters)

    def topic(self, sensor: str) -> str:
        """The topic that a sensor's messages go out on."""
        return str(self.parameters.get(f"sensors.{sensor}.topic", f"/{sensor}"))

    @property
    def topics(self) -> dict[str, str]:
        """Message type by topic, the truth included."""
        types = {**self.types, TRUTH: kinds.ODOMETRY}
        return {self.topic(sensor): kind for sensor, kind in types.items()}

    def measurements(
        self, seed: int = 0, duration: float | None = None, start: int = START
    ) -> Iterator[tuple[int, Measurement]]:
        """``(receive time, measurement)`` from ``start`` on; an infinite duration never ends."""
        end = (self.duration if duration is None else duration) * SECOND
        for received, measurement in self.world(np.random.default_rng(seed)):
            if received > end:
                return
            yield start + received, measurement._replace(stamp=start + measurement.stamp)

    def messages(
        self, seed: int = 0, duration: float | None = None, start: int = START
    ) -> Iterator[tuple[int, Outgoing]]:
        """The same as `measurements`, as ROS messages."""
        topics = self.topics
        world = str(self.parameters.get("frames.world", "map"))
        base = str(self.parameters.get("frames.base", "base_link"))
        datum = _datum(self.parameters)
        for received, measurement in self.measurements(seed, duration, start):
            topic = self.topic(measurement.sensor)
            frame = self.frames.get(measurement.sensor, world)
            fields = from_measurement(measurement, topics[topic], frame, datum)
            if topics[topic] == kinds.ODOMETRY:
                fields["child_frame_id"] = base
            yield received, Outgoing(topic, topics[topic], fields)


def _datum(parameters: Mapping[str, object]) -> Point | None:
    if "datum" not in parameters:
        return None
    latitude, longitude, altitude = (*from_parameters(parameters).datum, 0.0)[:3]
    return latitude, longitude, altitude


def reading(
    stamp: int, sensor: str, components: tuple[str, ...], value: Array, sigma: Array
) -> Measurement:
    """A measurement whose components have independent errors, of standard deviation ``sigma``."""
    return Measurement(stamp, sensor, components, value, np.diag(sigma**2))


def truth(stamp: int, position: Array, velocity: Array) -> Measurement:
    """The truth of a body that faces along its planar world ``velocity``."""
    yaw, speed = np.arctan2(velocity[1], velocity[0]), np.hypot(*velocity)
    value = np.array([*position, yaw, speed, 0.0])
    return Measurement(stamp, TRUTH, ("x", "y", "yaw", "vx", "vy"), value, np.zeros((5, 5)))
