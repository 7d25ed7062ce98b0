"""The least that a primary node could cost: the same topics, and nothing done with them."""

import rclpy
from nav_msgs.msg import Odometry

from benchmarks.traffic import CONFIG, TOPICS
from transfer_estimation.nodes.publishing import message_class

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("bare")
    for topic, type_name in TOPICS.items():
        node.create_subscription(message_class(type_name), topic, lambda _: None, 1000)
    publisher = node.create_publisher(Odometry, "bare/odometry", 10)
    node.create_timer(1 / CONFIG.rate, lambda: publisher.publish(Odometry()))
    rclpy.spin(node)
