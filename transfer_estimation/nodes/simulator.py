"""`simulator_node`: publishes a scenario's sensors and its truth."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import inf
from typing import Any

from nav_msgs.msg import Odometry

from transfer_estimation.errors import InputError
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes.parameters import read_options
from transfer_estimation.nodes.playback import RATE, WAIT_FOR, PlaybackNode, Timed, option
from transfer_estimation.nodes.publishing import to_message
from transfer_estimation.scenarios.registry import SCENARIOS, scenario
from transfer_estimation.scenarios.scenario import START
from transfer_estimation.values import SECOND

_OPTIONS = (
    option("scenario", "multi_source", "What to simulate.", choices=SCENARIOS),
    option("seed", 0, "Seed of the noise.", low=0),
    option("duration", 0.0, "When to end; 0 is never.", unit="s", low=0.0),
    RATE,
    WAIT_FOR,
    option("pace_by", (), "Odometry topics; simulated time slows down while one of them lags."),
)
_LONGEST_LAG = SECOND // 2
_CRAWL = 0.2  # of real time. Time must go on, as the nodes publish by a timer that follows it


class SimulatorNode(PlaybackNode):
    """With ``use_sim_time`` it is the source of ``/clock``; without, it runs on the wall clock."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        self._options = options = read_options(self, *_OPTIONS)
        self._scenario = scenario(options["scenario"])
        self._simulated = self.get_parameter("use_sim_time").value
        if options["rate"] != 1.0 and not self._simulated:
            raise InputError("a 'rate' other than 1 needs 'use_sim_time' on every node")
        self._newest: dict[str, int] = {}
        for topic in options["pace_by"]:
            self.create_subscription(Odometry, topic, partial(self._on_estimate, topic), 1)
        wait_for = [*options["wait_for"], *options["pace_by"]]  # our own subscriptions count too
        self.play(self._scenario.topics, wait_for, options["rate"], self._simulated)

    def _on_estimate(self, topic: str, odometry: Any) -> None:
        self._newest[topic] = stamp_of(odometry.header)
        self._set_pace()

    def _set_pace(self) -> None:
        lags = self._time - min(self._newest.values(), default=self._time) > _LONGEST_LAG
        self._rate = min(self._options["rate"], _CRAWL if lags else inf)

    def messages(self) -> Iterator[Timed]:
        start = START if self._simulated else self.get_clock().now().nanoseconds
        seed, duration = self._options["seed"], self._options["duration"] or inf
        for received, (topic, type_name, fields) in self._scenario.messages(seed, duration, start):
            self._set_pace()
            yield received, topic, to_message(type_name, fields)
