"""`ekf_node` on robot_localization's parameter files, with remappings as in a launch file."""

from cmath import phase, rect
from math import cos, sin
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from live_graph import node_command, place, refusal, stamp
from live_robot import START_YAW, Driver, Link, Robot, weaving

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import header

FILES = Path(__file__).parents[1] / "config" / "ekf_files"


class Equipped(Robot):
    """With an IMU that knows its yaw, a second odometry, a pose and a twist, and no TF driver."""

    def __init__(self, graph):
        super().__init__(graph)
        self.tf.stop()
        self.poses = {}
        """The true position and yaw in odom, by stamp."""
        self.drivers += (
            Driver(graph.node, "/lidar/odom", kinds.ODOMETRY, 5, self._odometry),
            Driver(graph.node, "/camera/pose", kinds.POSE_WITH_COVARIANCE, 5, self._pose),
            Driver(graph.node, "/radar/twist", kinds.TWIST_WITH_COVARIANCE, 5, self._speed),
        )

    def _inertial(self, now):
        (x, y, _), yaw = self.in_odom()
        self.poses[now] = complex(x, y), yaw
        return {
            **super()._inertial(now),
            "orientation": {"z": sin(self.yaw / 2), "w": cos(self.yaw / 2)},
            "orientation_covariance": [1e-4, 0.0, 0.0, 0.0, 1e-4, 0.0, 0.0, 0.0, 1e-4],
        }

    def _pose(self, now):
        return {"header": header(now, "odom"), "pose": self._odometry(now)["pose"]}

    def _speed(self, now):
        return {"header": header(now, "base_link"), "twist": self._odometry(now)["twist"]}

    def misses(self, estimate, turned):
        """In metres and radians, of an estimate whose yaw counts from ``turned``."""
        position, yaw = self.poses[min(self.poses, key=lambda each: abs(each - stamp(estimate)))]
        q = estimate.pose.pose.orientation
        angle = phase(complex(q.w, q.z) ** 2 * rect(1.0, -yaw - turned))
        return abs(complex(*place(estimate)) - position), abs(angle)


def start(graph, file, remappings, *more):
    rules = [word for pair in remappings.items() for word in ("-r", ":=".join(pair))]
    return graph.start(node_command("ekf_node", "--params-file", str(FILES / file), *rules, *more))


def follows(graph, robot, estimates, sensors, turned):
    """Once every sensor is used, the robot drives off, and the estimate must go with it."""
    graph.wait(lambda: estimates and all(graph.count(s, "used") for s in sensors))
    robot.motion = weaving
    graph.wait(lambda: abs(complex(*place(estimates[-1]))) > 1.5)

    def is_close():
        metres, radians = robot.misses(estimates[-1], turned)
        return metres < 0.1 and radians < 0.05

    graph.wait(is_close)


def test_the_odometry_guides_file_runs_with_its_remappings(graph, tf2):
    robot, link = Equipped(graph), Link(graph, "odom", "base_link")
    estimates = graph.collect("/odometry/local")
    remappings = {"demo/odom": "odom", "demo/imu": "imu/data"}
    start(graph, "odometry_guide.yaml", {**remappings, "odometry/filtered": "odometry/local"})
    follows(graph, robot, estimates, ["odom0", "imu0"], turned=START_YAW)
    graph.wait(lambda: link.transforms and abs(link.poses()[-1][0]) > 1.5)
    assert (estimates[-1].header.frame_id, estimates[-1].child_frame_id) == ("odom", "base_link")
    assert "from odom0 (/odom), imu0 (/imu/data)" in graph.log()
    assert "Not honoured" not in graph.log()

    listened = graph.node.get_subscriber_names_and_types_by_node("ekf_filter_node", "/")
    assert {"/set_pose", "/initialpose"} & dict(listened).keys() == {"/set_pose"}
    assert graph.set("/ekf_filter_node", "sensors.imu0.gate", 0.99).successful
    assert "restart" in graph.set("/ekf_filter_node", "frequency", 10.0).reason


def test_the_template_runs_and_one_message_says_what_became_of_it(graph, tf2):
    robot, estimates = Equipped(graph), graph.collect()
    remappings = {
        "example/odom": "odom",
        "example/odom2": "lidar/odom",
        "example/pose": "camera/pose",
        "example/twist": "radar/twist",
        "example/imu": "imu/data",
    }
    start(graph, "template.yaml", remappings, "-p", "frequncy:=10.0")
    follows(graph, robot, estimates, ["odom0", "odom1", "pose0", "twist0", "imu0"], turned=0.0)
    (message,) = (text for text in graph.log().split("[ekf_filter_node]: ") if "Learned" in text)
    learned, unhonoured = message.split("Not honoured:")
    assert "process_noise_covariance" in learned
    assert "odom0_pose_rejection_threshold" in learned
    assert "use_control" in unhonoured
    assert "frequncy: no such parameter; did you mean frequency?" in unhonoured


def test_a_file_for_another_name_is_refused_with_the_names_that_would_do(domain):
    said = refusal("ekf_node", "--params-file", str(FILES / "gps_tutorial.yaml"))
    assert "first key is '/ekf_filter_node' or '/**'" in said
