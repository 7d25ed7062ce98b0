"""Measurements in stamp order, with a bounded rewind for late ones."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from math import inf
from typing import Any

from numpy.linalg import LinAlgError

from transfer_estimation.estimators.base import AnyEstimator
from transfer_estimation.tracking.ledger import Ledger
from transfer_estimation.values import SECOND, Estimate, Measurement, Outcome

#: Bounds memory when stamps stand still or the history is long.
MOST_ENTRIES = 20_000
#: States are large. Most late measurements come within this time, so all of its states are kept.
_RECENT = SECOND // 4
#: Of older states, the last in each stretch of this length is kept.
_CHECKPOINTS = SECOND // 10
_THINNED_EVERY = 16  # steps
_FORGOTTEN = object()

Observer = Callable[[Measurement, Outcome, Any], None]


class Timeline:
    """Keeps the state after each recent measurement.

    Steps run when a state is asked for, so several late arrivals cost one rewind. Unless it has
    `observers`, it keeps only checkpoints of the older states, and steps on from those.
    """

    def __init__(self, estimator: AnyEstimator, ledger: Ledger) -> None:
        self.estimator = estimator
        self.ledger = ledger
        self.observers: list[Observer] = []
        """Called with each measurement, its outcome and the state after it, once final."""
        self.outcome_observers: list[Callable[[Measurement, Outcome], None]] = []
        """The same without the state, which then need not be kept."""
        self.horizon: float = inf
        """`state` goes no further than this stamp unless it is asked to."""
        self._keys: list[tuple[int, bool, str]] = []
        self._measurements: list[Measurement] = []
        self._outcomes: list[Outcome | None] = []
        self._states: list[Any] = [estimator.initial()]  # before each entry, as far as computed
        self._thinned = 0  # the entries whose states have been thinned out
        self._settled: float = -inf
        self._present: float = -inf

    @property
    def newest(self) -> int | None:
        """The latest stamp of anything that has happened; predictions do not count."""
        return None if self._present == -inf else int(self._present)

    def insert(self, measurement: Measurement) -> int | None:
        """File a measurement and give its place, or count it as too late and give None."""
        stamp = measurement.stamp
        history = self.estimator.config.history * SECOND
        if stamp < self._settled or self._present - stamp > history:
            self.ledger.count(measurement.sensor, "too_late")
            return None
        if stamp > self._present and measurement.role not in ("prediction", "state"):
            self._present = stamp
        keys = self._keys
        if keys and (self._present - keys[0][0] > 1.1 * history or len(keys) >= MOST_ENTRIES):
            expired = bisect_right(keys, (min(stamp, self._present - history) - 1, True, ""))
            self._settle(max(self._checkpoint(expired), len(keys) - MOST_ENTRIES * 3 // 4))
        key = (stamp, not measurement.source, measurement.sensor)
        place = bisect_right(keys, key) if keys and key < keys[-1] else len(keys)
        keys.insert(place, key)
        self._measurements.insert(place, measurement)
        self._outcomes.insert(place, None)
        if place + 1 < len(self._states):
            kept = self._checkpoint(place)
            del self._states[kept + 1 :]
            self._thinned = min(self._thinned, kept)
        return place

    def result(self, place: int) -> tuple[Any, Outcome]:
        """The state after the entry at ``place``, and that entry's outcome."""
        state = self._state_after(place + 1)
        outcome = self._outcomes[place]
        assert outcome is not None
        return state, outcome

    def state(self, stamp: float | None = None) -> Any:
        """The state after everything up to ``stamp``; by default, up to the newest."""
        until = min(self._present, self.horizon) if stamp is None else stamp
        return self._state_after(bisect_right(self._keys, (until + 1, False, "")))

    def estimate(self, stamp: int) -> Estimate | None:
        """The estimate at a stamp within the history or after it."""
        if stamp < self._settled:
            return None
        return self.estimator.estimate(self.state(stamp), stamp)

    def fork(self, stamp: int, estimator: AnyEstimator) -> Timeline:
        """A separate timeline from ``stamp`` on, with the later measurements and its own ledger."""
        twin, count = (
            Timeline(estimator, Ledger()),
            bisect_right(self._keys, (stamp + 1, False, "")),
        )
        twin.restart(self._state_after(count), stamp)
        twin._keys, twin._measurements = self._keys[count:], self._measurements[count:]
        twin._outcomes, twin._present = [None] * len(twin._keys), self._present
        return twin

    def settle(self) -> None:
        """Make everything so far final."""
        self._settle(len(self._keys))

    def restart(self, state: Any, stamp: int | None = None) -> None:
        """Go on from ``state``: at ``stamp``, or at whatever time the next measurement has."""
        self.settle()
        self._states = [state]
        self._settled = self._present = -inf if stamp is None else stamp

    def _checkpoint(self, count: int) -> int:
        """The greatest number of entries, up to ``count``, whose state is not forgotten."""
        while count < len(self._states) and self._states[count] is _FORGOTTEN:
            count -= 1
        return count

    def _state_after(self, count: int) -> Any:
        states = self._states
        if count < len(states) and states[count] is not _FORGOTTEN:
            return states[count]
        for place in range(self._checkpoint(count), count):
            states[place + 1], _ = self._step(place)
        for place in range(len(states) - 1, count):
            state, outcome = self._step(place)
            states.append(state)
            before, self._outcomes[place] = self._outcomes[place], outcome
            if before is None or before.dropped != outcome.dropped:
                self._recount(self._measurements[place].sensor, before, outcome)
            if not (self.observers or place % _THINNED_EVERY):
                self._thin(self._keys[place][0] - _RECENT)
        return states[count]

    def _recount(self, sensor: str, before: Outcome | None, outcome: Outcome) -> None:
        if before is not None:
            self.ledger.count(sensor, before.dropped, -1)
        self.ledger.count(sensor, outcome.dropped)

    def _step(self, place: int) -> tuple[Any, Outcome]:
        try:
            return self.estimator.step(self._states[place], self._measurements[place])
        except (LinAlgError, ArithmeticError):
            return self._states[place], Outcome("numerical_failure")

    def _thin(self, until: int) -> None:
        """Forget the states before the stamp ``until``, apart from the checkpoints."""
        keys, place = self._keys, self._thinned
        while keys[place][0] < until:
            place += 1
            if keys[place - 1][0] // _CHECKPOINTS == keys[place][0] // _CHECKPOINTS:
                self._states[place] = _FORGOTTEN
        self._thinned = place

    def _settle(self, count: int) -> None:
        """Make the first ``count`` entries final, tell the observers, and drop them."""
        if count <= 0:
            return
        self._state_after(count)
        for observer in self.observers:
            for place in range(count):
                state, outcome = self.result(place)
                observer(self._measurements[place], outcome, state)
        for told in self.outcome_observers:
            for measurement, final in zip(self._measurements[:count], self._outcomes, strict=False):
                assert final is not None
                told(measurement, final)
        self._settled = self._keys[count - 1][0]
        self._thinned = max(self._thinned - count, 0)
        for entries in (self._keys, self._measurements, self._outcomes, self._states):
            del entries[:count]
