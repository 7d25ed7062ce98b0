"""`ekf_node`: the primary, run by robot_localization's parameters."""

from __future__ import annotations

from rclpy.validate_topic_name import validate_topic_name

from transfer_estimation.config.robot_localization.filters import translate
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.nodes.logs import NodeLog
from transfer_estimation.nodes.parameters import given_parameters
from transfer_estimation.nodes.primary import PrimaryNode

EKF_NODE = "ekf_filter_node"


class EkfNode(PrimaryNode):
    """Leaves latitude and longitude to `navsat_transform_node`, as robot_localization's does."""

    pose_topics = ("set_pose",)
    knows_the_earth = False

    def __init__(self) -> None:
        super().__init__(EKF_NODE)
        if self.get_name() != EKF_NODE:  # so that two filters' diagnostics differ
            self.station.monitor.node = self.get_name()

    def load_config(self) -> Config:
        name, given = self.get_fully_qualified_name(), given_parameters(self)
        if given.keys() <= {"use_sim_time", "start_type_description_service"}:
            raise InputError(
                f"{name} was given no parameters. Pass `--ros-args --params-file FILE`, where the "
                f"file's first key is '{name}' or '/**'"
            )
        try:
            config, notes = translate(given)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        read = (f"{s} ({self._topic(config.sensor(s).topic)})" for s in config.primary)
        opening = f"Estimating in '{config.frames.world}' from {', '.join(read)}."
        NodeLog(self).write_notes(opening, notes)
        return config

    def _topic(self, topic: str) -> str:
        """The full name of a topic, after remapping."""
        validate_topic_name(topic)
        return str(self.resolve_topic_name(topic))
