"""A test's view of a ROS graph: it starts the real nodes, talks to them and waits on conditions."""

import signal
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running

#: Only a failing test waits this long.
TIMEOUT = 60.0
#: A robot with one sensor, which `Graph.stand_at` drives.
ONE_POSE = {"primary": ["camera"], "sensors.camera.topic": "/camera"}


class Graph:
    def __init__(self, stack, folder):
        self.stack, self._log = stack, folder / "nodes.log"
        self._log.touch()
        context = rclpy.Context()
        context.init(args=[], initialize_logging=False)
        stack.callback(context.try_shutdown)
        self._context = context
        self.node = self.add_node("test")
        self._executor = SingleThreadedExecutor(context=context)
        stack.callback(self._executor.shutdown)
        self._executor.add_node(self.node)
        self._statuses = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def add_node(self, name, namespace=""):
        """A node of the test's own. Only the first, `node`, is spun."""
        node = rclpy.create_node(name, namespace=namespace, context=self._context)
        self.stack.callback(node.destroy_node)
        return node

    def start(self, command):
        return self.stack.enter_context(running(command, self._log))

    def start_nodes(self, parameters, namespace="", use_sim_time=False, arguments=()):
        """The primary's process, then the sources'. ``arguments`` are more of ROS's."""
        nodes = plan.estimator_nodes(from_parameters(parameters), use_sim_time)
        return [self.start([*node.command(namespace), *arguments]) for node in nodes]

    def stall(self, process, seconds):
        """Freeze a process, as a busy machine may, while everything else goes on."""
        process.send_signal(signal.SIGSTOP)
        try:
            self.run_for(seconds)
        finally:
            process.send_signal(signal.SIGCONT)

    def run_for(self, seconds):
        """For when the time itself is the point; otherwise `wait` on a condition."""
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end)

    def log(self):
        return self._log.read_text()

    def wait(self, condition, timeout=TIMEOUT):
        """Spin until the condition gives something true, and give that."""
        deadline = time.monotonic() + timeout
        while not (result := condition()):
            assert time.monotonic() < deadline, f"timed out\n{self._statuses}\n{self.log()}"
            self._executor.spin_once(timeout_sec=0.05)
        return result

    def collect(self, topic="/odometry/filtered", kind=Odometry):
        """A list that grows with the topic's messages."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, 1000)
        return messages

    def repeat(self, topic, kind, make, qos=10, period=0.05):
        """Publish ``make()`` from now on; gives the timer."""
        publisher = self.node.create_publisher(kind, topic, qos)
        return self.node.create_timer(period, lambda: publisher.publish(make()))

    def stand_at(self, x, y, topic="/camera", qos=10):
        return self.repeat(topic, PoseStamped, lambda: self.pose(x, y), qos)

    def pose(self, x, y):
        message = self.stamped(PoseStamped, "map")
        message.pose.position.x, message.pose.position.y = x, y
        return message

    def stamped(self, kind, frame):
        message = kind()
        message.header.stamp = self.node.get_clock().now().to_msg()
        message.header.frame_id = frame
        return message

    def call(self, service, kind, **request):
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready)
        while True:  # a reply is lost if the server has not yet discovered this client
            future, again = client.call_async(kind.Request(**request)), time.monotonic() + 5.0
            self.wait(lambda: future.done() or time.monotonic() > again)  # noqa: B023
            if future.done():
                return future.result()
            assert client.service_is_ready(), self.log()

    def set(self, node, key, value):
        change = Parameter(key, value=value).to_parameter_msg()
        return self.call(f"{node}/set_parameters", SetParameters, parameters=[change]).results[0]

    def status(self, label, node="primary"):
        """The latest diagnostics of a sensor: its values, with ``level`` and ``message``."""
        return self._statuses.get(f"transfer_estimation {node}: {label}", {})

    def count(self, label, key, node="primary"):
        return float(self.status(label, node).get(key, 0))

    def _on_diagnostics(self, message):
        for status in message.status:
            values = {pair.key: pair.value for pair in status.values}
            self._statuses[status.name] = {
                **values,
                "level": status.level[0],
                "message": status.message,
            }


def node_command(executable, *arguments):
    return [sys.executable, "-m", "transfer_estimation.nodes", executable, "--ros-args", *arguments]


def refusal(executable, *arguments):
    """What a node says when it refuses to start."""
    command = node_command(executable, *arguments)
    done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
    assert done.returncode == 2, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr


def place(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def stamp(message):
    return stamp_of(message.header)


def is_at(estimates, x, y, within=0.05):
    """A condition: the newest estimate is there."""
    return lambda: estimates and abs(complex(*place(estimates[-1])) - complex(x, y)) < within
