"""Using the part of a measurement that places the robot, in both tracks."""

from __future__ import annotations

from math import log

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive.bank import Fit
from transfer_estimation.estimators.adaptive.beacons import identified
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.fix import Fix, applied, fix_of
from transfer_estimation.estimators.adaptive.grids import WANDER
from transfer_estimation.estimators.adaptive.noise import listen
from transfer_estimation.estimators.adaptive.parts import (
    Layout,
    absolute_of,
)
from transfer_estimation.estimators.adaptive.sourcing import from_source, reviewed, without_sources
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.track import Track
from transfer_estimation.estimators.adaptive.wander import Size
from transfer_estimation.values import Measurement, Outcome

_MOST_DOUBT = 14.0
_MOST_DOUBT_AT_ONCE = 4.0
_FROZEN = 2  # exact repeats
_FAR = 10.0**2


def placed(
    state: State, measurement: Measurement, layout: Layout, config: Config
) -> tuple[State, Outcome]:
    """The state after the absolute components of a measurement."""
    sensor, settings = measurement.sensor, config.sensor(measurement.sensor)
    absolute = absolute_of(measurement, layout, settings)
    if absolute.components[0] in ("range", "bearing"):
        beacons, name = identified(state.beacons.get(sensor, {}), absolute)
        state = state._replace(beacons={**state.beacons, sensor: beacons})
        absolute = absolute._replace(sensor=name)
    noise = listen(state.noises.get(absolute.sensor), absolute)
    state = state._replace(noises={**state.noises, absolute.sensor: noise})
    fix = fix_of(state, absolute, config)
    if not absolute.source:
        return _from_own(state, fix, config)
    if noise.repeats >= _FROZEN and _can_do_without(state, absolute) and settings.trust is None:
        outcome, weight = Outcome("frozen"), 0.0
    else:
        state, outcome, weight = from_source(state, fix, absolute, config)
    mean = state.weights.get(sensor, 1.0)
    return state._replace(weights={**state.weights, sensor: mean + 0.1 * (weight - mean)}), outcome


def _from_own(state: State, fix: Fix, config: Config) -> tuple[State, Outcome]:
    if state.own is None and state.weights:
        state = state._replace(own=_bare(state.fused.drive, config))
    if state.own is None:
        used = applied(state.fused, fix, config)
        return state._replace(fused=used.result.track, placed=True), used.outcome
    alone = applied(state.own, fix, config)
    own = alone.result.track
    standing = fix.sighting and own.standings.get(fix.sighting.measurement.sensor)
    size = None
    if standing and own.plane:  # learned apart from the sources, or it would absorb their errors
        level = own.plane.grid.typical(own.plane.bank.weights, WANDER)
        size = Size(standing.size.factor * level, given=True)
    used = applied(state.fused, fix, config, size)
    state = state._replace(fused=used.result.track, own=own, placed=True)
    if fix.sighting and alone.result.trial and not alone.result.dropped:
        white = fix.sighting.measurement.covariance.trace()  # only white noise makes a fair judge
        say = fix.sighting.maturity * white / (white + alone.result.trial.wander.covariance.trace())
        state = state._replace(doubt=_doubt(state.doubt, alone.result.fit, used.result.fit, say))
    if fix.height:
        say = 1 - fix.height.lasting / fix.height.variance
        state = state._replace(
            height_doubt=_doubt(state.height_doubt, alone.height, used.height, say)
        )
    if not alone.result.dropped and used.result.trial and _is_far(used.result.fit):
        return without_sources(state), alone.outcome
    if fix.sighting and standing and used.result.trial and not alone.result.dropped:
        trust = state.trust.heard(fix.sighting, used.result.trial, standing.lasting)
        state = reviewed(state._replace(trust=trust), fix.sighting.measurement.stamp, config)
    return state, used.outcome


def _is_far(fit: Fit | None) -> bool:
    return fit is not None and fit.distance > _FAR


def _doubt(doubt: float, alone: Fit | None, fused: Fit | None, say: float) -> float:
    """A cumulative sum of how much better the own track foresaw an own sensor."""
    if alone is None or fused is None:
        return doubt
    gain = log((alone.likelihood + 1e-300) / (fused.likelihood + 1e-300))
    gain = min(max(gain, -_MOST_DOUBT_AT_ONCE), _MOST_DOUBT_AT_ONCE)
    return min(max(doubt + say * gain, 0.0), _MOST_DOUBT)


def _can_do_without(state: State, measurement: Measurement) -> bool:
    """Whether anything else follows the robot. If not, a repeat may mean it stands still."""
    return (
        state.placed
        or state.fused.drive.blend.moving
        or state.fused.is_placed(measurement.stamp, but=measurement.sensor)
    )


def _bare(drive: Drive, config: Config) -> Track:
    """A track that knows only the node's own rates."""
    borrowed = {member for source in config.sources for member in config.members(source)}
    return Track(Drive(drive.stamp, {}) if borrowed & drive.sensors.keys() else drive, {}, {})
