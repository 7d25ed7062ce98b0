"""Nav2's GPS tutorial with only the package changed: two `ekf_node` and `navsat_transform_node`."""

from cmath import phase, rect
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

import pymap3d
from live_graph import node_command, place, stamp
from live_robot import HOME, Link, Robot, weaving
from sensor_msgs.msg import NavSatFix

TUTORIAL = Path(__file__).parents[1] / "config" / "ekf_files" / "gps_tutorial.yaml"
NODES = (
    ("ekf_node", "ekf_filter_node_odom", "odometry/local"),
    ("ekf_node", "ekf_filter_node_map", "odometry/global"),
    ("navsat_transform_node", "navsat_transform", "odometry/global"),
)


class Tracked(Robot):
    """It keeps its true poses. Its IMU has no orientation, and no driver publishes TF."""

    def __init__(self, graph):
        super().__init__(graph)
        self.tf.stop()
        self._poses = {}

    def _inertial(self, now):
        self._poses[now] = self.position, self.yaw
        return super()._inertial(now)

    def pose_at(self, message):
        return self._poses[min(self._poses, key=lambda each: abs(each - stamp(message)))]


def test_the_tutorial_places_a_robot_that_drove_off_before_its_first_fix(graph, tf2, geo_services):
    from geographic_msgs.msg import GeoPoint

    robot = Tracked(graph)
    robot.gnss.stop()
    links = Link(graph, "map", "odom"), Link(graph, "odom", "base_link")
    estimates, positions = graph.collect("/odometry/global"), graph.collect("/odometry/gps")
    fixes = graph.collect("/gps/filtered", NavSatFix)
    for executable, name, estimate in NODES:
        rules = f"__node:={name}", f"odometry/filtered:={estimate}", "imu:=imu/data", "gps/fix:=fix"
        words = (word for rule in rules for word in ("-r", rule))
        graph.start(node_command(executable, "--params-file", str(TUTORIAL), *words))
    graph.wait(lambda: estimates and all(link.transforms for link in links))
    robot.motion = weaving
    graph.wait(lambda: abs(complex(*place(estimates[-1]))) > 2)
    assert not fixes

    robot.gnss.start()
    graph.wait(lambda: positions and fixes)
    assert abs(complex(*place(positions[0]))) > 1.5  # the robot is not thrown back to the origin
    waypoint = GeoPoint(latitude=HOME[0], longitude=HOME[1])
    point = graph.call("/fromLL", geo_services.FromLL, ll_point=waypoint).map_point
    home = complex(point.x, point.y)

    def on_the_earth():
        east, north, _ = pymap3d.geodetic2enu(
            fixes[-1].latitude, fixes[-1].longitude, HOME[2], *HOME
        )
        return abs(complex(east, north) - robot.pose_at(fixes[-1])[0]) < 0.1

    def in_the_map():
        (position, yaw), q = robot.pose_at(estimates[-1]), estimates[-1].pose.pose.orientation
        angle = phase(complex(q.w, q.z) ** 2 * rect(1.0, -yaw))
        return abs(complex(*place(estimates[-1])) - home - position) < 0.1 and abs(angle) < 0.05

    def on_tf():
        (origin, turned), (moved, _) = (link.poses(-1)[0] for link in links)
        position, _ = robot.pose_at(links[1].transforms[-1])
        return abs(origin + moved * rect(1.0, turned) - home - position) < 0.15

    graph.wait(lambda: on_the_earth() and in_the_map() and on_tf())
    (message,) = (text for text in graph.log().split("[navsat_transform]: ") if "Turning" in text)
    assert "- broadcast_utm_transform: there is no UTM frame" in message
