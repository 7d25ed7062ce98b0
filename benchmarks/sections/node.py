"""The primary node under a robot's load, beside a bare rclpy node with the same topics."""

from __future__ import annotations

from collections.abc import Iterator
from statistics import median

from benchmarks.live import MEASURED, WARM_UP, Cost, lost, race
from benchmarks.measure import Row
from benchmarks.traffic import CONFIG, TOPICS, events, outgoing
from transfer_estimation.messages import kinds
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes import plan


def run() -> Iterator[Row]:
    planned = list(events(WARM_UP + MEASURED))
    ours, bare, sent, counts = race(
        plan.estimator_nodes(CONFIG)[0],
        TOPICS,
        ("odometry/filtered", kinds.ODOMETRY),
        lambda start: ((due, outgoing(event, start)) for due, event in planned),
    )
    work, peer = "Primary node, 330 messages/s", "bare rclpy"
    yield Row(f"{work}: CPU", ours.percent, bare.percent, "%", peer, at_most=0.75)
    missing = lost((counts[sensor] for sensor in CONFIG.sensors), len(sent))
    yield Row(f"{work}: lost or late", missing, unit="", at_most=0)
    yield Row(f"{work}: from stamp to publication", _latency(ours), unit="ms")
    yield Row(f"{work}: memory", ours.megabytes, unit="MB", at_most=200)


def _latency(cost: Cost) -> float:
    """The median. An estimate uses all that had come when it was stamped."""
    return median(sent - stamp_of(odometry.header) for sent, odometry in cost.outputs) / 1e6
