"""One of our nodes and a bare rclpy node, side by side.

Both hear the same messages at the same time, so a busy machine slows them alike.
"""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import psutil
import rclpy

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing
from transfer_estimation.nodes.plan import NodeSpec
from transfer_estimation.nodes.processes import running
from transfer_estimation.nodes.publishing import Publishers, message_class
from transfer_estimation.nodes.subscribing import queued
from transfer_estimation.values import SECOND

WARM_UP, MEASURED = 10, 20  # s
_DOMAIN = "230"
_REPORTED = 2.5  # s until diagnostics have counted everything

#: From the time of the start to each message, with the nanoseconds after that when it is due.
Traffic = Callable[[int], Iterator[tuple[int, Outgoing]]]


class Cost(NamedTuple):
    """Of one node, after the warm-up."""

    percent: float
    """Of a core, with the middleware's threads."""
    megabytes: float
    outputs: list[tuple[int, Any]]
    """What it published, each with the time when it did."""


class Race(NamedTuple):
    ours: Cost
    bare: Cost
    sent: list[int]
    """When each message was sent to them."""
    counts: dict[str, dict[str, str]]
    """Our node's last diagnostics, by sensor."""


def race(
    ours: NodeSpec, inputs: Mapping[str, str], output: tuple[str, str], traffic: Traffic
) -> Race:
    """``inputs`` gives each topic's type. Our node's ``output`` and diagnostics are listened to."""
    with ExitStack() as stack:
        log = Path(stack.enter_context(TemporaryDirectory()), "log")
        os.environ.setdefault("ROS_DOMAIN_ID", _DOMAIN)
        os.environ["ROS_LOG_DIR"] = str(log.parent)
        bare = [sys.executable, "-m", "benchmarks.bare", ours.executable.removesuffix("_node")]
        processes = [stack.enter_context(running(each, log)) for each in (ours.command(), bare)]
        nodes = [psutil.Process(process.pid) for process in processes]
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        driver = rclpy.create_node("driver")
        stack.callback(driver.destroy_node)
        *heard, reports = (
            driver.create_subscription(message_class(kind), topic, print, 1000)  # it never spins
            for topic, kind in (
                output,
                ("bare/output", output[1]),
                ("/diagnostics", kinds.DIAGNOSTICS),
            )
        )
        sent, since, shares = _drive(Publishers(driver), inputs, traffic, nodes)
        costs = [
            Cost(share, node.memory_info().rss / 2**20, _published(subscription, since))
            for share, node, subscription in zip(shares, nodes, heard, strict=True)
        ]
        time.sleep(_REPORTED)
        return Race(*costs, sent, _by_sensor(_published(reports, since)[-1][1].status))


def lost(counts: Iterable[Mapping[str, str]], sent: int) -> int:
    """The messages that did not reach the estimator in time, by these sensors' diagnostics."""
    return sent - sum(int(c["received"]) - int(c.get("dropped_too_late", 0)) for c in counts)


def _drive(
    outputs: Publishers, inputs: Mapping[str, str], traffic: Traffic, nodes: list[psutil.Process]
) -> tuple[list[int], int, list[float]]:
    """Publish in real time. Gives when, the end of the warm-up, and each node's share since."""
    publishers = [outputs.advertise(*entry) for entry in inputs.items()]
    deadline = time.monotonic() + 60
    while any(publisher.get_subscription_count() < len(nodes) for publisher in publishers):
        if time.monotonic() > deadline:
            raise RuntimeError("the nodes did not start")
        time.sleep(0.1)
    time.sleep(1.0)
    start, before, sent = time.time_ns(), None, []
    for due, message in traffic(start):
        time.sleep(max(start + due - time.time_ns(), 0) / SECOND)
        if before is None and due >= WARM_UP * SECOND:
            before = [_cpu(node) for node in nodes]
        sent.append(time.time_ns())
        outputs.send([message])
    time.sleep(max(start + (WARM_UP + MEASURED) * SECOND - time.time_ns(), 0) / SECOND)
    shares = [100 * (_cpu(n) - b) / MEASURED for n, b in zip(nodes, before, strict=True)]
    return sent, start + WARM_UP * SECOND, shares


def _cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def _published(subscription: Any, since: int) -> list[tuple[int, Any]]:
    timed = ((about["source_timestamp"], message) for message, about in queued(subscription))
    return [each for each in timed if each[0] >= since]


def _by_sensor(statuses: Iterable[Any]) -> dict[str, dict[str, str]]:
    return {
        status.name.rpartition(": ")[2]: {pair.key: pair.value for pair in status.values}
        for status in statuses
    }
