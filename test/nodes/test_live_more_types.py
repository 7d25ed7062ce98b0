"""A Vector3Stamped velocity and a FluidPressure reach a live primary."""

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Vector3Stamped
from sensor_msgs.msg import FluidPressure


def test_a_velocity_and_a_pressure_are_used(graph):
    def velocity():
        message = graph.stamped(Vector3Stamped, "base_link")
        message.vector.x = 1.0
        return message

    def pressure():
        message = graph.stamped(FluidPressure, "base_link")
        message.fluid_pressure = 95_000.0
        return message

    topics = {"sensors.dvl.topic": "/dvl", "sensors.baro.topic": "/baro"}
    graph.start_nodes({"primary": ["dvl", "baro"], **topics})
    estimates = graph.collect()
    graph.repeat("/dvl", Vector3Stamped, velocity)
    graph.repeat("/baro", FluidPressure, pressure)
    graph.wait(lambda: estimates and graph.count("dvl", "used") and graph.count("baro", "used"))
    assert estimates[-1].twist.twist.linear.x == pytest.approx(1.0, abs=0.1)
