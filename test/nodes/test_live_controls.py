"""The primary's services, lesser outputs and lifecycle, and a node that gets too little time."""

import signal
import time

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import AccelWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from live_graph import ONE_POSE, is_at, place, stamp
from live_robot import CONFIG
from nav_msgs.msg import Path
from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from std_srvs.srv import Empty

WARN, ERROR = 1, 2
RECKONING = {key: value for key, value in CONFIG.items() if "gnss" not in key} | {"sources": []}


def says(graph, words):
    return lambda: words in graph.status("estimate").get("message", "")


def test_the_services_and_the_lesser_outputs(graph, robot, geo_services):
    robot.motion = lambda seconds: (1.0, 0.5)
    estimates, local = graph.collect(), graph.collect("/odometry/local")
    lost, paths = graph.collect("/localization_lost", Bool), graph.collect("/path", Path)
    pushes = graph.collect("/accel/filtered", AccelWithCovarianceStamped)
    graph.start_nodes({**RECKONING, "disabled_at_startup": True})
    graph.wait(lambda: lost and lost[-1].data and graph.count("wheels", "used") > 20)
    assert not estimates and says(graph, "`enable`")()

    graph.call("/enable", Empty)
    graph.wait(lambda: not lost[-1].data and paths and len(paths[-1].poses) > 3)
    graph.wait(lambda: pushes and abs(pushes[-1].accel.accel.linear.y - 0.5) < 0.05)
    graph.wait(lambda: local and abs(complex(*place(local[-1])) - true_place(robot)) < 0.2)
    assert (local[-1].header.frame_id, paths[-1].header.frame_id) == ("odom", "map")

    graph.call("/toggle", geo_services.ToggleFilterProcessing, on=False)
    assert not graph.call("/toggle", geo_services.ToggleFilterProcessing, on=False).status
    given = geo_services.SetPose.Request().pose
    given.header.frame_id, given.pose.pose.position.x = "map", 100.0
    graph.call("/set_pose", geo_services.SetPose, pose=given)
    graph.wait(is_at(estimates, 100.0, 0.0, 1e-6))
    graph.wait(lambda: graph.count("wheels", "dropped_toggled_off"))
    graph.call("/toggle", geo_services.ToggleFilterProcessing, on=True)
    graph.wait(lambda: 100.5 < place(estimates[-1])[0] < 103)

    graph.call("/reset", Empty)
    graph.wait(lambda: place(estimates[-1])[0] < 5)
    given.pose.pose.position.x = -50.0
    graph.repeat("/set_pose", type(given), lambda: given, period=0.5)
    graph.wait(is_at(estimates, -50.0, 0.0, 1.0))


def true_place(robot):
    return complex(*robot.in_odom()[0][:2])


def test_a_managed_node_publishes_only_while_it_is_active(graph):
    def change(transition):
        request = Transition(id=transition)
        graph.call("/primary_node/change_state", ChangeState, transition=request)

    def stays_silent():
        """Half a second of the sensor goes by. What was on its way has older stamps."""
        since = graph.node.get_clock().now().nanoseconds
        graph.run_for(0.5)
        return not estimates or stamp(estimates[-1]) < since

    estimates, lost = graph.collect(), graph.collect("/localization_lost", Bool)
    graph.stand_at(1.0, 2.0)
    (node,) = graph.start_nodes({**ONE_POSE, "lifecycle": True})
    graph.wait(lambda: lost and graph.count("camera", "used"))
    change(Transition.TRANSITION_CONFIGURE)
    assert stays_silent() and lost[-1].data
    for end in (Transition.TRANSITION_DEACTIVATE, Transition.TRANSITION_ACTIVE_SHUTDOWN):
        estimates.clear()
        change(Transition.TRANSITION_ACTIVATE)
        graph.wait(lambda: is_at(estimates, 1.0, 2.0)() and not lost[-1].data)
        change(end)
        assert stays_silent()
        graph.wait(lambda: lost[-1].data)
    node.terminate()
    assert node.wait() == 0


def test_fault_56_a_memory_that_cannot_be_kept_is_a_warning_from_the_first_status(graph, tmp_path):
    locked, damaged = tmp_path / "locked.yaml", tmp_path / "damaged.yaml"
    locked.write_text("version: 1\n")
    locked.chmod(0o444)
    damaged.write_text("sensors: [")
    for path, words in ((locked, "is read-only"), (damaged, "is neither used nor changed")):
        graph.start_nodes({**ONE_POSE, "memory": str(path)}, path.stem)
        first = graph.wait(lambda: graph.status("estimate", f"{path.stem}/primary"))  # noqa: B023
        assert first["level"] == WARN and words in first["message"]
        graph.wait(lambda: words in graph.log())  # noqa: B023
        assert graph.log().count(words) == 1


def ration(graph, process):
    """Two milliseconds of a core, by the process's own clock, in each tenth of a second."""

    def used():
        return time.clock_gettime(~process.pid << 3 | 2)

    graph.stall(process, 0.1)
    enough, patience = used() + 0.002, time.monotonic() + 0.1
    while used() < enough and time.monotonic() < patience:
        time.sleep(0.0002)
    process.send_signal(signal.SIGSTOP)


def test_fault_54_a_starved_node_says_so_counts_what_it_sheds_and_recovers(graph, robot):
    robot.motion = lambda seconds: (1.0, 0.2)
    estimates = graph.collect()
    (node,) = graph.start_nodes({**RECKONING, "frames.world": "odom"})
    graph.stack.callback(node.send_signal, signal.SIGCONT)
    graph.wait(lambda: estimates and graph.count("imu", "used") > 50)
    graph.wait(lambda: ration(graph, node) or graph.count("imu", "dropped_overload"), timeout=180)
    status = graph.status("estimate")
    assert status["level"] >= WARN and "overloaded" in status["message"]
    assert {"output_rate_hz", "output_age_s"} <= status.keys()
    node.send_signal(signal.SIGCONT)
    graph.wait(lambda: graph.count("estimate", "output_age_s") < 0.5, timeout=180)
    graph.wait(lambda: abs(estimates[-1].twist.twist.linear.x - 1.0) < 0.05)


def test_fault_54_what_overflows_a_queue_is_counted(graph):
    publisher = graph.node.create_publisher(Imu, "/imu", 3000)
    (node,) = graph.start_nodes({"primary": ["imu"], "sensors.imu.topic": "/imu"})
    graph.wait(publisher.get_subscription_count)
    sent = 0

    def send(count):
        nonlocal sent
        for _ in range(count):
            publisher.publish(graph.stamped(Imu, "base_link"))
        sent += count

    graph.wait(lambda: send(1) or graph.run_for(0.1) or graph.count("imu", "received"))
    node.send_signal(signal.SIGSTOP)
    send(2500)
    node.send_signal(signal.SIGCONT)
    graph.wait(lambda: graph.count("imu", "received") >= 2500)
    assert graph.count("imu", "received") <= sent
