"""`source_node`: one source's sensors in, its knowledge out."""

from __future__ import annotations

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import NavSatFix

from transfer_estimation.errors import InputError
from transfer_estimation.messages import kinds, wire
from transfer_estimation.nodes.ownership import node_name
from transfer_estimation.nodes.parameters import given_parameters
from transfer_estimation.nodes.station_node import StationNode
from transfer_estimation.nodes.waiting import only_messages_came
from transfer_estimation.stations.source import SourceStation, prediction_topic
from transfer_estimation.transfer.knowledge import Knowledge


class SourceNode(StationNode[SourceStation]):
    """The parameter ``source`` says which of the config's sources this is."""

    answers_each_message = True

    def __init__(self) -> None:
        super().__init__("source_node")
        name = self._source()
        station = SourceStation(self.config, name)
        self.outputs.advertise(wire.topic(name), kinds.ARRAY)
        self.create_subscription(NavSatFix, "datum", station.on_datum, 1)
        if rate := self.config.transfer.rate:
            self.create_timer(0.25 / rate, self._send_due)
        self.serve(station, self.config.members(name))

    def on_sensor(self, sensor: str, type_name: str, message: Any) -> None:
        self._send(self.station.on_message(sensor, type_name, message, self.now()))

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        if only_messages_came(self):
            self.catch_up()
        else:
            executor.spin_once(timeout_sec=0)

    def _send_due(self) -> None:
        self.catch_up()
        self._send(self.station.due(self.now()))

    def _send(self, knowledge: Knowledge | None) -> None:
        if knowledge is not None:
            # The first pose advertises its topic. After that, it is made only for a subscriber.
            topic = prediction_topic(knowledge.source)
            with_pose = topic not in self.outputs.by_topic or self.outputs.is_heard(topic)
            self.outputs.send(self.station.outgoing(knowledge, with_pose))

    def _source(self) -> str:
        """This node's source: by parameter, by a node name like ``source_rtk``, or the only one."""
        sources, node = self.config.sources, self.get_name()
        named = [name for name in sources if node in (name, node_name(name)) or len(sources) == 1]
        name = str(given_parameters(self).get("source", named[0] if named else ""))
        if name not in sources:
            raise InputError(
                f"{self.get_fully_qualified_name()} must be one of the config's sources "
                f"({', '.join(sources) or 'there are none'}); name it with `-p source:=NAME`"
            )
        return name
