"""A sensor's white noise, from nothing but its own samples.

Each component is tracked by constant-velocity filters over a grid of ratios of process to
measurement noise. The common scale of the two noises has a closed-form estimate, so the grid is
one-dimensional. Since no other sensor takes part, none can corrupt the result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.constants import NEW_QUALITY
from transfer_estimation.models.angles import ANGLES, wrap
from transfer_estimation.values import SECOND, Array, Measurement

_RATIOS = 10.0 ** np.arange(-7.0, 6.1, 0.5)[:, None]  # q · step³ / r
_MEMORY = 600.0  # samples
MATURE = 12  # samples until the driver's figure no longer counts, except as a prior
_SEASONED = 30
_SPIKE = 16.0  # squared normalised innovation
_RISEN, _FALLEN = 3.0, 0.2  # recent means of it that show a change
_LEAST_VARIANCE = 1e-8
_LIKELY_ABOVE = log(0.005**2)  # where the data cannot tell, noise is taken to be above this
_NOISELESS = log(1e-7)
_GUESS = {"roll": 1e-3, "pitch": 1e-3, "yaw": 0.01, "bearing": 1e-3, "range": 0.04}


class _Filters(NamedTuple):
    """Shape ``(ratios, m)`` each. Covariances are in units of the measurement noise."""

    position: Array
    velocity: Array
    pp: Array
    pv: Array
    vv: Array
    squares: Array
    """Sum of squared normalised innovations."""
    logs: Array
    """Sum of log innovation variances."""


class Noise(NamedTuple):
    """What one sensor's samples have shown so far."""

    components: tuple[str, ...]
    stamp: int
    value: Array
    unit: tuple[float, ...]
    """The first declared variances, or 0 where there were none."""
    filters: _Filters
    variances: tuple[float, ...]
    """The estimate for the last sample."""
    step: float = 0.0
    """Usual seconds between samples."""
    run: int = 1
    """Samples since the last gap."""
    samples: int = 0
    """Innovations seen."""
    memory: float = 0.0
    """Innovations that still count."""
    spikes: int = 0
    level: tuple[float, ...] = ()
    """Recent mean of the squared normalised innovations."""
    sides: tuple[bool, ...] = ()
    """Which of the last innovations were positive."""
    together: float = 0.0
    """Sum of the products of the first two components' normalised innovations."""
    scales: tuple[float, ...] = ()
    """The variances of a sample that declares `unit`."""
    repeats: int = 0
    """How often in a row the value has been exactly the last one."""

    @property
    def known(self) -> bool:
        """Whether the variances are good enough to reject samples by."""
        return self.samples >= MATURE or all(self.unit)

    def is_of_another_quality(self, measurement: Measurement) -> bool:
        """Whether it declares so different a variance that its errors may be of another kind."""
        then, now = self.unit[0], measurement.covariance.item(0)
        return bool(then and now) and not 1 / NEW_QUALITY < now / then < NEW_QUALITY

    def at_least(self, least: Mapping[str, float]) -> Noise:
        """With no variance below that of its component."""
        variances = map(max, self.variances, (least[name] for name in self.components))
        return self._replace(variances=tuple(variances))

    @property
    def correlation(self) -> float:
        """Of the noise in x and y; 0 until it is significant."""
        if self.components[:2] != ("x", "y") or self.together**2 <= 4 * self.memory:
            return 0.0
        return min(max(self.together / self.memory, -0.9), 0.9)

    @property
    def maturity(self) -> float:
        """From 0 to 1: how sure the variances are. It falls when the noise changes."""
        heard = self.memory + self.repeats  # or a sensor at rest would stay new for ever
        return (heard + 1) / (heard + _SEASONED) / max(max(self.level) - 0.6, 1.0) ** 2


def listen(noise: Noise | None, measurement: Measurement, worth: float = 1.0) -> Noise:
    """Take one more sample, or the mean of ``worth`` of them."""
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
    relative = np.array(factors) / worth
    noise = noise._replace(stamp=measurement.stamp, value=measurement.value, step=step, repeats=0)
    if seconds > 8 * step or noise.spikes > 4:
        fresh = _start(measurement.value, relative, noise.filters.squares, noise.filters.logs)
        noise = noise._replace(filters=fresh, run=1, spikes=0)
    else:
        noise = _filter(noise, seconds / step, relative)
    settled = noise.memory > 4 * _SEASONED and noise.samples % 4  # it hardly moves in one sample
    scales = noise.scales if settled else _scales(noise)
    variances = (max(a * b, _LEAST_VARIANCE) for a, b in zip(scales, factors, strict=True))
    return noise._replace(variances=tuple(variances), scales=scales)


def _guess(components: tuple[str, ...], unit: Sequence[float]) -> list[float]:
    return [u or _GUESS.get(name, 1.0) for name, u in zip(components, unit, strict=True)]


def _begin(measurement: Measurement, declared: list[float]) -> Noise:
    components, value = measurement.components, measurement.value
    nothing = np.zeros((len(_RATIOS), len(value)))
    filters = _start(value, np.ones(len(value)), nothing + 1e-30, nothing)
    guess = tuple(_guess(components, declared))
    level = (1.0,) * len(value)
    return Noise(components, measurement.stamp, value, tuple(declared), filters, guess, level=level)


def _start(value: Array, relative: Array, squares: Array, logs: Array) -> _Filters:
    zero = np.zeros(squares.shape)
    return _Filters(zero + value, zero, zero + relative, zero, zero, squares, logs)


def _filter(noise: Noise, dt: float, relative: Array) -> Noise:
    """One step of every filter; ``dt`` is in units of the usual step."""
    position, velocity, pp, pv, vv, squares, logs = noise.filters
    position = position + velocity * dt
    residual = noise.value - position
    for place, name in enumerate(noise.components):
        if name in ANGLES:
            residual[:, place] = wrap(residual[:, place])
    if noise.run == 1:  # two points give the velocity, and no evidence yet
        vv = (pp + relative) / dt**2 + _RATIOS * (dt / 3)
        pp = np.broadcast_to(relative, pp.shape)
        filters = _Filters(position + residual, residual / dt, pp, pp / dt, vv, squares, logs)
        return noise._replace(filters=filters, run=2)
    pp = pp + (2 * pv + vv * dt) * dt + _RATIOS * (dt**3 / 3)
    pv = pv + vv * dt + _RATIOS * (dt * dt / 2)
    vv = vv + _RATIOS * dt
    spread = pp + relative
    normalised = residual * residual / spread

    memory, level, spiked, product = noise.memory, noise.level, False, 0.0
    if noise.samples >= MATURE // 2:
        scales = squares / memory
        best = (logs + memory * np.log(squares)).argmin(0).tolist()
        surprises = [normalised.item(k, i) / scales.item(k, i) for i, k in enumerate(best)]
        # A burst of outliers stays on one side; noise that has grown does not.
        sides = tuple(residual.item(k, i) > 0 for i, k in enumerate(best))
        most = 1.0 if noise.spikes and sides == noise.sides else 9.0
        noise = noise._replace(sides=sides)
        if len(best) > 1:
            product = min(sqrt(surprises[0] * surprises[1]), 5.0) * (
                1 if sides[0] == sides[1] else -1
            )
        level = tuple(0.93 * a + 0.07 * min(b, most) for a, b in zip(level, surprises, strict=True))
        limit = _SPIKE if max(level) < _RISEN else _SPIKE**2
        spiked = max(surprises) > limit
        normalised = np.minimum(normalised, limit * scales)
    if spiked and noise.spikes < 2 - (max(level) > _RISEN):
        filters = _Filters(position, velocity, pp, pv, vv, squares, logs)
        return noise._replace(filters=filters, spikes=noise.spikes + 1, level=level)

    changed = max(level) > _RISEN or min(level) < _FALLEN
    keep = min(1.0, 8.0 / memory) if changed else 1 - 1 / _MEMORY
    gain, rest = pv / spread, relative / spread
    filters = _Filters(
        position + (1 - rest) * residual,
        velocity + gain * residual,
        pp * rest,
        pv * rest,
        vv - gain * pv,
        keep * squares + normalised + 1e-30,
        keep * logs + np.log(spread),
    )
    return noise._replace(
        filters=filters,
        samples=noise.samples + 1,
        memory=keep * memory + 1,
        together=keep * noise.together + product,
        spikes=noise.spikes + 1 if spiked else 0,
        level=level,
    )


def _scales(noise: Noise) -> tuple[float, ...]:
    """A posterior mean, with prior mass on what the driver declares.

    It is that of the variance's fourth root: a geometric mean would be too small where the data
    cannot tell, and an arithmetic one too large.
    """
    guess = _guess(noise.components, noise.unit)
    if noise.samples >= 2:
        scales = np.log(noise.filters.squares / noise.memory)
        evidence = -0.5 * (noise.filters.logs + noise.memory * scales)
        evidence -= np.clip(2 * (_LIKELY_ABOVE - scales), 0.0, 6.0)
        weights = np.exp(evidence - evidence.max(0))
        if any(noise.unit):
            weights *= 1 + 30 * np.sign(noise.unit) * np.exp(-((scales - np.log(guess)) ** 2))
        learned = (4 * np.log((weights * np.exp(scales / 4)).sum(0) / weights.sum(0))).tolist()
        if noise.components[:2] == ("x", "y"):
            _pool(learned, guess, noise.memory)
        for place, declared in enumerate(noise.unit):
            if declared and learned[place] < _NOISELESS:  # a filter's output: only its driver knows
                learned[place] = log(declared)
        share = min(1.0, noise.samples / MATURE)
        guess = [exp(share * a) * b ** (1 - share) for a, b in zip(learned, guess, strict=True)]
    return tuple(guess)


def _pool(learned: list[float], guess: list[float], memory: float) -> None:
    """Give x and y one factor on their guesses, unless the data clearly asks for two."""
    half = (learned[0] - log(guess[0]) - learned[1] + log(guess[1])) / 2
    if abs(half) < 0.3 + 3 / sqrt(memory):
        learned[0] -= half
        learned[1] += half
