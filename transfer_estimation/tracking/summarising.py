"""Fitting summaries to a source's samples. This learns their noise, but runs no estimator."""

from __future__ import annotations

from collections.abc import Iterator
from math import dist, inf
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators import readings
from transfer_estimation.estimators.adaptive.aiding.channels import (
    MOST_BEACONS,
    SAME_BEACON,
    parts_of,
)
from transfer_estimation.estimators.adaptive.noise.covariance import acceleration_density, white_of
from transfer_estimation.estimators.adaptive.noise.white import NEW_QUALITY, Noise, listen
from transfer_estimation.estimators.adaptive.propagation.rates import (
    first_rates,
    form_of,
    values_of,
)
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.tracking.ledger import Ledger
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.transfer.summary import fit, knot_values
from transfer_estimation.values import SECOND, Array, Measurement

_MOST_SAMPLES = 2000  # in one fit
_STEP_AFTER = 3  # this many surprising samples in a row are a step, not outliers
_ENOUGH_TO_GATE = 4  # samples in a period. With fewer, a surprising one is left to the primary
_FADING = 2.0  # a weight's time constant, over that of the best filter of the sensor's samples
_SHORTEST_FADING = 0.4  # that time constant's least value, in samples, so that two always count
_LEAST_VARIANCE = 1e-10


class Summary(NamedTuple):
    """The readings (knots) that stand for a run of one sensor's samples, and the run's length."""

    knots: tuple[Measurement, ...]
    samples: int


class _Stream:
    """The samples of one sensor, or of one beacon on its topic."""

    def __init__(self, first: Measurement) -> None:
        self.last = first
        self.noise: Noise | None = None
        self.rejections = 0
        self.runs: list[list[Measurement]] = [[]]
        """This period's samples, in runs that are smooth and have the same components."""
        self.surprises: list[Measurement] = []
        self.repeats: list[Measurement] = []


class Summariser:
    """Each sample goes into exactly one summary, or is counted as dropped."""

    def __init__(self, ledger: Ledger, memory: Memory) -> None:
        self._ledger, self._memory = ledger, memory
        self._streams: dict[str, list[_Stream]] = {}
        self.waiting = 0
        """An upper bound on the number of summaries that `close` would give now."""

    def add(self, sample: Measurement, config: Config) -> None:
        """Take a sample into the present period."""
        stream = self._stream_of(sample)
        run, gated = stream.runs[-1], config.sensor(sample.sensor).gate < 1
        if run and sample.stamp == run[-1].stamp:
            self._ledger.count(sample.sensor, "repeated_stamp")
            return
        if gated and _is_impossible(stream, sample):
            stream.rejections += 1
            self._ledger.count(sample.sensor, "gated")
            return
        stream.last, stream.rejections = sample, 0
        if (absolute := _absolute(sample)) is not None:
            noise = stream.noise
            if noise and sample.kind == "gnss" and noise.is_of_another_quality(absolute):
                noise = None
            stream.noise = noise = listen(noise, absolute)
            if absolute is sample and noise.repeats and "x" in sample.components:
                stream.repeats.append(sample)
                self.waiting += len(stream.repeats) == 1
                return
            if gated and noise.spikes and sample.kind != "imu":
                stream.surprises.append(sample)
                stream.runs += [[]] * (noise.spikes == _STEP_AFTER and bool(run))
                self.waiting += 1
                return
        if run and (len(run) == _MOST_SAMPLES or not _fits_same_run(run[-1], sample)):
            stream.runs.append([])
        self.waiting += not stream.runs[-1]
        stream.runs[-1].append(sample)

    def close(self, config: Config) -> list[Summary]:
        """End the period. The summaries are in stamp order."""
        summaries = [
            Summary(_knots(run, stream.noise, config, self._memory), len(run))
            for streams in self._streams.values()
            for stream in streams
            for run in self._runs(stream)
        ]
        for summary in summaries:
            self._ledger.count(summary.knots[0].sensor, times=summary.samples)
        self.waiting = 0
        return sorted(summaries, key=lambda summary: summary.knots[-1].stamp)

    def _runs(self, stream: _Stream) -> Iterator[list[Measurement]]:
        """Empty a stream into runs. A frozen sensor's is kept, for the primary to report."""
        sensor, runs, repeats = stream.last.sensor, list(filter(None, stream.runs)), stream.repeats
        if sum(map(len, runs)) < _ENOUGH_TO_GATE:
            runs += [[sample] for sample in stream.surprises]
        elif stream.surprises:
            self._ledger.count(sensor, "gated", len(stream.surprises))
        if repeats and not runs:
            runs.append(repeats)
        elif repeats:
            self._ledger.count(sensor, "frozen", len(repeats))
        stream.runs, stream.surprises, stream.repeats = [[]], [], []
        return iter(runs)

    def _stream_of(self, sample: Measurement) -> _Stream:
        streams = self._streams.setdefault(sample.sensor, [])
        if len(streams) == 1 and streams[0].last.origin == sample.origin:
            return streams[0]
        apart = [dist(stream.last.origin, sample.origin) for stream in streams]
        if not streams or (min(apart) > SAME_BEACON and len(streams) < MOST_BEACONS):
            streams.append(_Stream(sample))
            return streams[-1]
        if min(apart) <= SAME_BEACON:
            return streams[apart.index(min(apart))]
        idle = min(streams, key=lambda stream: stream.last.stamp)
        idle.noise = None
        return idle


def _absolute(sample: Measurement) -> Measurement | None:
    """A sample without its rates along the body's axes; None if nothing is left."""
    parts = parts_of(sample.components, len(SensorModel.known))
    return readings.part(sample, sorted(place for part in parts for place in part.places))


def _is_impossible(stream: _Stream, sample: Measurement) -> bool:
    """Whether a sample's rates have changed faster than any vehicle's can."""
    form, last = form_of(sample.components, sample.kind), stream.last
    if form is None or last.components != sample.components or sample.stamp <= last.stamp:
        return False
    rates = first_rates(last, form, values_of(last, form))._replace(rejections=stream.rejections)
    return rates.rules_out(values_of(sample, form), sample.stamp)


def _fits_same_run(last: Measurement, sample: Measurement) -> bool:
    """Whether one fit can hold both samples. A step across an odometry's gap starts a new run."""
    then, now = last.covariance.item(0), sample.covariance.item(0)
    alike = (last.components, *last[5:8]) == (sample.components, *sample[5:8])
    alike = alike and then / NEW_QUALITY <= now <= then * NEW_QUALITY
    return alike and sample.stamp > last.stamp and "dx" not in sample.components


def _knots(
    run: list[Measurement], noise: Noise | None, config: Config, memory: Memory
) -> tuple[Measurement, ...]:
    """The readings that summarise a run, from a fit that weights its newest samples most."""
    last, values = run[-1], np.array([sample.value for sample in run])
    given = bool(config.sensor(last.sensor).sigma)
    white, densities = _noise_of(run, values, noise, given, memory)
    last = last._replace(role="summary", white=white)
    if len(run) == 1 or run[0].stamp >= last.stamp:
        return (last,)
    times = np.array([(sample.stamp - last.stamp) / SECOND for sample in run])
    step, declared = -times[0] / (len(run) - 1), last.covariance.item(0)
    sizes = np.array([s.covariance.item(0) / declared if declared else 1.0 for s in run])
    lasts = _fading_time(last, white, densities, step)
    if -times[0] > config.history:  # or the earlier knot would come too late
        lasts = min(lasts, config.history / 5)
    found = fit(
        times, np.exp(np.arange(1 - len(run), 1) / max(lasts / step, _SHORTEST_FADING)) / sizes
    )
    shares = np.square(found.gains).dot(sizes).tolist()
    return tuple(
        last._replace(
            stamp=last.stamp + min(round(time * SECOND), 0),
            value=value,
            weight=min(share, 1.0),
            white=share * white + np.diag(roughness * densities),
        )
        for time, value, share, roughness in zip(
            found.times.tolist(),
            knot_values(found, values, last.components),
            shares,
            found.roughness,
            strict=True,
        )
    )


def _noise_of(
    run: list[Measurement], values: Array, noise: Noise | None, given: bool, memory: Memory
) -> tuple[Array, Array]:
    """The last sample's white covariance, and the density of each component's acceleration."""
    last = run[-1]
    scatter = np.square(np.diff(values, axis=0)).sum(0) / (2 * max(len(run) - 1, 1))
    declared = last.covariance.diagonal()
    white = np.diag(np.maximum(np.where(declared > 0, declared, scatter), _LEAST_VARIANCE))
    densities, absolute = np.zeros(len(white)), _absolute(last)
    if noise is not None and absolute is not None and noise.components == absolute.components:
        places = [last.components.index(name) for name in noise.components]
        white[np.ix_(places, places)] = white_of(noise, absolute, given, memory)
        densities[places] = acceleration_density(noise)
    return white, densities


def _fading_time(last: Measurement, white: Array, densities: Array, step: float) -> float:
    """The time constant in seconds of a sample's weight; infinite for rates, which are summed.

    It is short for a precise sensor on an agile body, whose newest samples say most.
    """
    if form_of(last.components, last.kind):
        return inf
    leading = [i for i, name in enumerate(last.components) if name in ("x", "y", "range")] or [0]
    density = densities[leading].sum()
    return _FADING * (white.diagonal()[leading].sum() * step / density) ** 0.25 if density else inf
