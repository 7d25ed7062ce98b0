"""The least that a node could cost: the same topics, and nothing done with them.

``python -m benchmarks.bare primary`` or ``source``.
"""

import sys

import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray

from benchmarks.traffic import CONFIG, FIX_TOPIC, TOPICS
from transfer_estimation.nodes.publishing import message_class


def _as_primary(node: rclpy.node.Node) -> None:
    for topic, type_name in TOPICS.items():
        node.create_subscription(message_class(type_name), topic, lambda _: None, 1000)
    publisher = node.create_publisher(Odometry, "bare/output", 10)

    def publish() -> None:
        stamp, message = node.get_clock().now(), Odometry()
        message.header.stamp = stamp.to_msg()
        publisher.publish(message)

    node.create_timer(1 / CONFIG.rate, publish)


def _as_source(node: rclpy.node.Node) -> None:
    publisher = node.create_publisher(Float64MultiArray, "bare/output", 10)

    def answer(fix: NavSatFix) -> None:
        publisher.publish(Float64MultiArray(data=[fix.latitude, fix.longitude, fix.altitude]))

    node.create_subscription(NavSatFix, FIX_TOPIC, answer, 1000)


if __name__ == "__main__":
    rclpy.init()
    bare = rclpy.create_node("bare")
    {"primary": _as_primary, "source": _as_source}[sys.argv[1]](bare)
    rclpy.spin(bare)
