"""A simulated day through the engine for every estimator: finite estimates and flat memory."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.measure import Row, in_new_process, megabytes
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import ESTIMATORS
from transfer_estimation.scenarios.studies.engine import Team
from transfer_estimation.values import SECOND, Array, Estimate, Measurement

DAY = 86_400
#: Seconds between the primary's fixes. The source has a better one after every third.
PERIOD = 5
SIGMAS = {"own": 2.0, "other": 0.5}
#: Caches and pools may settle by this many objects; a leak of one a sample is far above it.
MOST_NEW_OBJECTS = 1000
#: A leak of one 8 by 8 matrix a sample would be about ten times this.
MOST_NEW_MEGABYTES = 1.0
_EPOCH = 1_700_000_000 * SECOND


class Endured(NamedTuple):
    """What a long run left."""

    unsound: int
    """Estimates that were missing, not finite, or had a negative variance in some direction."""
    new_objects: int
    """Python's allocated blocks at the end, less those a quarter of the way in."""
    new_megabytes: float
    """The same for resident memory, which includes NumPy's buffers."""
    median_error: float
    """In metres, over the last quarter."""


def _position(stamp: int) -> Array:
    """A figure of eight, 1 km long and far from the origin, at walking pace."""
    angle = (stamp - _EPOCH) / SECOND / 500
    return np.array([5e5 + 500 * np.sin(angle), 5e6 + 250 * np.sin(2 * angle)])


def _fixes(step: int, stamp: int, rng: np.random.Generator) -> Iterator[Measurement]:
    """With a spike in every 200 fixes, and five minutes of silence in every hour."""
    if step * PERIOD % 3600 >= 3300:
        return
    for sensor in ("own", "other")[: 1 + (step % 3 == 0)]:
        sigma = SIGMAS[sensor]
        miss = sigma * rng.normal(size=2) * (100 if step > 50 and rng.random() < 0.005 else 1)
        yield Measurement(stamp, sensor, ("x", "y"), _position(stamp) + miss, sigma**2 * np.eye(2))


def _is_sound(estimate: Estimate | None) -> bool:
    if estimate is None or not np.isfinite([estimate.mean, *estimate.covariance]).all():
        return False
    variances = np.linalg.eigvalsh(estimate.covariance)
    return bool(variances[0] >= -1e-9 * variances[-1])


def _memory() -> tuple[int, float]:
    gc.collect()
    return sys.getallocatedblocks(), megabytes()


def endure(estimator: str, seconds: int = DAY) -> Endured:
    """Run a primary and a source, with stamps that jitter so that no step is like another."""
    topics = {f"sensors.{name}.topic": f"/{name}" for name in SIGMAS}
    roles = {"estimator": estimator, "primary": ["own"], "sources": ["other"]}
    team, rng = Team(from_parameters({**roles, **topics})), np.random.default_rng(0)
    steps, unsound, before = seconds // PERIOD, 0, _memory()
    errors = np.full(steps, np.inf)
    for step in range(steps):
        stamp = _EPOCH + step * PERIOD * SECOND + int(rng.integers(SECOND // 10))
        for fix in _fixes(step, stamp, rng):
            team.add(fix)
        estimate = team.primary.estimate(stamp)
        if estimate is not None and _is_sound(estimate):
            errors[step] = np.hypot(*estimate.mean[:2] - _position(stamp))
        elif step >= 3:
            unsound += 1
        if step == steps // 4:
            before = _memory()
    after, error = _memory(), float(np.median(errors[-steps // 4 :]))
    return Endured(unsound, after[0] - before[0], after[1] - before[1], error)


def run() -> Iterator[Row]:
    for estimator in ESTIMATORS:
        found, work = in_new_process(partial(endure, estimator)), f"24 h of {estimator}"
        yield Row(f"{work}: unsound estimates", found.unsound, unit="", at_most=0)
        yield Row(f"{work}: new objects", found.new_objects, unit="", at_most=MOST_NEW_OBJECTS)
        growth = found.new_megabytes
        yield Row(f"{work}: memory growth", growth, unit="MB", at_most=MOST_NEW_MEGABYTES)
        yield Row(f"{work}: median error", found.median_error, unit="m")
