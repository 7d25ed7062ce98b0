"""config.yaml: the config of a run, with what it learned as lines to uncomment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from transfer_estimation.config.fields import lookup
from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import to_parameters
from transfer_estimation.config.schema import Config

_OPENING = """The config of a replay. It repeats the run, and it runs on the robot:
  ros2 launch transfer_estimation robot.launch.py config:=config.yaml"""
_INVITATION = """
    # Found in this run. Uncomment a line to pin its value, which is then no longer learned.
"""
_MODEL_SECTIONS = ("model", "odometry")


def config_text(config: Config, summary: Mapping[str, Any]) -> str:
    """Pins are comments, since setting one would change the run. Each line stands by itself."""
    current = to_parameters(config)
    pins = [
        f"    # {key}: {_number(value)}\n"
        for key, value in _found(summary)
        if current.get(key, _default(key)) == _default(key)
    ]
    return dump_config(config, {"": _OPENING}) + (_INVITATION + "".join(pins) if pins else "")


def _found(summary: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in summary["model"].items():
        for section in _MODEL_SECTIONS:
            if _fits(f"{section}.{name}", value):
                yield f"{section}.{name}", value
    for sensor in summary["sensors"].values():
        values = dict(sensor["learned"])
        if "suggested" in sensor.get("delay", {}):
            values["delay"] = sensor["delay"]["suggested"]
        for name, value in values.items():
            if _fits(key := f"sensors.{sensor['name']}.{name}", value):
                yield key, value


def _fits(key: str, value: object) -> bool:
    """Whether ``key`` is a setting that could take this number."""
    field = lookup(key)
    if field is None or field.kind is not float or not isinstance(value, float):
        return False
    low, high = field.about.low, field.about.high
    return (low is None or value >= low) and (high is None or value <= high)


def _default(key: str) -> object:
    field = lookup(key)
    assert field is not None
    return list(field.default) if field.many else field.default


def _number(value: float) -> str:
    """Four digits, in a form that every YAML reader takes for a float."""
    digits, e, exponent = f"{value:.4g}".partition("e")
    return (digits if "." in digits else digits + ".0") + e + exponent
