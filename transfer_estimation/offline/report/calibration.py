"""The table of how the sensors are installed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from transfer_estimation.offline.report.html import Markup, section, table
from transfer_estimation.offline.wording import Summary
from transfer_estimation.stations.calibration import with_sigmas


def calibration_table(summary: Summary) -> Markup:
    """Nothing for an estimator that learns none of it."""
    rows = []
    for topic, sensor in summary["sensors"].items():
        learned = sensor["learned"]
        for name in _names(learned):
            value, sigma = learned[name], learned[f"{name}_sigma"]
            numbers = (value, sigma) if isinstance(value, list) else ([value], [sigma])
            rows.append([topic, name, with_sigmas(*numbers), learned.get(f"{name}_unknown", "")])
    return section(
        "Calibration",
        "With standard deviations. A mount or an origin is x, y and z in m, then roll, pitch and "
        "yaw in rad. A scale is the reading over the truth. Hard iron is in µT.",
        table(["Topic", "What", "Learned", "What this drive could not show"], rows),
    )


def without_calibration(learned: Mapping[str, Any]) -> dict[str, Any]:
    """What was learned of a sensor, apart from what `calibration_table` shows."""
    shown = {f"{name}{end}" for name in _names(learned) for end in ("", "_sigma", "_unknown")}
    return {key: value for key, value in learned.items() if key not in shown}


def _names(learned: Mapping[str, Any]) -> list[str]:
    return [name for name in learned if f"{name}_sigma" in learned]
