"""What a fault in each sensor of a real drive costs, beside leaving that sensor out.

Every run branches off the clean run at the fault's onset. The figure is the horizontal RMSE from
there on, against the truth; ``husky.bag`` has none, so its reference is the clean run. Each row
says which sensors were blamed that the clean run does not blame, and whether there was a dispute
or a jump that the track followed.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from benchmarks.injection import faults_for, injected
from benchmarks.measure import Row
from benchmarks.replays import TRUTH, recording
from benchmarks.spatial import HUSKY, at, playback_of, rms, truth_of
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.stations.incidents import BLAMELESS
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.values import SECOND, Array, Measurement, Outcome

#: By recording, the seconds at which the faults begin and at which scoring ends.
SPANS = {HUSKY: (150, 210), "inertial/highway_3d": (25, 60), "inertial/kitti_07": (50, 110)}
MOST_COST = 1.25

_PERIOD = SECOND // 2


class _Run(NamedTuple):
    track: Array
    """Rows of ``t, x, y``."""
    found: set[str]
    """The topics that were blamed, and the kinds of the incidents that blame none."""


class _Branching:
    """A clean run up to the onset, and the measurements that came after."""

    def __init__(self, opened: Recording, onset: float, end: float) -> None:
        self.playback = playback_of(opened, lambda _, seconds: seconds < end)
        self.later: list[Measurement] = []
        self._wait = round(onset * SECOND)
        self._onset: int | None = None
        self._state: Any = None
        self.playback.primary.primary.timeline.observers.append(self._observe)
        for _ in self.playback.run():
            pass
        self.playback.primary.finish()

    def run(self, measurements: Iterable[Measurement]) -> _Run:
        primary, rows = Primary(self.playback.config), []
        primary.timeline.restart(self._state)
        waiting = list(measurements)[::-1]
        for stamp in range(self.later[0].stamp + _PERIOD, self.later[-1].stamp, _PERIOD):
            while waiting and waiting[-1].stamp <= stamp:
                primary.add(waiting.pop())
            estimate = primary.estimate(stamp)
            rows.append((stamp / SECOND, *(estimate.mean[:2] if estimate else (np.inf, np.inf))))
        found = {
            each.kind if each.kind in BLAMELESS else self.topic(each.sensor)
            for each in primary.incidents()
            if each.end is None or each.end > self.later[0].stamp
        }
        return _Run(np.array(rows), found)

    def topic(self, sensor: str) -> str:
        """Without its namespace, if that is long."""
        topic = self.playback.topics[sensor]
        return topic if len(topic) < 12 else topic[topic.rindex("/") :]

    def _observe(self, measurement: Measurement, _outcome: Outcome, state: Any) -> None:
        if self._onset is None:
            self._onset = measurement.stamp + self._wait
        if measurement.stamp < self._onset:
            self._state = state
        else:
            self.later.append(measurement)


def run() -> Iterator[Row]:
    for name, span in SPANS.items():
        with open_recording(recording(name)) as opened:
            yield from rows(opened, *span)


def rows(opened: Recording, onset: float, end: float) -> Iterator[Row]:
    """For each sensor and each fault that suits it."""
    drive, label = _Branching(opened, onset, end), opened.path.stem
    clean = drive.run(drive.later)
    reference = clean.track[:, 1:]
    if TRUTH in opened.topics:
        reference = at(clean.track[:, 0], truth_of(opened, TRUTH, drive.playback)[:, :3])
    error = rms(clean.track[:, 1:] - reference)
    yield Row(f"{label}, clean: {_listed(clean.found)}", error, unit="m")
    for sensor in drive.playback.config.primary:
        others = drive.run(each for each in drive.later if each.sensor != sensor)
        without = rms(others.track[:, 1:] - reference)
        for fault in faults_for([each for each in drive.later if each.sensor == sensor]):
            track, found = drive.run(injected(drive.later, sensor, fault))
            work = f"{label}, {drive.topic(sensor)} {fault}: {_listed(found - clean.found)}"
            error = rms(track[:, 1:] - reference)
            yield Row(work, error, without, "m", "left out", at_most=MOST_COST)


def _listed(found: set[str]) -> str:
    return " ".join(sorted(found)) or "none named"
