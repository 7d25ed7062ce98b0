"""A host's sensor: ``network_sensor.py NAME SIGMA [RECORD]`` sees a robot that drives in a circle.

With ``RECORD`` it also writes the primary's estimates and diagnostics there, as lines of JSON.
"""

import json
import random
import sys
import time
from cmath import rect

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

PERIOD = 0.1


def truth(seconds):
    return rect(10.0, 0.05 * seconds)


def publish_samples(node, name, sigma):
    publisher, noise = node.create_publisher(PoseStamped, name, 10), random.Random(name)
    sent = int(time.time() / PERIOD)

    def publish():
        nonlocal sent
        while sent < int(time.time() / PERIOD):
            sent += 1
            message, place = PoseStamped(), truth(sent * PERIOD)
            stamp = message.header.stamp
            stamp.sec, stamp.nanosec = divmod(sent * round(PERIOD * 1e9), 10**9)
            message.pose.position.x = noise.gauss(place.real, sigma)
            message.pose.position.y = noise.gauss(place.imag, sigma)
            publisher.publish(message)

    node.create_timer(PERIOD / 4, publish)


def record(node, file):
    def on_estimate(message):
        seconds = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        at = message.pose.pose.position
        error = abs(complex(at.x, at.y) - truth(seconds))
        line = {"t": seconds, "error": error, "variance": message.pose.covariance[0]}
        print(json.dumps(line), file=file, flush=True)

    def on_diagnostics(message):
        seconds = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            print(json.dumps({"t": seconds, "name": status.name, **values}), file=file, flush=True)

    node.create_subscription(Odometry, "odometry/filtered", on_estimate, 1000)
    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 100)


def main(name, sigma, path="/dev/null"):
    rclpy.init()
    node = rclpy.create_node(f"{name}_driver")
    publish_samples(node, name, float(sigma))
    with open(path, "w") as file:
        if path != "/dev/null":
            record(node, file)
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
