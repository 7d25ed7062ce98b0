"""Settings of dead reckoning in the ``adaptive`` estimator."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting


@dataclass(frozen=True)
class OdometrySettings:
    """How fast dead reckoning goes wrong while the robot moves (`adaptive` only)."""

    position_drift: float | None = setting(
        None,
        "How fast the position's variance grows in dead reckoning. Unset, `adaptive` learns it.",
        unit="m²/s",
        low=0.0,
        live=True,
    )
    heading_drift: float | None = setting(
        None,
        "How fast the heading's variance grows in dead reckoning. Unset, `adaptive` learns it.",
        unit="rad²/s",
        low=0.0,
        live=True,
    )
