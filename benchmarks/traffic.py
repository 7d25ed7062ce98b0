"""What the nodes hear of a robot that drives a circle.

A busy primary gets a 200 Hz six-axis IMU, 50 Hz odometry, and eight sources at 10 Hz.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages import kinds, wire
from transfer_estimation.messages.outgoing import Outgoing, from_measurement
from transfer_estimation.tracking.source import Source
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND, Measurement

SOURCES = [f"camera{number}" for number in range(8)]
CONFIG = from_parameters(
    {
        "primary": ["imu", "wheels"],
        "sources": SOURCES,
        **{f"sensors.{name}.topic": f"/{name}" for name in ("imu", "wheels", *SOURCES)},
    }
)
TOPICS = {"/imu": kinds.IMU, "/wheels": kinds.ODOMETRY}
TOPICS |= {wire.topic(source): kinds.ARRAY for source in SOURCES}
FIX_TOPIC = "/fix"

_SPEED, _TURN = 1.0, 0.1
_IMU = {"yaw_rate": _TURN, "roll_rate": 0.0, "pitch_rate": 0.0}
_IMU |= {"ax": 0.0, "ay": _SPEED * _TURN, "az": 9.81}
_DATUM = (48.0, 11.0, 500.0)
_TICK = SECOND // 200
_LATENCY = 4 * _TICK

Event = tuple[int, Measurement | Knowledge]


def events(seconds: int) -> Iterator[Event]:
    """Each with the time when it is sent. Knowledge comes from real sources, 20 ms late."""
    rng, sources = np.random.default_rng(0), [Source(CONFIG, name) for name in SOURCES]

    def sample(stamp: int, sensor: str, sigma: float, **truth: float) -> Measurement:
        value = rng.normal(list(truth.values()), sigma)
        return Measurement(stamp, sensor, tuple(truth), value, sigma**2 * np.eye(len(value)))

    for tick in range(seconds * 200):
        now = tick * _TICK
        yield now, sample(now, "imu", 0.01, **_IMU)
        if tick % 4 == 0:
            yield now, sample(now, "wheels", 0.02, vx=_SPEED, yaw_rate=_TURN)
        turn, place = divmod(tick % 20, 2)
        if place and turn < len(sources) and now > _LATENCY:
            x, y = _place(now - _LATENCY)
            if known := sources[turn].add(sample(now - _LATENCY, SOURCES[turn], 0.1, x=x, y=y)):
                yield now, known


def fixes(seconds: int, start: int) -> Iterator[tuple[int, Outgoing]]:
    """A receiver's at 10 Hz in a run that began at ``start``, each with the time since then."""
    rng = np.random.default_rng(0)
    for now in range(0, seconds * SECOND, SECOND // 10):
        seen = rng.normal((*_place(now), 0.0), 0.1)
        fix = Measurement(start + now, "gnss", kinds.POSITION, seen, 0.01 * np.eye(3))
        fields = from_measurement(fix, kinds.FIX, "base_link", _DATUM)
        yield now, Outgoing(FIX_TOPIC, kinds.FIX, fields)


def _place(stamp: int) -> tuple[float, float]:
    yaw, radius = _TURN * stamp / SECOND, _SPEED / _TURN
    return radius * np.sin(yaw), radius * (1 - np.cos(yaw))


def outgoing(event: Measurement | Knowledge, start: int) -> Outgoing:
    """An event as a message, in a run that began at ``start``."""
    if isinstance(event, Knowledge):
        parts = tuple(part._replace(stamp=start + part.stamp) for part in event.parts)
        fields = wire.encode(event._replace(stamp=start + event.stamp, parts=parts))
        return Outgoing(wire.topic(event.source), kinds.ARRAY, fields)
    topic, moved = f"/{event.sensor}", event._replace(stamp=start + event.stamp)
    return Outgoing(topic, TOPICS[topic], from_measurement(moved, TOPICS[topic], "base_link"))
