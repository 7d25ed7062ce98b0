"""The executables: start-up, signals and exit status."""

from __future__ import annotations

import signal
import sys
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from transfer_estimation.errors import InputError
from transfer_estimation.libraries import explaining_missing
from transfer_estimation.threads import default_to_one_thread

EXECUTABLES = {
    "primary_node": ("primary", "PrimaryNode"),
    "source_node": ("source", "SourceNode"),
    "simulator_node": ("simulator", "SimulatorNode"),
    "player_node": ("player", "PlayerNode"),
    "ekf_node": ("ekf", "EkfNode"),
    "navsat_transform_node": ("navsat", "NavsatTransformNode"),
    "scorer_node": ("scorer", "ScorerNode"),
}
NO_ROS = "rclpy is not installed; source ROS 2, or `pip install '.[ros]'` in a virtual environment"

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run(executable: str) -> int:
    """Run a node until it ends or is told to. Gives 0, or 2 for bad input."""
    # Signals only leave a note, so that none can break into an import, a callback or the shutdown.
    signals: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda number, _frame: signals.append(number))
    default_to_one_thread()
    try:
        if find_spec("rclpy") is None:
            raise InputError(NO_ROS)
        from transfer_estimation.nodes.spinning import spin

        module, name = EXECUTABLES[executable]
        with explaining_missing():
            spin(getattr(import_module(f"{__package__}.{module}"), name), stopped=signals.__len__)
    except InputError as error:
        print(f"{executable}: error: {error}", file=sys.stderr)
        return 2
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


primary = partial(run, "primary_node")
source = partial(run, "source_node")
simulator = partial(run, "simulator_node")
player = partial(run, "player_node")
ekf = partial(run, "ekf_node")
navsat_transform = partial(run, "navsat_transform_node")
scorer = partial(run, "scorer_node")
