"""Settings of the estimators that work on a window of measurements."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting


@dataclass(frozen=True)
class UfirSettings:
    """The unbiased FIR filter and its transfer."""

    horizon: int = setting(
        0,
        "Samples in the window. 0 picks the horizon that has predicted the measurements best.",
        low=0,
        high=1000,
    )
    forgetting: float = setting(
        0.95,
        "Forgetting factor: the share of past evidence that is kept at each sample. It is τ in "
        "`ufir_transfer`, and also applies to the weights of `fusion`.",
        low=0.5,
        high=1.0,
        live=True,
    )
    iterations: int = setting(
        5, "Variational iterations of `ufir_transfer` for each sample.", low=1, high=100, live=True
    )


@dataclass(frozen=True)
class HorizonSettings:
    """Moving-horizon estimation and its transfer."""

    length: int = setting(
        10, "Steps in the window. The window holds one more sample than this.", low=2, high=100
    )
    prior_weight: float = setting(
        0.001,
        "Weight μ of the prior at the window's start. Each sample has the weight 1.",
        low=1e-9,
        high=1e9,
    )
    lower: tuple[float, ...] = setting(
        (), "Least value of each state, in the model's order; -1e9 for none."
    )
    upper: tuple[float, ...] = setting(
        (), "Greatest value of each state, in the model's order; 1e9 for none."
    )
    transition_change: tuple[float, ...] = setting(
        (),
        "δA: the source system's A minus `model.transition`, row by row. Several matrices in one "
        "list apply to successive steps from the first sample, and then repeat.",
    )
    observation_change: tuple[float, ...] = setting(
        (), "δC: the source system's C minus `model.observation`, given like `transition_change`."
    )
    disturbance: tuple[float, ...] = setting(
        (),
        "Bounds on the norms of the target system's process disturbance and measurement "
        "disturbance. Setting them turns on the error bound.",
        low=0.0,
        lengths=(2,),
    )
    source_disturbance: tuple[float, ...] = setting(
        (), "The same two bounds as `disturbance`, for the source system.", low=0.0, lengths=(2,)
    )
    initial_error: float | None = setting(
        None,
        "Bound on the distance of the target's first state from `model.initial_state`, or from "
        "zero if that is unset.",
        low=0.0,
    )
    initial_gap: float | None = setting(
        None, "Bound on the distance between the source's first state and the target's.", low=0.0
    )
