"""A sensor's white noise, estimated from its own samples alone.

Each component is tracked by a `grid` of filters. Since no other sensor takes part, none can corrupt
the result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import exp, inf, log, sqrt
from operator import eq, mul
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.noise import grid
from transfer_estimation.estimators.adaptive.noise.grid import RATIOS, Filters
from transfer_estimation.models.angles import ANGLES
from transfer_estimation.values import SECOND, Array, Measurement

NEW_QUALITY = 9.0
"""A declared variance that changes by this factor marks another kind of solution."""
_MEMORY = 600.0  # samples over which the evidence fades
MATURE = 12  # samples until the driver's figure no longer counts, except as a prior
_SEASONED = 30  # samples. After four times this many, the estimate is renewed at every fourth
_SPIKE = 16.0  # the squared normalised innovation above which a sample is a spike
_RISEN, _FALLEN = 3.0, 0.2  # a `Noise.level` outside these shows that the noise has changed
_LEAST_VARIANCE = 1e-8
_NOISELESS = log(1e-7)  # below this log variance, the declared one is used instead
# first variances where none is declared, in rad² or m²; 1 for any other component
_GUESS = {"roll": 1e-3, "pitch": 1e-3, "yaw": 0.01, "bearing": 1e-3, "range": 0.04}


class Noise(NamedTuple):
    """The state of one sensor's noise estimate."""

    components: tuple[str, ...]
    stamp: int
    value: Array
    unit: tuple[float, ...]
    """The first declared variances, or 0 where there were none."""
    filters: Filters
    variances: tuple[float, ...]
    """The estimated noise variances of the last sample."""
    step: float = 0.0
    """Usual seconds between samples."""
    run: int = 1
    """Samples since the last gap."""
    samples: int = 0
    """The number of innovations so far."""
    memory: float = 0.0
    """The effective number of innovations, after fading."""
    spikes: int = 0
    """Spikes in a row."""
    level: tuple[float, ...] = ()
    """By component, the recent mean of the squared normalised innovations."""
    sides: tuple[bool, ...] = ()
    """Which of the last innovations were positive."""
    together: float = 0.0
    """Sum of the products of the first two components' normalised innovations."""
    scales: tuple[float, ...] = ()
    """The estimated variances of a sample that declares `unit`."""
    repeats: int = 0
    """How often in a row the value has been exactly the last one."""

    @property
    def known(self) -> bool:
        """Whether the variances are good enough to reject samples by."""
        return self.samples >= MATURE or all(self.unit)

    def is_of_another_quality(self, measurement: Measurement) -> bool:
        """Whether a sample's declared variance differs from the first by `NEW_QUALITY` or more."""
        then, now = self.unit[0], measurement.covariance.item(0)
        return bool(then and now) and not 1 / NEW_QUALITY < now / then < NEW_QUALITY

    def at_least(self, least: Mapping[str, float]) -> Noise:
        """A copy with each variance at least ``least[component]``."""
        variances = map(max, self.variances, (least[name] for name in self.components))
        return self._replace(variances=tuple(variances))

    @property
    def correlation(self) -> float:
        """The correlation of the noise in x and y; 0 until it is significant."""
        if self.components[:2] != ("x", "y") or self.together**2 <= 4 * self.memory:
            return 0.0
        return min(max(self.together / self.memory, -0.9), 0.9)


def listen(
    noise: Noise | None, measurement: Measurement, worth: float = 1.0, leaps: bool = False
) -> Noise:
    """Update the estimate with one sample, or with the mean of ``worth`` samples.

    A sensor that ``leaps``, as a localiser does, may stay off for some samples without being any
    noisier.
    """
    declared = measurement.covariance.diagonal().tolist()
    if (
        noise is None
        or noise.components != measurement.components
        or [each > 0 for each in declared] != [each > 0 for each in noise.unit]
    ):
        return _begin(measurement, declared)
    if measurement.value.tolist() == noise.value.tolist():
        return noise._replace(repeats=noise.repeats + 1)
    seconds = (measurement.stamp - noise.stamp) / SECOND
    if seconds <= 0:
        return noise
    step = noise.step or seconds
    step *= min(max(seconds / step, 0.3), 3.0) ** max(0.02, 1 / (noise.samples + 2))
    factors = [now / then if then else 1.0 for now, then in zip(declared, noise.unit, strict=True)]
    relative = np.array([[factor / worth for factor in factors]])
    if seconds > 8 * step or noise.spikes > 4:
        fresh = grid.started(measurement.value, relative, noise.filters.squares, noise.filters.logs)
        noise = noise._replace(filters=fresh, run=1, spikes=0)
    else:
        noise = _filter(noise, measurement.value, seconds / step, relative, leaps)
    settled = noise.memory > 4 * _SEASONED and noise.samples % 4  # it hardly moves in one sample
    scales = noise.scales if settled else _scales(noise)
    variances = tuple([max(each, _LEAST_VARIANCE) for each in map(mul, scales, factors)])
    return noise._replace(
        stamp=measurement.stamp,
        value=measurement.value,
        step=step,
        repeats=0,
        variances=variances,
        scales=scales,
    )


def _guess(components: tuple[str, ...], unit: Sequence[float]) -> list[float]:
    return [u or _GUESS.get(name, 1.0) for name, u in zip(components, unit, strict=True)]


def _begin(measurement: Measurement, declared: list[float]) -> Noise:
    components, value = measurement.components, measurement.value
    nothing = np.zeros((len(RATIOS), len(value)))
    filters = grid.started(value, np.ones(len(value)), nothing + 1e-30, nothing)
    guess = tuple(_guess(components, declared))
    level = (1.0,) * len(value)
    return Noise(components, measurement.stamp, value, tuple(declared), filters, guess, level=level)


def _filter(noise: Noise, value: Array, dt: float, relative: Array, leaps: bool) -> Noise:
    """One step of every filter; ``dt`` is in units of the usual step."""
    angles = [name in ANGLES for name in noise.components]
    if noise.run == 1:  # two points give the velocity, and no evidence yet
        filters = grid.launched(noise.filters, value, angles, dt, relative)
        return noise._replace(filters=filters, run=2)
    *predicted, residual, spread, normalised = grid.predicted(
        noise.filters[:5], RATIOS, value[None], angles, dt, relative
    )
    squares, logs = noise.filters[5:]
    memory, level, sides, limit = noise.memory, noise.level, noise.sides, inf
    spiked, product = False, 0.0
    if noise.samples >= MATURE // 2:
        best = grid.misfits(squares, logs, memory).argmin(0).tolist()
        surprises = [
            normalised.item(k, i) * memory / squares.item(k, i) for i, k in enumerate(best)
        ]
        # A burst of outliers stays on one side; noise that has grown does not.
        sides = tuple([residual.item(k, i) > 0 for i, k in enumerate(best)])
        most = 1.0 if noise.spikes and sides == noise.sides else 9.0
        if len(best) > 1:
            product = min(sqrt(surprises[0] * surprises[1]), 5.0) * (
                1 if sides[0] == sides[1] else -1
            )
        pairs = zip(level, surprises, strict=True)
        level = tuple([0.93 * a + 0.07 * min(b, most) for a, b in pairs])
        limit = _SPIKE if max(level) < _RISEN else _SPIKE**2
        spiked, limit = max(surprises) > limit, limit / memory
    leapt = leaps and noise.spikes > 0 and any(map(eq, sides, noise.sides))
    if spiked and (leapt or noise.spikes < 2 - (max(level) > _RISEN)):
        filters = Filters._make((*predicted, squares, logs))
        return noise._replace(filters=filters, spikes=noise.spikes + 1, level=level, sides=sides)

    changed = max(level) > _RISEN or min(level) < _FALLEN
    keep = min(1.0, 8.0 / memory) if changed else 1 - 1 / _MEMORY
    compared = residual, spread, normalised
    return noise._replace(
        filters=grid.updated((*predicted, squares, logs), compared, relative, limit, keep),
        samples=noise.samples + 1,
        memory=keep * memory + 1,
        together=keep * noise.together + product,
        spikes=noise.spikes + 1 if spiked else 0,
        level=level,
        sides=sides,
    )


def _scales(noise: Noise) -> tuple[float, ...]:
    """The grid's estimate, once it has had enough samples to replace the guess."""
    guess = _guess(noise.components, noise.unit)
    if noise.samples >= 2:
        declared_logs = [log(each) if each > 0 else None for each in noise.unit]
        learned = grid.log_variances(*noise.filters[5:], noise.memory, declared_logs).tolist()
        if noise.components[:2] == ("x", "y"):
            _share_xy_scale(learned, guess, noise.memory)
        for place, declared in enumerate(noise.unit):
            if declared and learned[place] < _NOISELESS:  # a filter's output: only its driver knows
                learned[place] = log(declared)
        share = min(1.0, noise.samples / MATURE)
        guess = [exp(share * a) * b ** (1 - share) for a, b in zip(learned, guess, strict=True)]
    return tuple(guess)


def _share_xy_scale(learned: list[float], guess: list[float], memory: float) -> None:
    """Give x and y one factor on their guesses, in place, unless the data clearly shows two."""
    half = (learned[0] - log(guess[0]) - learned[1] + log(guess[1])) / 2
    if abs(half) < 0.3 + 3 / sqrt(memory):
        learned[0] -= half
        learned[1] += half
