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

    type: str = setting(
        "auto", "The motion model. `auto` chooses one that suits the sensors.", choices=MODELS
    )
    process_noise: float | None = setting(
        None,
        "Spectral density of the white noise that drives the model. Unset, `adaptive` learns it.",
        unit="m²/s³",
        low=0.0,
        live=True,
    )
    turn_noise: float | None = setting(
        None,
        "Spectral density of the white noise that drives the turn rate. Unset, `adaptive` learns "
        "it.",
        unit="rad²/s³",
        low=0.0,
        live=True,
    )
    turn_rate: float | None = setting(
        None, "A known turn rate, which makes `coordinated_turn` linear.", unit="rad/s"
    )
    step: float | None = setting(
        None,
        "Time step of a discrete model. `transition` and `noise` are for one step, and the random "
        "acceleration of `constant_velocity` and `coordinated_turn` is constant during one.",
        unit="s",
        low=1e-6,
    )
    states: tuple[str, ...] = setting(
        (),
        "Names of a `linear` model's states. Those named `x`, `y`, `z`, `yaw`, `vx`, `vy`, `vz` "
        "or `yaw_rate` appear in the odometry. Unset, the first two are `x` and `vx`.",
    )
    transition: tuple[float, ...] = setting((), "A `linear` model's matrix A, row by row.")
    observation: tuple[float, ...] = setting(
        (), "A `linear` model's matrix C, row by row. Its rows are the outputs `y0`, `y1`, ..."
    )
    noise: tuple[float, ...] = setting(
        (),
        "Process noise covariance over one `step`, as a diagonal or row by row. "
        "Replaces `process_noise` in any model that is linear.",
    )
    initial_state: tuple[float, ...] = setting(
        (), "State at the first measurement, in the model's order. Unset, the sensors give it."
    )
    initial_covariance: tuple[float, ...] = setting(
        (), "Covariance of `initial_state`, as a diagonal or row by row."
    )


@dataclass(frozen=True)
class ImmSettings:
    """The interacting multiple-model filter. Each list has one entry for each mode."""

    noise_scales: tuple[float, ...] = setting(
        (),
        "Each mode's factor on the process noise. If none of the three lists is set, the factors "
        "are 0.01, 0.3 and 10.",
        low=0.0,
    )
    models: tuple[str, ...] = setting(
        (),
        "Each mode's model: `constant_velocity`, `constant_acceleration` or `coordinated_turn`. "
        "Unset, all modes have `model.type`.",
    )
    accelerations: tuple[float, ...] = setting(
        (), "Each mode's known acceleration along x.", unit="m/s²"
    )
    stay: float = setting(
        0.9, "Probability of being in the same mode a second later.", low=0.0, high=1.0
    )
    screen: bool = setting(
        True,
        "Whether `imm_transfer` leaves out source samples whose influence is too large.",
        live=True,
    )
