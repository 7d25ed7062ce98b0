"""A fast sensor's poses, averaged so that the filter is updated once for many of them.

Pools close on one grid of stamps. The output closes them early, on a copy, so none adds latency.
"""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.constants import POOL
from transfer_estimation.estimators.adaptive.fusing import fuse
from transfer_estimation.estimators.adaptive.gathering import advance
from transfer_estimation.estimators.adaptive.judging import judge
from transfer_estimation.estimators.adaptive.parts import Part, parts_of
from transfer_estimation.estimators.adaptive.pool import Mean, first_pool
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.models.sensors.base import SensorModel
from transfer_estimation.values import SECOND, Measurement, Outcome

_POOLED = {"position", "height", "tilt", "heading"}


def take(state: State, measurement: Measurement, parts: tuple[Part, ...]) -> Outcome:
    """Fuse a sample, or keep it for later. One that is kept shares the last mean's outcome."""
    sensor, stamp = measurement.sensor, measurement.stamp
    pool = state.pools.get(sensor)
    if pool is not None and pool.last.components == measurement.components:
        pool, joined = pool.followed_by(measurement)
        if joined:
            state.pools, state.pooled_until = {**state.pools, sensor: pool}, stamp + -stamp % POOL
            return pool.outcome
        state.pools = {**state.pools, sensor: pool}
        _close(state, sensor)
        return fuse(state, measurement, parts, Mean(odd=pool.has_leapt))
    if _can_pool(measurement, parts):
        if pool is not None:
            _close(state, sensor)
        state.pools = {**state.pools, sensor: first_pool(measurement)}
    return fuse(state, measurement, parts)


def drained(before: State) -> State:
    """With every pool used. The output asks for this too, so it is worked out once."""
    if before.pooled_until is None:
        return before
    if before.drained is None:
        state = before.copy()
        for sensor in sorted(state.pools):
            _close(state, sensor)
        state.pooled_until = None
        judge(state, (state.stamp - before.stamp) / SECOND)
        before.drained = state
    return before.drained


def _close(state: State, sensor: str) -> None:
    pool = state.pools[sensor]
    if not pool.samples:
        return
    parts = parts_of(pool.last.components, len(SensorModel.known))
    kept = min(state.channels[f"{sensor}/{part.model.name}"].sharpness for part in parts)
    advance(state, max((pool.samples[-1].stamp, *(each.until for each in state.rates.values()))))
    measurement, mean = pool.mean(kept)
    outcome = fuse(state, measurement, parts, mean)
    state.pools = {**state.pools, sensor: pool._replace(samples=(), outcome=outcome)}


def _can_pool(measurement: Measurement, parts: tuple[Part, ...]) -> bool:
    return (
        measurement.role in ("measurement", "increment")
        and measurement.kind != "imu"
        and _POOLED.issuperset(part.model.name for part in parts)
    )
