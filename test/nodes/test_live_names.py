"""The names in the ROS graph that version 0.1.0 gave, and that users' systems rely on."""

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import NavSatFix

PUBLISHED = {
    "/odometry/filtered": "nav_msgs/msg/Odometry",
    "/gps/filtered": "sensor_msgs/msg/NavSatFix",
    "/datum": "sensor_msgs/msg/NavSatFix",
    "/knowledge/gnss": "std_msgs/msg/Float64MultiArray",
    "/prediction/gnss": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "/tf": "tf2_msgs/msg/TFMessage",
}
READ = {
    "/initialpose": "geometry_msgs/msg/PoseWithCovarianceStamped",
    "/tf": "tf2_msgs/msg/TFMessage",
    "/tf_static": "tf2_msgs/msg/TFMessage",
}
SERVED = {
    "/primary_node/reset": "std_srvs/srv/Trigger",
    "/source_gnss/reset": "std_srvs/srv/Trigger",
}
COUNTS = {"rate_hz", "delay_s", "received", "used", "share_used"}


def test_topics_services_and_statuses_keep_their_names(graph, tf2):
    def fix():
        message = graph.stamped(NavSatFix, "base_link")
        message.status.status, message.latitude, message.longitude = 0, 47.0, 8.0
        return message

    def has(look, expected):
        return lambda: all(kind in {e.topic_type for e in look(t)} for t, kind in expected.items())

    graph.start_nodes({"sources": ["gnss"], "sensors.gnss.topic": "/fix"})
    graph.repeat("/fix", NavSatFix, fix)
    graph.wait(has(graph.node.get_publishers_info_by_topic, PUBLISHED))
    graph.wait(has(graph.node.get_subscriptions_info_by_topic, READ))
    services = lambda: dict(graph.node.get_service_names_and_types())  # noqa: E731
    graph.wait(lambda: all(services().get(name) == [kind] for name, kind in SERVED.items()))
    graph.wait(lambda: {"estimator", "datum"} <= graph.status("estimate").keys())
    graph.wait(lambda: graph.status("knowledge from gnss").keys() >= COUNTS)
    graph.wait(lambda: graph.status("gnss", node="source gnss").keys() >= COUNTS)
    assert "trust" in graph.wait(lambda: graph.status("gnss"))
