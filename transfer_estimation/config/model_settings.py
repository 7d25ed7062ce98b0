"""Settings of the motion model and of the recursive filters."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting

MODELS = (
    "auto",
    "constant_velocity",
    "constant_velocity_3d",
    "constant_acceleration",
    "coordinated_turn",
    "unicycle",
    "linear",
)


@dataclass(frozen=True)
class ModelSettings:
    """The motion model."""

    type: str = setting("auto", "Motion model; `auto` picks from the sensors.", choices=MODELS)
    process_noise: float | None = setting(
        None,
        "Density of the white noise that drives the model. `adaptive` learns it when unset.",
        unit="m²/s³",
        low=0.0,
        live=True,
    )
    turn_noise: float | None = setting(
        None,
        "Density of the noise that drives the turn rate. `adaptive` learns it when unset.",
        unit="rad²/s³",
        low=0.0,
        live=True,
    )
    turn_rate: float | None = setting(
        None, "A known turn rate, which makes `coordinated_turn` linear.", unit="rad/s"
    )


@dataclass(frozen=True)
class ImmSettings:
    """The interacting multiple-model filter."""
