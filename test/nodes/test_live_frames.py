"""TF over the real tf2_msgs."""

from math import cos, pi, sin

import pytest

pytest.importorskip("rclpy")

from generated_types import NATIVE
from geometry_msgs.msg import PoseStamped, TransformStamped
from live_graph import ONE_POSE, is_at

from transfer_estimation.nodes.publishing import LATCHED


def transform(graph, parent, child, x, yaw=0.0):
    message = graph.stamped(TransformStamped, parent)
    message.child_frame_id, message.transform.translation.x = child, x
    message.transform.rotation.z, message.transform.rotation.w = sin(yaw / 2), cos(yaw / 2)
    return message


def edges(messages):
    """The newest transform of each parent and child."""
    return {
        (t.header.frame_id, t.child_frame_id): t.transform for m in messages for t in m.transforms
    }


def test_fault_28_with_a_driver_only_map_to_odom_is_published(graph, tf2):
    driven = lambda: tf2(transforms=[transform(graph, "odom", "base_link", 1.0, pi / 2)])  # noqa: E731
    graph.repeat("/tf", tf2, driven)
    heard = graph.collect("/tf", tf2)
    graph.start_nodes({**ONE_POSE, "sensors.camera.use": ["x", "y", "yaw"]})
    graph.stand_at(3.0, 4.0)
    estimates = graph.collect()
    graph.wait(lambda: len(estimates) > 40 and ("map", "odom") in edges(heard))

    assert set(edges(heard)) == {("map", "odom"), ("odom", "base_link")}
    bases = [t for m in heard for t in m.transforms if t.child_frame_id == "base_link"]
    assert {t.transform.translation.x for t in bases} == {1.0}
    # The base is at (3, 4) facing east, so odom is turned right, and its origin is 1 m north.
    moved = edges(heard)["map", "odom"]
    assert (moved.translation.x, moved.translation.y) == pytest.approx((3.0, 5.0), abs=0.02)
    assert moved.rotation.z == pytest.approx(-sin(pi / 4), abs=0.01)


def test_with_no_driver_the_whole_chain_is_published_and_static_frames_are_used(graph, tf2):
    static = graph.node.create_publisher(tf2, "/tf_static", LATCHED)
    static.publish(tf2(transforms=[transform(graph, "map", "room", 10.0, pi / 2)]))
    heard, estimates = graph.collect("/tf", tf2), graph.collect()
    graph.start_nodes({"sources": ["camera"], "sensors.camera.topic": "/camera"})

    def in_the_room():
        pose = graph.pose(2.0, 0.0)
        pose.header.frame_id = "room"
        return pose

    graph.repeat("/camera", PoseStamped, in_the_room)
    graph.wait(is_at(estimates, 10.0, 2.0))
    graph.wait(lambda: len(edges(heard)) == 2)
    heard.clear()
    graph.wait(lambda: len(heard) > 20)  # its own transforms, coming back, are no driver's
    assert set(edges(heard[-1:])) == {("map", "odom"), ("odom", "base_link")}


@pytest.mark.skipif("tf2_msgs" in NATIVE, reason="tf2_msgs is installed")
def test_without_tf2_msgs_the_node_runs_and_says_so_once(graph):
    graph.start_nodes(ONE_POSE)
    estimates = graph.collect()
    graph.stand_at(3.0, 4.0)
    graph.wait(lambda: len(estimates) > 40)
    assert graph.log().count("TF is off") == 1
