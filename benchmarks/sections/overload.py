"""The primary node on a small share of a core; and what fixes cost that always come late."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import pairwise
from math import cos, dist, sin
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import rclpy

from benchmarks.measure import Row
from benchmarks.throttling import cpu_seconds, throttled
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.messages import kinds
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.messages.outgoing import from_measurement
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running
from transfer_estimation.nodes.publishing import Publishers, message_class, to_message
from transfer_estimation.nodes.subscribing import queued
from transfer_estimation.values import SECOND, Measurement

_WARM_UP, _MEASURED = 8, 40  # s
_TURN = 0.2  # rad/s, at 1 m/s
_TYPES = {"imu": kinds.IMU, "wheels": kinds.ODOMETRY, "prompt": kinds.FIX, "late": kinds.FIX}
_LATE = 3 * SECOND // 2
_DATUM = (48.0, 11.0, 500.0)


def run() -> Iterator[Row]:
    yield from slow_computer(0.06, judged=True)
    yield from slow_computer(0.03, judged=False)
    yield from late_fixes()


def slow_computer(share: float, judged: bool) -> Iterator[Row]:
    with _nodes({"": ["imu", "wheels"]}, {"frames.world": "odom"}) as (driver, (pid,)):
        outputs = driver.listen("odometry/filtered", kinds.ODOMETRY)
        reports = driver.listen("/diagnostics", kinds.DIAGNOSTICS)
        with throttled(pid, share, after=_WARM_UP):
            since = time.time_ns() + _WARM_UP * SECOND
            driver.drive(_WARM_UP + _MEASURED)
            until = time.time_ns()
        sent = [(about["source_timestamp"], each) for each, about in queued(outputs)]
        said = [(about["source_timestamp"], each.status[0]) for each, about in queued(reports)]
    sent = [each for each in sent if since <= each[0] <= until]
    gap = max(np.diff([since, *(when for when, _ in sent), until])) / SECOND
    age = max(when - stamp_of(each.header) for when, each in sent) / SECOND
    track = [(each.pose.pose.position.x, each.pose.pose.position.y) for _, each in sent]
    true = [_place(stamp_of(each.header) - driver.start) for _, each in sent]
    ours, truly = (sum(dist(*pair) for pair in pairwise(path)) for path in (track, true))
    later = [status.message for when, status in said if since + 5 * SECOND < when <= until]
    quiet = 100 * np.mean(["overloaded" not in message for message in later])
    work = f"Primary on {share:.0%} of a core"
    for what, value, unit, most in (
        ("longest gap", gap, "s", 0.5),
        ("oldest output", age, "s", None),
        ("distance lost", 100 * abs(1 - ours / truly), "%", 1.0),
        ("error at the end", dist(track[-1], true[-1]), "m", None),
        ("statuses not `overloaded`", quiet, "%", 0.0),
    ):
        yield Row(f"{work}: {what}", value, unit=unit, at_most=most if judged else None)


def late_fixes() -> Iterator[Row]:
    """Two nodes side by side, so that a busy machine slows them alike."""
    sensors = {name: ["imu", "wheels", name] for name in ("late", "prompt")}
    with _nodes(sensors, {"datum": list(_DATUM)}) as (driver, pids):
        for name in sensors:
            driver.listen(f"{name}/odometry/filtered", kinds.ODOMETRY)
        driver.drive(_WARM_UP)
        before = [cpu_seconds(pid) for pid in pids]
        driver.drive(_MEASURED)
        used = [cpu_seconds(pid) - then for pid, then in zip(pids, before, strict=True)]
    late, prompt = (100 * seconds / _MEASURED for seconds in used)
    yield Row("Primary with 5 Hz fixes 1.5 s late: CPU", late, prompt, "%", "on time", at_most=1.33)


class _Driver:
    """A 200 Hz IMU, 50 Hz wheels and 5 Hz fixes, in real time."""

    def __init__(self, node: Any, readers: list[str]) -> None:
        self._node, self._rng, self._tick = node, np.random.default_rng(0), 0
        outputs = Publishers(node)
        self._publishers = {name: outputs.advertise(f"/{name}", _TYPES[name]) for name in readers}
        deadline = time.monotonic() + 60
        for name, publisher in self._publishers.items():
            while publisher.get_subscription_count() < readers.count(name):
                if time.monotonic() > deadline:
                    raise RuntimeError("the nodes did not start")
                time.sleep(0.1)
        self.start = time.time_ns() + SECOND

    def listen(self, topic: str, kind: str) -> Any:
        return self._node.create_subscription(message_class(kind), topic, print, 1000)

    def drive(self, seconds: int) -> None:
        for tick in range(self._tick, self._tick + 200 * seconds):
            now = tick * SECOND // 200
            time.sleep(max(self.start + now - time.time_ns(), 0) / SECOND)
            rates = {"roll_rate": 0.0, "pitch_rate": 0.0, "yaw_rate": _TURN}
            self._send("imu", now, 0.005, **rates, ax=0.0, ay=_TURN, az=9.81)
            if tick % 4 == 0:
                self._send("wheels", now, 0.02, vx=1.0, yaw_rate=_TURN)
            for name, then in (("prompt", now), ("late", now - _LATE)):
                if name in self._publishers and then >= 0 and not then % (SECOND // 5):
                    self._send(name, then, 0.1, **dict(zip("xy", _place(then), strict=True)), z=0.0)
        self._tick += 200 * seconds

    def _send(self, name: str, when: int, sigma: float, **truth: float) -> None:
        value, noise = self._rng.normal(list(truth.values()), sigma), sigma**2 * np.eye(len(truth))
        sample = Measurement(self.start + when, name, tuple(truth), value, noise)
        fields = from_measurement(sample, _TYPES[name], "base_link", _DATUM)
        if name == "wheels":
            fields["header"]["frame_id"], fields["child_frame_id"] = "odom", "base_link"
        self._publishers[name].publish(to_message(_TYPES[name], fields))


@contextmanager
def _nodes(sensors: dict[str, list[str]], settings: dict[str, Any]) -> Iterator[Any]:
    """A primary in each namespace, with its sensors. Gives their driver and their process ids."""
    with ExitStack() as stack:
        log = Path(stack.enter_context(TemporaryDirectory()), "log")
        os.environ.setdefault("ROS_DOMAIN_ID", "230")
        os.environ["ROS_LOG_DIR"] = str(log.parent)
        pids = []
        for space, names in sensors.items():
            topics = {f"sensors.{name}.topic": f"/{name}" for name in names}
            node = plan.estimator_nodes(from_parameters({"primary": names, **topics, **settings}))[
                0
            ]
            pids.append(stack.enter_context(running(node.command(space), log)).pid)
        rclpy.init(args=[])
        stack.callback(rclpy.try_shutdown)
        driver = rclpy.create_node("driver")
        stack.callback(driver.destroy_node)
        yield _Driver(driver, [name for names in sensors.values() for name in names]), pids


def _place(since_start: int) -> tuple[float, float]:
    yaw = _TURN * since_start / SECOND
    return sin(yaw) / _TURN, (1 - cos(yaw)) / _TURN
