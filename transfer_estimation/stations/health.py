"""Whether the estimate is fit to drive by: what it rests on now, and how sure it is."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from math import degrees, radians, sqrt
from typing import NamedTuple

from transfer_estimation.estimators.unknown_heading import LARGEST_SIGMA, heading_warning
from transfer_estimation.stations.senses import Senses
from transfer_estimation.stations.streams import Stream
from transfer_estimation.tracking.tracker import Tracker
from transfer_estimation.values import SECOND, Estimate

OK, WARN, ERROR = 0, 1, 2
SILENCE = 3 * SECOND
_USUAL_INTERVALS = 3  # a slow sensor is overdue only after this many
_LOST = 10 / 3  # a silence this many times as long as a warning needs is an error
NO_ESTIMATE = "no estimate yet"

Verdict = tuple[int, str]


class _Use(NamedTuple):
    """How many of a sensor's samples were used, when the last was, and its `patience`."""

    used: int
    when: int
    patience: float


def patience(interval: float) -> float:
    """How long a sensor with this usual interval may be silent, in ns."""
    return max(SILENCE, _USUAL_INTERVALS * interval)


def spread(estimate: Estimate) -> dict[str, float]:
    """The horizontal sigma, and the heading's if that is estimated."""
    x, y, _, yaw = estimate.covariance.diagonal()[:4].tolist()
    found = {"position_sigma_m": sqrt(max(x + y, 0.0))}
    return {**found, "heading_sigma_deg": degrees(sqrt(yaw))} if yaw > 0.0 else found


class Health:
    """Judges by the samples that were used, so a sensor that is always rejected counts as dead."""

    def __init__(self, tracker: Tracker, senses: Senses) -> None:
        self.has_place: Callable[[], bool] = lambda: False
        """Whether the track has had a position, or was given a pose."""
        self._tracker, self._senses = tracker, senses
        self._uses: dict[str, _Use] = {}

    def note(self, stream: Stream, interval: float) -> None:
        """See which of a stream's sensors have been used since the last look."""
        tracker = self._tracker
        for sensor in (stream.name,) if stream.own else tracker.config.members(stream.name):
            used = tracker.ledger[sensor].used if sensor in tracker.ledger else 0
            before = self._uses.get(sensor)
            if stream.heard is not None and used > (before.used if before else 0):
                self._uses[sensor] = _Use(used, stream.heard, patience(interval))

    def forget(self) -> None:
        """Time has started anew."""
        self._uses = {sensor: use._replace(patience=0) for sensor, use in self._uses.items()}

    def verdict(self, estimate: Estimate | None, started: int, now: int) -> Verdict:
        """The present estimate's level and message. Times are receive times."""
        is_source = bool(self._tracker.name)  # which may well have nothing in view
        # A gyro alone cannot track the robot, so only position and speed sensors count.
        tracking_sensors = (self._senses.locating | self._senses.pacing) & self._uses.keys()
        seconds, overdue = self._unused(tracking_sensors or self._uses, started, now)
        if overdue > 1:
            level = ERROR if overdue > _LOST and not is_source else WARN
            all_dead = self._unused(self._uses, started, now)[1] > 1
            what = "no sensor" if all_dead else f"nothing from {_names(tracking_sensors)}"
            return level, self._with_sigma(f"{what} has been used for {seconds:.0f} s", estimate)
        if estimate is None:
            return WARN, NO_ESTIMATE
        doubt = "" if is_source else ". ".join(self._doubts(estimate, started, now))
        return (WARN, self._with_sigma(doubt, estimate)) if doubt else (OK, "tracking")

    def knows_pose(self) -> bool:
        """False while the sigmas are only those of dead reckoning from an unknown place."""
        return self.has_place() or not self._awaited()

    def _awaited(self) -> Collection[str]:
        """Until the primary has used a position, the sensors that may give it one."""
        senses, frames = self._senses, self._tracker.config.frames
        if self._tracker.name or senses.locating & self._uses.keys():
            return ()
        is_enough = senses.pacing and frames.world == frames.odom
        return senses.locating or (() if is_enough else senses.silent)

    def _with_sigma(self, cause: str, estimate: Estimate | None) -> str:
        """The cause, with the sigmas of the position and the heading where those are known."""
        if estimate is None:
            return f"{cause}; there is no estimate"
        if not self.knows_pose():
            return cause
        metres, *heading = spread(estimate).values()
        known = [f" and {each:.2g}°" for each in heading if radians(each) <= LARGEST_SIGMA]
        return f"{cause}; sigma is {metres:.3g} m{''.join(known)}"

    def _doubts(self, estimate: Estimate, started: int, now: int) -> Iterator[str]:
        locating = self._senses.locating & self._uses.keys()
        if locating:
            seconds, overdue = self._unused(locating, started, now)
            if overdue > 1:
                yield f"dead reckoning: no position from {_names(locating)} for {seconds:.0f} s"
        elif awaited := self._awaited():
            state = "dead reckoning from the given pose" if self.has_place() else "no position yet"
            yield f"{state}: waiting for {_names(awaited)}"
        has_speed = bool(self._senses.pacing)
        needs_heading = has_speed or self._tracker.config.estimator == "adaptive"
        sigma = sqrt(abs(estimate.covariance[3, 3]))
        if locating and needs_heading and (warning := heading_warning(sigma, has_speed)):
            yield warning

    def _unused(self, sensors: Collection[str], started: int, now: int) -> tuple[float, float]:
        """Seconds since any of these was used, and the least ratio of silence to `patience`."""
        uses = [self._uses[sensor] for sensor in sensors if self._uses[sensor].patience]
        uses = uses or [_Use(0, started, SILENCE)]
        overdue = min((now - use.when) / use.patience for use in uses)
        return (now - max(use.when for use in uses)) / SECOND, overdue


def _names(sensors: Iterable[str]) -> str:
    return " or ".join(sorted(sensors))
