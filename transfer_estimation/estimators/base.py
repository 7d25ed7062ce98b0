"""The interface that every estimator implements."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, Generic, NamedTuple, TypeVar

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.smoothing import backward
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.values import (
    Array,
    Calibrated,
    Estimate,
    Gaussian,
    Incident,
    Measurement,
    Outcome,
)

State = TypeVar("State")


class Link(NamedTuple):
    """A belief now and its prediction later: one step of a backward pass."""

    names: tuple[str, ...]
    """The state's components. Those whose name ends in ``yaw`` are angles."""
    now: Gaussian
    later: Gaussian
    cross: Array
    """Covariance of the state now with the state later, ``(n, n)``."""
    epoch: int = 0
    """Changes when the filter restarts; nothing is smoothed across that."""


class Estimator(ABC, Generic[State]):
    """Pure functions over an immutable, picklable state, so rewinding is keeping old states.

    The engine calls `step` in stamp order. Among equal stamps the sources' parts come first, by
    sensor name, then the node's own measurements, by sensor name.
    """

    smooths = False
    """Whether `smoothed` works."""

    def __init__(self, config: Config, source: str = "") -> None:
        """``source`` names the source that this runs in; it is empty in the primary."""
        self.config = config
        self.source = source
        self.memory: Memory = {}
        """What earlier runs learned, for an estimator that can start from it."""
        self.coarse = False
        """Whether to take longer steps, for an estimator that chooses them."""
        self.lean = False
        """Whether to save time by adding no new hypothesis, and to expect thinned samples."""

    def cheaper(self, coarse: bool, lean: bool) -> Estimator[State]:
        """A copy with these flags. Each can continue from the other's states."""
        twin = copy(self)
        twin.coarse, twin.lean = coarse, lean
        return twin

    @property
    def roles(self) -> tuple[str, ...]:
        """The roles of knowledge that `step` takes."""
        rule = self.config.transfer.rule
        return (rule,) if rule in ("increment", "summary") else ("prediction",)

    @property
    def relays(self) -> bool:
        """Whether, as a source, it sends every sample on for the primary to check."""
        return False

    @abstractmethod
    def initial(self) -> State:
        """The state before any measurement."""

    @abstractmethod
    def step(self, state: State, measurement: Measurement) -> tuple[State, Outcome]:
        """Move to the measurement's stamp and use it, or say why not."""

    @abstractmethod
    def estimate(self, state: State, stamp: int) -> Estimate | None:
        """The estimate at a stamp no earlier than the last step; None until there is one."""

    @abstractmethod
    def place(self, state: State, pose: Measurement) -> State:
        """Restart at a pose over ``x``, ``y`` and ``yaw``."""

    @abstractmethod
    def share(self, state: State, last: Measurement, ahead: int) -> tuple[Measurement, ...]:
        """The parts of a source's knowledge, just after it has used ``last``.

        One part has the role ``prediction`` and the stamp ``ahead``. The result is empty while
        the source cannot track.
        """

    def learned(self, state: State) -> dict[str, dict[str, float | str]]:
        """Values worth showing, by sensor name; the key ``""`` holds those of the model."""
        return {}

    def recollection(self, state: State) -> Memory:
        """What it has learned that a later run can start from."""
        return {}

    def calibration(self, state: State) -> list[Calibrated]:
        """What it has learned of how the sensors are installed."""
        return []

    def incidents(self, state: State) -> list[Incident]:
        """The periods in which sensors were found faulty."""
        return []

    def kept(self, stamp: int, state: State) -> Sequence[Any]:
        """What the smoother is to keep of the state after a measurement."""
        return ((stamp, state),)

    def smoothed(self, last: State, kept: Iterator[Any], rows: range) -> Iterator[Estimate]:
        """Smoothed estimates at the stamps ``rows``. They and ``kept`` come newest first."""
        return backward(self, kept, rows)

    def link(self, state: State, stamp: int, later: int) -> Link | None:
        """The belief at ``stamp`` and its prediction to ``later``; None until there is one."""
        raise NotImplementedError

    def describe(self, state: State, belief: Gaussian, stamp: int) -> Estimate:
        """A belief over the components of `link` as an estimate."""
        raise NotImplementedError


AnyEstimator = Estimator[Any]
