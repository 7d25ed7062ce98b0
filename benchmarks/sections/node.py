"""The primary node under a robot's load, beside a bare rclpy node with the same topics."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from benchmarks.measure import Row
from benchmarks.traffic import CONFIG, TOPICS, events, outgoing
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running
from transfer_estimation.nodes.publishing import Publishers
from transfer_estimation.values import SECOND

WARM_UP, MEASURED = 10, 20


def run() -> Iterator[Row]:
    """Both nodes hear the same messages at the same time, so a busy machine slows them alike."""
    with ExitStack() as stack:
        log = Path(stack.enter_context(TemporaryDirectory()), "log")
        os.environ.update(ROS_DOMAIN_ID="230", ROS_LOG_DIR=str(log.parent))
        commands = (
            plan.estimator_nodes(CONFIG)[0].command(),
            [sys.executable, "-m", "benchmarks.bare"],
        )
        nodes = [psutil.Process(stack.enter_context(running(c, log)).pid) for c in commands]
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        driver = rclpy.create_node("driver")
        stack.callback(driver.destroy_node)
        sent, (ours, bare) = _drive(driver, nodes)
        lost = sent - _received(driver)
        memory = nodes[0].memory_info().rss / 1e6
    yield Row("Primary node, 330 messages/s: CPU", ours, bare, "%", "bare rclpy", at_most=3)
    yield Row("Primary node: messages lost or late", lost, unit="", at_most=0)
    yield Row("Primary node: memory", memory, unit="MB", at_most=200)


def _drive(driver: rclpy.node.Node, nodes: list[psutil.Process]) -> tuple[int, list[float]]:
    """Publish in real time. Gives the count, and each node's share of a core after the warm-up."""
    outputs = Publishers(driver)
    publishers = [outputs.advertise(*entry) for entry in TOPICS.items()]
    planned = list(events(WARM_UP + MEASURED))
    deadline = time.monotonic() + 60
    while any(publisher.get_subscription_count() < len(nodes) for publisher in publishers):
        if time.monotonic() > deadline:
            raise RuntimeError("the nodes did not start")
        time.sleep(0.1)
    time.sleep(1.0)
    start, before = time.time_ns(), None
    for due, event in planned:
        time.sleep(max(start + due - time.time_ns(), 0) / SECOND)
        outputs.send([outgoing(event, start)])
        if before is None and due >= WARM_UP * SECOND:
            before = [_cpu(node) for node in nodes]
    shares = [100 * (_cpu(n) - b) / MEASURED for n, b in zip(nodes, before, strict=True)]
    return len(planned), shares


def _cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def _received(driver: rclpy.node.Node) -> int:
    """The messages that reached the estimator in time, by the primary's diagnostics."""
    reports = []
    driver.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 10)
    deadline = time.monotonic() + 30
    while len(reports) < 3 and time.monotonic() < deadline:
        rclpy.spin_once(driver, timeout_sec=1.0)
    total = 0
    for status in reports[-1].status:
        values = {pair.key: pair.value for pair in status.values}
        if status.name.rpartition(": ")[2] in CONFIG.sensors:
            total += int(values["received"]) - int(values.get("dropped_too_late", 0))
    return total
