"""Settings of dead reckoning in the ``adaptive`` estimator."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting


@dataclass(frozen=True)
class OdometrySettings:
    """How fast dead reckoning goes wrong while the robot moves (`adaptive` only)."""

    position_drift: float | None = setting(
        None,
        "Pins the growth of position variance. Learned when unset.",
        unit="m²/s",
        low=0.0,
        live=True,
    )
    heading_drift: float | None = setting(
        None,
        "Pins the growth of heading variance. Learned when unset.",
        unit="rad²/s",
        low=0.0,
        live=True,
    )
