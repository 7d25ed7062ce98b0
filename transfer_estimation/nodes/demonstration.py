"""A scenario's real nodes, with a second primary that gets no knowledge, and their tracks."""

from __future__ import annotations

import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running
from transfer_estimation.nodes.scorer import row_of
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.scoring.comparison import Row
from transfer_estimation.scenarios.scenario import START
from transfer_estimation.values import SECOND

_WALL_SECONDS = 15.0
_FASTEST = 7.0


def speed(duration: float) -> float:
    """How many times faster than real time a scenario of this length is run."""
    return min(max(duration / _WALL_SECONDS, 1.0), _FASTEST)


def keep_to_this_machine(logs: Path) -> str:
    """Set up this process and its children, and give their ROS domain."""
    os.environ["ROS_LOG_DIR"] = str(logs)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return os.environ.setdefault("ROS_DOMAIN_ID", str(1 + secrets.randbelow(100)))


def run_live(
    scenario: str, configs: Mapping[str, Config], duration: float, log: Path
) -> dict[str, list[Row]]:
    """Each config's track. The first runs in the root namespace, the others in their key's."""
    spaces = {key: key if place else "" for place, key in enumerate(configs)}
    outputs = {key: f"{space}/odometry/filtered".lstrip("/") for key, space in spaces.items()}
    commands, wait_for = [], list(outputs.values())
    for key, config in configs.items():
        commands += [node.command(spaces[key]) for node in plan.estimator_nodes(config, True)]
        wait_for += plan.subscriptions(config)
    simulator = plan.simulator_node(
        scenario, wait_for, duration=duration, rate=speed(duration), use_sim_time=True
    )
    tracks: dict[str, list[Row]] = {key: [] for key in configs}
    with ExitStack() as stack:
        nodes = [stack.enter_context(running(c, log)) for c in (*commands, simulator.command())]
        progress = stack.enter_context(Progress(START, START + round(duration * SECOND)))
        keepers = {outputs[key]: partial(_keep, tracks[key], progress) for key in configs}
        executor = stack.enter_context(_listening(keepers))
        while all(node.poll() is None for node in nodes):
            executor.spin_once(timeout_sec=0.2)
        if nodes[-1].poll() != 0:
            said = log.read_text(encoding="utf-8", errors="replace")
            status = next(node.returncode for node in nodes if node.poll() is not None)
            how = f"was killed by signal {-status}" if status < 0 else f"had the status {status}"
            raise InputError(
                f"a node ended before the scenario did: it {how}. The nodes said:\n{said}"
            )
    return tracks


def _keep(track: list[Row], progress: Progress, message: Any) -> None:
    track.append(row_of(message))
    progress.reach(stamp_of(message.header))


@contextmanager
def _listening(callbacks: Mapping[str, Callable[[Any], None]]) -> Iterator[Any]:
    with ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)
        for topic, callback in callbacks.items():
            node.create_subscription(Odometry, topic, callback, 1000)
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        executor.add_node(node)
        yield executor
