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
        "Share of past evidence that each sample keeps: τ of `ufir_transfer`, "
        "and the memory of `fusion`'s weights.",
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

    length: int = setting(10, "Steps in the window, which holds one sample more.", low=2, high=100)
    prior_weight: float = setting(
        0.001, "Weight μ of the prior at the window's start; a sample has 1.", low=1e-9, high=1e9
    )
    lower: tuple[float, ...] = setting(
        (), "Least value of each state, in the model's order; -1e9 for none."
    )
    upper: tuple[float, ...] = setting(
        (), "Greatest value of each state, in the model's order; 1e9 for none."
    )
    transition_change: tuple[float, ...] = setting(
        (),
        "δA: the source system's A minus `model.transition`, row by row. Several matrices in a "
        "row apply step by step from the first sample, and repeat.",
    )
    observation_change: tuple[float, ...] = setting(
        (), "δC: the source system's C minus `model.observation`, given like `transition_change`."
    )
    disturbance: tuple[float, ...] = setting(
        (),
        "Greatest lengths of the target's plant and sensor disturbances. Turns on the error bound.",
        low=0.0,
        lengths=(2,),
    )
    source_disturbance: tuple[float, ...] = setting(
        (), "The same two for the source system.", low=0.0, lengths=(2,)
    )
    initial_error: float | None = setting(
        None,
        "Greatest distance of the target's first state from `model.initial_state`, or from zero.",
        low=0.0,
    )
    initial_gap: float | None = setting(
        None, "Greatest distance between the source's first state and the target's.", low=0.0
    )
