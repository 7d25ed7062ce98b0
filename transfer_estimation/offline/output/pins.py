"""config.yaml: the config of a run, with what it learned as lines to uncomment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isfinite
from statistics import median_low
from typing import Any

from transfer_estimation.config.fields import lookup
from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import to_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.values import Array

#: By quantity and then by sensor, rows of time and value.
Traces = Mapping[str, Mapping[str, Array]]

_HEADER = """The config of a replay. It repeats the run, and it runs on the robot:
  ros2 launch transfer_estimation robot.launch.py config:=config.yaml"""
_PINS_HEADER = """
    # Typical of the run's second half. Uncomment a line to pin a value instead of learning it.
"""
_MODEL_SECTIONS = ("model", "odometry")


def config_text(config: Config, summary: Mapping[str, Any], traces: Traces) -> str:
    """Pins are comments, since setting one would change the run. Any one can be uncommented."""
    current = to_parameters(config)
    pins = [
        f"    # {key}: {_number(value)}\n"
        for key, value in dict(_learned_settings(summary, traces)).items()
        if _fits(key, value) and current.get(key, _default(key)) == _default(key)
    ]
    return dump_config(config, {"": _HEADER}) + (_PINS_HEADER + "".join(pins) if pins else "")


def _learned_settings(summary: Mapping[str, Any], traces: Traces) -> Iterator[tuple[str, float]]:
    owners = [("", section, summary["model"]) for section in _MODEL_SECTIONS]
    owners += [
        (s["name"], f"sensors.{s['name']}", s["learned"]) for s in summary["sensors"].values()
    ]
    for owner, section, learned in owners:
        for name in learned:
            rows = traces.get(name, {}).get(owner)
            # One sigma would stand for every component, metres and radians alike.
            if rows is not None and not (name == "sigma" and "sigma_yaw" in learned):
                yield f"{section}.{name}", median_low(rows[len(rows) // 2 :, 1].tolist())
    for sensor in summary["sensors"].values():
        if "suggested" in sensor.get("delay", {}):
            yield f"sensors.{sensor['name']}.delay", sensor["delay"]["suggested"]


def _fits(key: str, value: float) -> bool:
    """Whether ``key`` is a setting that could take this number."""
    field = lookup(key)
    if field is None or field.kind is not float or not isfinite(value):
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
