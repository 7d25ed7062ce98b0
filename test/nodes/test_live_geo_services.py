"""robot_localization's `datum` and `fromLLArray` on the primary."""

from math import cos, isnan, sin

import pytest

pytest.importorskip("rclpy")

import pymap3d
from live_graph import is_at
from live_robot import HOME
from sensor_msgs.msg import NavSatFix


def test_a_datum_can_be_given_before_the_first_fix_and_moved_later(graph, geo_services):
    from geographic_msgs.msg import GeoPoint, GeoPose

    def beside_home(east, north):
        latitude, longitude, _ = map(float, pymap3d.enu2geodetic(east, north, 0, *HOME))
        return GeoPoint(latitude=latitude, longitude=longitude, altitude=HOME[2])

    def set_datum(place, heading=0.0):
        pose = GeoPose(position=place)
        pose.orientation.z, pose.orientation.w = sin(heading / 2), cos(heading / 2)
        graph.call("/datum", geo_services.SetDatum, geo_pose=pose)

    def fix():
        message = graph.stamped(NavSatFix, "base_link")
        message.status.status = 0
        message.latitude, message.longitude, message.altitude = HOME
        return message

    estimates = graph.collect()
    graph.start_nodes({"primary": ["gnss"], "sensors.gnss.topic": "/fix"})
    set_datum(GeoPoint(latitude=95.0))
    graph.wait(lambda: "The datum (95, 0, 0) is ignored" in graph.log())
    assert "/fromLL" not in dict(graph.node.get_service_names_and_types())

    set_datum(beside_home(-30, 40))
    places = [beside_home(0, 0), GeoPoint(latitude=-91.0), beside_home(100, 0)]
    home, nowhere, east = graph.call(
        "/fromLLArray", geo_services.FromLLArray, ll_points=places
    ).map_points
    assert (home.x, home.y, east.x, east.y) == pytest.approx((30, -40, 130, -40), abs=0.01)
    assert isnan(nowhere.x)
    graph.repeat("/fix", NavSatFix, fix)
    graph.wait(is_at(estimates, 30, -40))
    assert "heading of" not in graph.log()

    set_datum(beside_home(5, 0), heading=0.5)
    graph.wait(is_at(estimates, -5, 0))
    graph.wait(lambda: "heading of 28.65° is not used" in graph.log())
