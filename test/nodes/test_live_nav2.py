"""What Nav2 would see beside the real nodes, on a robot whose drivers misbehave."""

from cmath import phase, rect
from itertools import pairwise
from math import degrees
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

import pymap3d
from generated_types import NATIVE
from geometry_msgs.msg import Point
from live_graph import node_command
from live_robot import CONFIG, HOME, Link, Robot, weaving
from std_srvs.srv import Trigger

CONFIGS = Path(__file__).parents[2] / "config"
OK, WARN, ERROR = 0, 1, 2


def misses(link, robot, since):
    """The largest distance and angle in degrees between map to odom and the truth."""
    place, yaw = robot.odom
    poses = link.poses(since)
    angles = (abs(phase(rect(1.0, turned - yaw))) for _, turned in poses)
    return max(abs(moved - place) for moved, _ in poses), degrees(max(angles))


def hear_more(graph, link, count):
    goal = len(link.transforms) + count
    graph.wait(lambda: len(link.transforms) >= goal)


def test_faults_38_to_43_outdoors_from_start_up_to_the_end_of_every_sensor(
    graph, robot, geo_services
):
    from geographic_msgs.msg import GeoPoint

    def says(level, words):
        status = graph.status("estimate")
        return status.get("level") == level and words in status["message"]

    link, estimates = Link(graph, "map", "odom"), graph.collect()
    primary, _ = graph.start_nodes({**CONFIG, "datum": list(HOME[:2])})
    graph.wait(lambda: says(WARN, "the heading is unknown"))
    robot.motion = weaving
    graph.wait(lambda: says(OK, "tracking") and graph.count("estimate", "heading_sigma_deg") < 1)

    settled = len(link.transforms)
    hear_more(graph, link, 60)
    valid = link.share_valid(settled)
    for _ in range(3):
        graph.stall(primary, 1.0)
        hear_more(graph, link, 10)
    with robot.tf.stalled():
        graph.run_for(1.0)
    with robot.wheels.stalled(), robot.imu.stalled():
        graph.run_for(1.0)
    hear_more(graph, link, 10)
    metres, angle = misses(link, robot, settled)
    print(f"valid {valid:.1%}, {link.share_valid(settled):.1%} with stalls; {metres=} {angle=}")
    assert valid >= 0.95
    assert angle < 4.0
    assert metres < 0.5
    moves = [each.transform for each in link.transforms]
    assert {(m.translation.z, m.rotation.x, m.rotation.y) for m in moves} == {(0, 0, 0)}
    assert estimates[-1].pose.pose.position.z == pytest.approx(408, abs=0.5)

    latitude, longitude, _ = map(float, pymap3d.enu2geodetic(1200, -900, 0, *HOME))
    waypoint = GeoPoint(latitude=latitude, longitude=longitude)
    point = graph.call("/fromLL", geo_services.FromLL, ll_point=waypoint).map_point
    print(f"fromLL is off by {abs(complex(point.x - 1200, point.y + 900)):.4f} m")
    assert (point.x, point.y, point.z) == pytest.approx((1200, -900, 0), abs=0.01)
    back = graph.call("/toLL", geo_services.ToLL, map_point=Point(x=1200.0, y=-900.0)).ll_point
    assert (back.latitude, back.longitude) == pytest.approx((latitude, longitude), abs=1e-7)

    robot.tf.stop()
    robot.wheels.stop()
    graph.wait(lambda: says(WARN, "'map' to 'odom' stands still"))
    robot.reset_odometry()
    robot.tf.start()
    robot.wheels.start()
    graph.wait(lambda: says(OK, "tracking") and misses(link, robot, -1)[0] < 0.2)

    for driver in robot.drivers:
        driver.stop()
    graph.wait(lambda: says(WARN, "no sensor has been used for"))
    graph.wait(lambda: "[primary_node]: estimate: no sensor has been used" in graph.log())


def test_fault_41_indoors_odom_never_jumps(graph, robot):
    robot.tf.stop()
    robot.motion = lambda seconds: (2.0, 0.1)
    link = Link(graph, "odom", "base_link")
    graph.start(node_command("primary_node", "--params-file", CONFIGS / "nav2_amcl.yaml"))
    graph.wait(lambda: link.transforms and abs(link.poses(-1)[0][0]) > 3)
    assert graph.call("/primary_node/reset", Trigger).success
    hear_more(graph, link, 30)
    stamps = (each.header.stamp for each in link.transforms)
    path = zip((s.sec + s.nanosec / 1e9 for s in stamps), link.poses(), strict=True)
    for (start, (before, _)), (end, (after, _)) in pairwise(path):
        assert abs(after - before) < 2.0 * (end - start) + 0.3

    robot.tf.start()
    graph.wait(lambda: "takes it over" in graph.log())


def test_fault_44_in_a_namespace_the_wrong_tf_and_service_names_are_said(graph, tf2, geo_services):
    Robot(graph, "r1")
    Robot(graph, "r2")
    follower = graph.add_node("waypoint_follower", "r2")
    follower.create_client(geo_services.FromLL, "/fromLL")
    link, alone = Link(graph, "map", "odom", "/r2/tf"), {**CONFIG, "sources": []}
    alone["primary"] = ["wheels", "imu", "gnss"]
    graph.start_nodes(alone, "r1")
    graph.start_nodes(alone, "r2", arguments=["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"])
    graph.wait(lambda: "/r1/tf" in graph.status("estimate", "r1/primary").get("message", ""))
    graph.wait(lambda: link.transforms and "/r2/waypoint_follower calls /fromLL" in graph.log())
    assert graph.status("estimate", "r1/primary")["level"] == ERROR
    assert graph.wait(lambda: graph.status("estimate", "r2/primary"))["level"] != ERROR
    assert "remap_tf:=true" in graph.log()
    assert "/r2/tf" not in graph.log()
    assert graph.call("/r2/fromLL", geo_services.FromLL)


def test_fault_49_a_change_on_the_wrong_node_is_refused_with_the_right_one(graph, robot):
    graph.start_nodes(CONFIG)
    for node, key, value, right in (
        ("/primary_node", "sensors.gnss.sigma", 0.5, "/source_gnss"),
        ("/source_gnss", "sensors.imu.enabled", False, "/primary_node"),
    ):
        assert f"set it on {right}" in graph.set(node, key, value).reason
        assert graph.set(right, key, value).successful
    assert graph.set("/source_gnss", "sensors.imu.enabled", True).successful  # as it is already
    assert "restart" in graph.set("/source_gnss", "source", "other").reason
    if "robot_localization" not in NATIVE:
        graph.wait(lambda: "fromLL and toLL are not served" in graph.log())
