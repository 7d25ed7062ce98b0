"""A source node with a 10 Hz fix, beside a bare rclpy node that answers each with an array."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from statistics import median

from benchmarks.live import MEASURED, WARM_UP, Cost, lost, race
from benchmarks.measure import Row
from benchmarks.traffic import FIX_TOPIC, fixes
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages import kinds, wire
from transfer_estimation.nodes import plan


def run() -> Iterator[Row]:
    config = from_parameters({"sources": ["gnss"], "sensors.gnss.topic": FIX_TOPIC})
    ours, bare, sent, counts = race(
        plan.estimator_nodes(config)[1],
        {FIX_TOPIC: kinds.FIX},
        (wire.topic("gnss"), kinds.ARRAY),
        lambda start: fixes(WARM_UP + MEASURED, start),
    )
    work, peer = "Source node, 10 Hz fix", "bare rclpy"
    yield Row(f"{work}: CPU", ours.percent, bare.percent, "%", peer, at_most=1.8)
    yield Row(f"{work}: lost or late", lost([counts["gnss"]], len(sent)), unit="", at_most=0)
    yield Row(f"{work}: from fix to answer", _latency(ours, sent), _latency(bare, sent), "ms", peer)
    yield Row(f"{work}: memory", ours.megabytes, unit="MB", at_most=200)


def _latency(cost: Cost, sent: list[int]) -> float:
    """The median."""
    return median(time - sent[bisect(sent, time) - 1] for time, _ in cost.outputs) / 1e6
