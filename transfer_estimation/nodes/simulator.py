"""`simulator_node`: publishes a scenario's sensors and its truth."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf

from transfer_estimation.errors import InputError
from transfer_estimation.nodes.parameters import read_options
from transfer_estimation.nodes.playback import RATE, WAIT_FOR, PlaybackNode, Timed, option
from transfer_estimation.nodes.publishing import to_message
from transfer_estimation.scenarios.registry import SCENARIOS, scenario
from transfer_estimation.scenarios.scenario import START

_OPTIONS = (
    option("scenario", "multi_source", "What to simulate.", choices=SCENARIOS),
    option("seed", 0, "Seed of the noise.", low=0),
    option("duration", 0.0, "When to end; 0 is never.", unit="s", low=0.0),
    RATE,
    WAIT_FOR,
)


class SimulatorNode(PlaybackNode):
    """With ``use_sim_time`` it is the source of ``/clock``; without, it runs on the wall clock."""

    def __init__(self) -> None:
        super().__init__("simulator_node")
        self._options = options = read_options(self, *_OPTIONS)
        self._scenario = scenario(options["scenario"])
        self._simulated = self.get_parameter("use_sim_time").value
        if options["rate"] != 1.0 and not self._simulated:
            raise InputError("a 'rate' other than 1 needs 'use_sim_time' on every node")
        self.play(self._scenario.topics, options["wait_for"], options["rate"], self._simulated)

    def messages(self) -> Iterator[Timed]:
        start = START if self._simulated else self.get_clock().now().nanoseconds
        seed, duration = self._options["seed"], self._options["duration"] or inf
        for received, (topic, type_name, fields) in self._scenario.messages(seed, duration, start):
            yield received, topic, to_message(type_name, fields)
