"""`scorer_node`: ends a scenario's launch with the position error with and without transfer."""

from __future__ import annotations

import time
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry

from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes.parameters import read_options
from transfer_estimation.nodes.plan import SCORED
from transfer_estimation.nodes.spinning import BaseNode
from transfer_estimation.nodes.subscribing import DEPTH, queued
from transfer_estimation.offline.scoring.comparison import Row, RunningScore
from transfer_estimation.values import SECOND

_TICK = 0.1
_LONGEST_WAIT = 2.0


def row_of(message: Any) -> Row:
    """An Odometry's stamp, position and covariance in the plane."""
    position, covariance = message.pose.pose.position, message.pose.covariance
    seconds = stamp_of(message.header) / SECOND
    return seconds, position.x, position.y, covariance[0], covariance[1], covariance[7]


class ScorerNode(BaseNode):
    """Collects the truth and both estimates, and prints the errors when it is stopped."""

    def __init__(self) -> None:
        super().__init__("scorer_node")
        read_options(self)
        self._score = RunningScore()
        self._inputs = {
            key: self.create_subscription(Odometry, topic, partial(self._add, key), DEPTH)
            for key, topic in SCORED.items()
        }
        self.create_wall_timer(_TICK, self._take_queued)
        self.resources.callback(self._report)

    def _add(self, key: str, message: Any) -> None:
        self._score.add(key, row_of(message))

    def _take_queued(self) -> None:
        for key, subscription in self._inputs.items():
            for message, _ in queued(subscription):
                self._add(key, message)

    def _report(self) -> None:
        """Wait for the other nodes to end, so that their last estimates count; then print."""
        deadline = time.monotonic() + _LONGEST_WAIT
        while time.monotonic() < deadline and any(map(self.count_publishers, SCORED.values())):
            time.sleep(_TICK)
        self._take_queued()
        print(*self._score.finish(), sep="\n", flush=True)
