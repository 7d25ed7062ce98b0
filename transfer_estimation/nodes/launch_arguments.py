"""The launch files' arguments, and their values as flags and numbers. It needs no ROS."""

from __future__ import annotations

from collections.abc import Mapping

from transfer_estimation.errors import InputError

Values = Mapping[str, str]
#: Default and description by name. A default of None makes an argument required.
Arguments = Mapping[str, tuple[str | None, str]]

_COMMON: Arguments = {
    "estimator": ("", "Replaces the config's estimator."),
    "rule": ("", "Replaces the config's transfer.rule."),
    "namespace": ("", "Namespace of every node."),
    "remap_tf": ("false", "Whether /tf and /tf_static move into the namespace, as Nav2's do."),
    "use_sim_time": (
        "",
        "Whether the nodes follow /clock. By default, for a bag or as configured.",
    ),
    "rviz": ("false", "Whether to open RViz."),
}
_PLAYING: Arguments = {
    "rate": ("1.0", "Speed, as a multiple of real time."),
    "loop": ("false", "Whether the bag starts again at its end."),
}
ROBOT: Arguments = {"config": (None, "The ROS 2 parameter file."), **_COMMON}
REPLAY: Arguments = {"bag": (None, "The recording."), **ROBOT, **_PLAYING}
SCENARIO: Arguments = {
    "bag": ("", "A recording to play in place of the simulator."),
    "seed": ("0", "Seed of the simulator's noise."),
    "duration": ("0", "Seconds to simulate; 0 is until Ctrl-C."),
    **_PLAYING,
    **_COMMON,
}


def flag(values: Values, name: str, default: bool = False) -> bool:
    """An argument as a bool; ``default`` if it is empty."""
    text = values[name].lower()
    if text not in ("", "true", "false", "1", "0"):
        raise InputError(f"'{name}' must be true or false, not '{values[name]}'")
    return text in ("true", "1") if text else default


def number(values: Values, name: str) -> float:
    """An argument as a number."""
    try:
        return float(values[name])
    except ValueError:
        raise InputError(f"'{name}' must be a number, not '{values[name]}'") from None


def describe_run(values: Values) -> str:
    """Such as "for 60 simulated seconds at 2 times real time"."""
    rate = number(values, "rate")
    if values["bag"]:
        fed = f"on {values['bag']}" + " until Ctrl-C" * flag(values, "loop")
    else:
        duration = number(values, "duration")
        fed = f"for {duration:g} simulated seconds" if duration else "until Ctrl-C"
    return fed if rate == 1.0 else f"{fed} at {rate:g} times real time"
