"""One more run over the whole recording with other settings, of which only the track is kept."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from transfer_estimation.config.parameters import from_parameters, to_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import Recording
from transfer_estimation.offline.spool import Spool
from transfer_estimation.values import SECOND, Array, Measurement, Outcome

_TICKS_IN_BLOCK = 256


class Block(NamedTuple):
    """The next part of a run's results."""

    now: int
    """The receive time that the run has reached."""
    rows: Array
    """``t, x, y, var_x, cov_xy, var_y``."""
    surprises: Array
    """Rows of ``t`` and a sample's normalised squared innovation."""
    restarts: int
    """How often the estimator had started anew before these rows."""


class Rerun:
    """A run's blocks, on disk. As with the real run, only the part after the last restart stays."""

    def __init__(self) -> None:
        self.track, self.surprises = Spool(), Spool()
        self._restarts = 0

    def add(self, block: Block) -> None:
        if len(block.rows):
            if block.restarts != self._restarts:
                self._restarts = block.restarts
                self.track.clear()
                self.surprises.clear()
            self.track.extend(block.rows)
        if len(block.surprises):
            self.surprises.extend(block.surprises)

    def close(self) -> None:
        self.track.close()
        self.surprises.close()


def changed(config: Config, settings: Mapping[str, object]) -> Config:
    """``config`` with these dotted keys set. Raises `InputError` for a value out of bounds."""
    return from_parameters({**to_parameters(config), **settings})


def play(recording: Recording, config: Config) -> Iterator[Block]:
    """Run the estimator from the start of the recording to its end."""
    playback = Playback(recording, config)
    station = playback.primary
    rows: list[tuple[float, ...]] = []
    surprises: list[tuple[float, float]] = []
    restarts = 0

    def observe(measurement: Measurement, outcome: Outcome) -> None:
        if outcome.surprise is not None:
            surprises.append((measurement.stamp / SECOND, outcome.surprise))

    def take(now: int) -> Block:
        block = Block(now, np.reshape(rows, (-1, 6)), np.reshape(surprises, (-1, 2)), restarts)
        rows.clear()
        surprises.clear()
        return block

    station.primary.timeline.outcome_observers.append(observe)
    for tick, (now, estimate) in enumerate(playback.run(), 1):
        if station.restarts != restarts or tick % _TICKS_IN_BLOCK == 0:
            yield take(now)
            restarts = station.restarts
        if estimate is not None:
            (xx, xy), (_, yy) = estimate.covariance[:2, :2].tolist()
            rows.append((estimate.stamp / SECOND, *estimate.mean[:2].tolist(), xx, xy, yy))
    for each in (*playback.sources, station):
        each.finish()
    yield take(recording.end)
