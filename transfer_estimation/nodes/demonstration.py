"""Runs a scenario's nodes for `demo`, beside a second primary that has no source."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.messages.frames import stamp_of
from transfer_estimation.nodes import plan
from transfer_estimation.nodes.processes import running
from transfer_estimation.nodes.scorer import row_of
from transfer_estimation.nodes.subscribing import DEPTH
from transfer_estimation.offline.progress import Progress
from transfer_estimation.scenarios.scenario import START, Outcome
from transfer_estimation.stations.incidents import BLAMELESS
from transfer_estimation.values import SECOND

_WALL_SECONDS = 15.0  # that a demo should take
_FASTEST = 7.0  # times real time


def speed(duration: float) -> float:
    """How many times faster than real time a scenario of this length is run."""
    return min(max(duration / _WALL_SECONDS, 1.0), _FASTEST)


def keep_to_this_machine(logs: Path) -> str:
    """Keep the DDS traffic of this process and its children local; give their ROS domain."""
    os.environ["ROS_LOG_DIR"] = str(logs)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    return os.environ.setdefault("ROS_DOMAIN_ID", str(1 + secrets.randbelow(100)))


def run_live(
    scenario: str, configs: Mapping[str, Config], duration: float, log: Path
) -> dict[str, Outcome]:
    """Run each config's nodes. The first runs in the root namespace, the others in their key's."""
    spaces = {key: key if place else "" for place, key in enumerate(configs)}
    outputs = {key: f"{space}/odometry/filtered".lstrip("/") for key, space in spaces.items()}
    commands, wait_for = [], list(outputs.values())
    for key, config in configs.items():
        # On a slow computer the simulator waits, so that no node need skip any work.
        specs = plan.estimator_nodes(replace(config, shed_load=False), use_sim_time=True)
        commands += [spec.command(spaces[key]) for spec in specs]
        wait_for += plan.subscriptions(config)
    simulator = plan.simulator_node(
        scenario,
        wait_for,
        duration=duration,
        rate=speed(duration),
        use_sim_time=True,
        pace_by=list(outputs.values()),
    )
    outcomes = {key: Outcome([], {}) for key in configs}
    with ExitStack() as stack:
        nodes = [stack.enter_context(running(c, log)) for c in (*commands, simulator.command())]
        progress = stack.enter_context(Progress(START, START + round(duration * SECOND)))
        listener, executor = stack.enter_context(_listening())
        for key, outcome in outcomes.items():
            keep_row = partial(_keep_row, outcome, progress)
            keep_faults = partial(_keep_faults, outcome, spaces[key])
            listener.create_subscription(Odometry, outputs[key], keep_row, DEPTH)
            listener.create_subscription(DiagnosticArray, "/diagnostics", keep_faults, DEPTH)
        while all(node.poll() is None for node in nodes):
            executor.spin_once(timeout_sec=0.2)
        if nodes[-1].poll() != 0:
            logged = log.read_text(encoding="utf-8", errors="replace")
            status = next(node.returncode for node in nodes if node.poll() is not None)
            how = (
                f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
            )
            raise InputError(
                f"a node ended before the scenario did: it {how}. The nodes said:\n{logged}"
            )
    return outcomes


def _keep_row(outcome: Outcome, progress: Progress, odometry: Any) -> None:
    outcome.rows.append(row_of(odometry))
    progress.reach(stamp_of(odometry.header))


def _keep_faults(outcome: Outcome, namespace: str, diagnostics: Any) -> None:
    """Note each sensor that the primary in that namespace blames."""
    primary = f"{namespace}/primary".lstrip("/")
    for status in diagnostics.status:
        values = {each.key: each.value for each in status.values}
        blamed = "incident" in values and values["incident_kind"] not in BLAMELESS
        if blamed and status.name.startswith(f"transfer_estimation {primary}:"):
            outcome.faults[status.hardware_id] = values["incident"]


@contextmanager
def _listening() -> Iterator[tuple[Any, Any]]:
    """A node in this process, and its executor."""
    with ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(rclpy.try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        executor.add_node(node)
        yield node, executor
