"""Fixtures for tests over real DDS. Those that use them skip without rclpy."""

import fcntl
import tempfile
import time
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest
from generated_types import provide

# Above Linux's ephemeral ports, and clear of the domains that robots and the demo use.
DOMAINS = range(215, 230)


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """A ROS domain that no other test has now. Child processes inherit it."""
    pytest.importorskip("rclpy")
    turn = time.monotonic_ns() // 1000 % len(DOMAINS)
    for number in (*DOMAINS[turn:], *DOMAINS[:turn]):
        path = Path(tempfile.gettempdir(), f"transfer_estimation_domain_{number}.lock")
        with ExitStack() as stack:
            try:
                fcntl.flock(stack.enter_context(path.open("w")), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                continue
            monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
            monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
            yield number
            return
    pytest.fail("every test domain is taken")


@pytest.fixture
def graph(domain, tmp_path):
    from live_graph import Graph

    with ExitStack() as stack:
        graph = Graph(stack, tmp_path)
        yield graph
    print(graph.log())
    assert "Traceback" not in graph.log()


@pytest.fixture
def tf2(monkeypatch):
    """The real TFMessage, here and in the nodes that the test starts."""
    pytest.importorskip("rclpy")
    provide("tf2_msgs", monkeypatch)
    return import_module("tf2_msgs.msg").TFMessage


@pytest.fixture
def geo_services(monkeypatch):
    """The same for the module with robot_localization's `FromLL` and `ToLL`."""
    pytest.importorskip("rclpy")
    provide("robot_localization", monkeypatch)
    return import_module("robot_localization.srv")


@pytest.fixture
def robot(request, graph, tf2):
    """A `live_robot.Robot`, parked, with its drivers running."""
    from live_robot import Robot

    if "geo_services" in request.fixturenames:  # or it would send all that it missed in their build
        request.getfixturevalue("geo_services")
    return Robot(graph)
