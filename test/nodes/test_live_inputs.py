"""Topics, types, QoS, clocks and services of the live nodes."""

import signal
import subprocess
import sys
from importlib.util import find_spec
from itertools import count, pairwise

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from live_graph import ONE_POSE, is_at, node_command, stamp
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from transfer_estimation.libraries import FOR_RECORDINGS

SECOND = 10**9
ERROR = 2


def test_fault_29_best_effort_works_and_transport_problems_are_named(graph):
    names = ["camera", "chatter", "absent", "strict"]
    topics = {f"sensors.{name}.topic": f"/{name}" for name in names}
    graph.start_nodes({"primary": names, **topics, "sensors.strict.qos": "reliable"})
    estimates = graph.collect()
    graph.stand_at(3.0, 4.0, qos=qos_profile_sensor_data)
    graph.stand_at(3.0, 4.0, "/strict", qos=qos_profile_sensor_data)
    graph.repeat("/chatter", String, String)

    graph.wait(is_at(estimates, 3.0, 4.0))
    for name, words in (
        ("chatter", "/chatter has the type std_msgs/msg/String"),
        ("absent", "nothing publishes /absent"),
        ("strict", "/strict has a best-effort publisher"),
    ):
        graph.wait(lambda: words in graph.status(name).get("message", ""))  # noqa: B023
        assert graph.status(name)["level"] == ERROR
        assert graph.log().count(words) == 1

    graph.stand_at(3.0, 4.0, "/absent")
    graph.wait(lambda: graph.count("absent", "received") and graph.status("absent")["level"] == 0)


def test_a_best_effort_publisher_that_replaces_a_reliable_one_is_heard(graph):
    graph.start_nodes(ONE_POSE)
    estimates, reliable = graph.collect(), graph.stand_at(1.0, 0.0)
    graph.wait(is_at(estimates, 1.0, 0.0))
    reliable.cancel()
    graph.stand_at(1.5, 0.0, qos=qos_profile_sensor_data)
    graph.wait(is_at(estimates, 1.5, 0.0))


def test_fault_15_a_coarse_clock_that_pauses_gives_increasing_stamps(graph):
    graph.start_nodes({**ONE_POSE, "rate": 50}, use_sim_time=True)
    estimates, simulated = graph.collect(), [100 * SECOND]
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    camera = graph.node.create_publisher(PoseStamped, "/camera", 10)

    def tick():
        simulated[0] += SECOND // 10
        pose = graph.pose(simulated[0] / SECOND, 0.0)  # 1 m for each simulated second
        pose.header.stamp.sec, pose.header.stamp.nanosec = divmod(simulated[0], SECOND)
        clock.publish(Clock(clock=pose.header.stamp))
        camera.publish(pose)

    graph.wait(lambda: "/clock is silent" in graph.status("estimate").get("message", ""))
    timer = graph.node.create_timer(0.05, tick)
    graph.wait(lambda: len(estimates) > 30)
    timer.cancel()
    reports = graph.collect("/diagnostics", DiagnosticArray)
    graph.wait(lambda: sum(stamp(report) == simulated[0] for report in reports) >= 2)
    assert stamp(estimates[-1]) <= simulated[0]
    paused = len(estimates)
    timer.reset()
    graph.wait(lambda: len(estimates) > paused + 20)

    assert all(stamp(a) < stamp(b) for a, b in pairwise(estimates))
    assert estimates[-1].twist.twist.linear.x == pytest.approx(1.0, abs=0.05)
    assert "jumped" not in graph.log()


@pytest.mark.skipif(
    "fastrtps" not in get_rmw_implementation_identifier(), reason="needs a DDS that keeps them"
)
def test_messages_that_wait_for_a_slow_output_keep_their_receive_times(graph):
    graph.start_nodes({**ONE_POSE, "rate": 0.5})
    camera = graph.node.create_publisher(PoseStamped, "/camera", 1000)
    graph.wait(lambda: camera.get_subscription_count() and graph.status("camera"))
    graph.run_for(1.0)
    delays = []
    for sent in range(300, 1800, 300):
        for _ in range(300):
            camera.publish(graph.pose(3.0, 4.0))
        graph.wait(lambda: graph.count("camera", "received") == sent)  # noqa: B023
        delays.append(graph.count("camera", "delay_s"))
    assert min(delays) < 0.1  # each waited for most of a quarter of a second
    assert not graph.count("camera", "dropped_too_late")


def test_what_waits_when_simulated_time_loops_stays_in_its_lap(graph):
    graph.start_nodes(ONE_POSE, use_sim_time=True)
    estimates, steps = graph.collect(), count()
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    camera = graph.node.create_publisher(PoseStamped, "/camera", 100)

    def tick():
        """The five poses after each /clock have only the next one to take them."""
        lap, step = divmod(next(steps), 60)
        for part in range(5):
            pose = graph.pose(float(lap), 0.0)
            time = 100 * SECOND + (5 * step + part) * SECOND // 50
            pose.header.stamp.sec, pose.header.stamp.nanosec = divmod(time, SECOND)
            if not part:
                clock.publish(Clock(clock=pose.header.stamp))
            camera.publish(pose)

    graph.wait(lambda: camera.get_subscription_count() and clock.get_subscription_count())
    graph.node.create_timer(0.02, tick)
    graph.wait(lambda: estimates and estimates[-1].pose.pose.position.x > 2.5)
    assert all(100 * SECOND <= stamp(each) <= 106 * SECOND for each in estimates)
    assert "Time jumped back" in graph.log() and "Stamps are" not in graph.log()


def test_reset_forgets_the_track_and_initialpose_moves_it(graph):
    graph.start_nodes({"primary": ["wheels"], "sensors.wheels.topic": "wheels"}, "robot")
    estimates = graph.collect("/robot/odometry/filtered")
    graph.repeat("/robot/wheels", TwistStamped, lambda: graph.stamped(TwistStamped, "base_link"))
    graph.wait(is_at(estimates, 0.0, 0.0))

    pose = graph.stamped(PoseWithCovarianceStamped, "map")
    pose.pose.pose.position.x, pose.pose.pose.position.y = 10.0, -5.0
    pose.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.07
    publisher = graph.node.create_publisher(PoseWithCovarianceStamped, "/robot/initialpose", 1)
    graph.wait(publisher.get_subscription_count)
    publisher.publish(pose)
    graph.wait(is_at(estimates, 10.0, -5.0))
    assert estimates[-1].pose.covariance[0] == pytest.approx(0.25, rel=0.2)

    assert graph.call("/robot/primary_node/reset", Trigger).success
    graph.wait(is_at(estimates, 0.0, 0.0))


def test_repeated_and_malformed_knowledge_is_counted_and_output_goes_on(graph):
    graph.start_nodes({"sources": ["camera"], "sensors.camera.topic": "/camera"})
    estimates, sent = graph.collect(), graph.collect("/knowledge/camera", Float64MultiArray)
    predictions = graph.collect("/prediction/camera", PoseWithCovarianceStamped)
    graph.stand_at(3.0, 4.0)
    graph.wait(is_at(estimates, 3.0, 4.0))
    assert graph.wait(lambda: predictions)[-1].pose.pose.position.y == pytest.approx(4.0, abs=0.05)

    graph.wait(lambda: sent)
    graph.repeat("/knowledge/camera", Float64MultiArray, lambda: sent[-1], period=0.2)
    graph.repeat("/knowledge/camera", Float64MultiArray, Float64MultiArray, period=0.2)
    graph.wait(lambda: graph.count("knowledge from camera", "dropped_repeated"))
    graph.wait(lambda: graph.count("knowledge from camera", "dropped_malformed"))
    estimates.clear()
    graph.wait(is_at(estimates, 3.0, 4.0))


def test_a_failing_callback_is_logged_once_and_the_node_goes_on(domain, tmp_path):
    program = """
from transfer_estimation.nodes.spinning import BaseNode, spin
def make():
    global node
    node = BaseNode("failing")
    node.create_wall_timer(0.01, lambda: 1 / 0)
    return node
spin(make, stopped=lambda: node.failures["ZeroDivisionError"] == 5)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stderr.count("a callback failed") == 1


@pytest.mark.parametrize("signals", [[signal.SIGINT], [signal.SIGTERM], [signal.SIGINT] * 2])
def test_fault_32_signals_end_every_node_cleanly(graph, signals):
    nodes = graph.start_nodes({"sources": ["camera"], "sensors.camera.topic": "/radar/point"})
    nodes.append(graph.start(node_command("simulator_node")))
    graph.wait(
        lambda: graph.count("camera", "received", "source camera") and graph.status("camera")
    )
    for number in signals:
        for node in nodes:
            node.send_signal(number)
    assert [node.wait(30) for node in nodes] == [0, 0, 0]


def test_fault_47_the_estimator_s_nodes_load_no_library_for_recordings(domain):
    modules = ("main", "plan", "primary", "source", "simulator")
    code = "".join(f"import transfer_estimation.nodes.{module}; " for module in modules)
    command = [sys.executable, "-c", code + "import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "rclpy" in loaded
    assert not set(loaded) & set(FOR_RECORDINGS)


@pytest.mark.skipif(find_spec("gps_msgs") is not None, reason="gps_msgs is installed")
def test_a_sensor_whose_message_package_is_missing_is_named_and_the_others_go_on(graph):
    gnss = {"sensors.gnss.topic": "/fix", "sensors.gnss.type": "gps_msgs/msg/GPSFix"}
    graph.start_nodes({**ONE_POSE, **gnss, "primary": ["camera", "gnss"]})
    estimates = graph.collect()
    graph.stand_at(3.0, 4.0)
    graph.wait(is_at(estimates, 3.0, 4.0))
    graph.wait(lambda: "the ROS package gps_msgs" in graph.status("gnss").get("message", ""))
