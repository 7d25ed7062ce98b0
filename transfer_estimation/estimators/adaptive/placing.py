"""Using the part of a measurement that places the robot, from an own sensor or from a source."""

from __future__ import annotations

from math import log
from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Fit
from transfer_estimation.estimators.adaptive.drive import Drive
from transfer_estimation.estimators.adaptive.grids import WANDER
from transfer_estimation.estimators.adaptive.heading import headed
from transfer_estimation.estimators.adaptive.line import HEIGHT, Sample, followed
from transfer_estimation.estimators.adaptive.locating import Located, located
from transfer_estimation.estimators.adaptive.noise import listen
from transfer_estimation.estimators.adaptive.parts import (
    Layout,
    Sighting,
    absolute_of,
    height_noise,
    sighting_of,
    white_variances,
)
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.track import Standing, Track, advanced
from transfer_estimation.estimators.adaptive.trial import Trial, tried
from transfer_estimation.estimators.adaptive.wander import Size
from transfer_estimation.values import Array, Measurement, Outcome

_MOST_DOUBT = 14.0
_MOST_DOUBT_AT_ONCE = 4.0
_WILD = 8.0**2
_FROZEN = 2  # exact repeats


class Fix(NamedTuple):
    """The parts of one measurement that place the robot."""

    sighting: Sighting | None
    height: Sample | None
    heading: Sample | None


class _Used(NamedTuple):
    result: Located
    height: Fit | None

    @property
    def outcome(self) -> Outcome:
        _, dropped, trial, fit = self.result
        return Outcome(dropped, fit and fit.distance / (len(trial.raw.residual) if trial else 1))


def placed(
    state: State, measurement: Measurement, layout: Layout, config: Config
) -> tuple[State, Outcome]:
    """The state after the absolute components of a measurement."""
    sensor, settings = measurement.sensor, config.sensor(measurement.sensor)
    absolute = absolute_of(measurement, layout, settings)
    noise = listen(state.noises.get(sensor), absolute)
    state = state._replace(noises={**state.noises, sensor: noise})
    predicted = measurement.role == "prediction"
    white = white_variances(noise, absolute, predicted or bool(settings.sigma))
    if predicted and config.transfer.rule == "tempered":
        white = [variance * len(config.sources) for variance in white]
    if measurement.source and settings.trust:
        white = [variance / settings.trust for variance in white]
    gate = settings.gate if noise.known or (measurement.source and state.placed) else 1.0
    samples = {
        name: Sample(measurement.stamp, absolute.value.item(place), white[place], gate, 0.0)
        for place, name in enumerate(layout.names[layout.planar :], layout.planar)
    }
    if height := samples.get("z"):
        variance, lasting = height_noise(absolute, height.variance)
        value = height.value - measurement.lever[2]
        height = height._replace(value=value, variance=variance, lasting=lasting)
    sighting = sighting_of(absolute, layout.planar, white, noise, gate) if layout.planar else None
    fix = Fix(sighting, height, samples.get("yaw"))
    if not measurement.source:
        return _from_own(state, fix, config)
    if noise.repeats >= _FROZEN and _can_do_without(state, measurement) and settings.trust is None:
        outcome, weight = Outcome("frozen"), 0.0
    else:
        state, outcome, weight = _from_source(state, fix, measurement, config)
    mean = state.weights.get(sensor, 1.0)
    return state._replace(weights={**state.weights, sensor: mean + 0.1 * (weight - mean)}), outcome


def _from_own(state: State, fix: Fix, config: Config) -> tuple[State, Outcome]:
    if state.own is None and state.weights:
        state = state._replace(own=_bare(state.fused.drive, config))
    if state.own is None:
        used = _used(state.fused, fix, config)
        return state._replace(fused=used.result.track, placed=True), used.outcome
    alone = _used(state.own, fix, config)
    own = alone.result.track
    standing = fix.sighting and own.standings.get(fix.sighting.measurement.sensor)
    size = None
    if standing and own.plane:  # learned apart from the sources, or it would absorb their errors
        level = own.plane.grid.typical(own.plane.bank.weights, WANDER)
        size = Size(standing.size.factor * level, given=True)
    used = _used(state.fused, fix, config, size)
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
    if fix.sighting and standing and used.result.trial and not alone.result.dropped:
        trust = state.trust.heard(fix.sighting, used.result.trial, standing.lasting)
        state = _reviewed(state._replace(trust=trust), fix.sighting.measurement.stamp, config)
    return state, used.outcome


def _doubt(doubt: float, alone: Fit | None, fused: Fit | None, say: float) -> float:
    """A cumulative sum of how much better the own track foresaw an own sensor."""
    if alone is None or fused is None:
        return doubt
    gain = log((alone.likelihood + 1e-300) / (fused.likelihood + 1e-300))
    gain = min(max(gain, -_MOST_DOUBT_AT_ONCE), _MOST_DOUBT_AT_ONCE)
    return min(max(doubt + say * gain, 0.0), _MOST_DOUBT)


def _from_source(
    state: State, fix: Fix, measurement: Measurement, config: Config
) -> tuple[State, Outcome, float]:
    """Also gives the weight that the fix got."""
    if state.own is None and state.placed:
        state = state._replace(own=state.fused)
    stamp, sensor = measurement[:2]
    pinned, fused = config.sensor(sensor).trust, state.fused
    if pinned == 0 or (pinned is None and measurement.source in state.trust.excluded):
        outcome, weight, trial = Outcome("distrusted"), 0.0, None
        if fix.sighting and fused.plane is not None and fused.plane.anchored:
            standing = fused.standings.get(sensor, Standing())
            trial = tried(advanced(fused, stamp, config), fix.sighting, standing, config)
    else:
        used = _used(fused, fix, config)
        if _is_wild(used.result, state.own):
            return state, Outcome("gated"), 0.0
        fused, dropped, trial, fit = used.result
        outcome, weight = used.outcome, 0.0 if dropped else fit.inlier if fit else 1.0
        if dropped and trial:
            standing = fused.standings[sensor]
            if pinned is None and (jump := _jump(state, standing, trial)) is not None:
                state = state._replace(trust=state.trust.against(measurement.source, stamp, jump))
            elif standing.strikes < 3:
                trial = None  # a spike is no reason for distrust
    state = state._replace(fused=fused)
    if fix.sighting and trial and pinned is None:
        lasting = fused.standings.get(sensor, Standing()).lasting
        state = state._replace(trust=state.trust.heard(fix.sighting, trial, lasting))
    return _reviewed(state, stamp, config), outcome, weight


def _is_wild(result: Located, own: Track | None) -> bool:
    """Whether a source has moved the track further than the primary can be wrong."""
    after = result.track.plane
    if own is None or own.plane is None or after is None or not own.is_placed(after.stamp):
        return False
    before = result.trial.plane if result.trial else own.plane
    moved = after.bank.mean[:2] - before.bank.mean[:2]
    spread = own.plane.bank.covariance[:2, :2].trace() + before.bank.covariance[:2, :2].trace()
    return not result.dropped and after.stamp == before.stamp and moved.dot(moved) > _WILD * spread


def _jump(state: State, standing: Standing, trial: Trial) -> Array | None:
    """How far a source has jumped, if the primary can tell when that is over."""
    own, step = state.own, trial.raw.residual
    if standing.strikes < 2 or standing.growing or len(step) != 2:
        return None
    if own is None or own.plane is None or not own.is_placed(trial.plane.stamp):
        return None
    return step if step.dot(step) > own.plane.bank.covariance[:2, :2].trace() else None


def _used(track: Track, fix: Fix, config: Config, size: Size | None = None) -> _Used:
    """One track after a fix. The sighting, if there is one, decides whether it is used."""
    result, height = located(track, fix.sighting, config, size) if fix.sighting else None, None
    track = result.track if result else track
    if fix.height and not (result and result.dropped == "gated"):
        total = track.drive.at(fix.height.stamp).odometer.height
        line, height = followed(track.height, HEIGHT, fix.height._replace(total=total))
        track = track._replace(height=line)
        result = result or Located(track, "gated" if line.strikes else "", None, height)
    if fix.heading and not (fix.sighting and result and result.dropped):
        track, fit, taken = headed(track, fix.heading, config)
        result = result or Located(track, "" if taken else "gated", None, fit)
    assert result is not None
    return _Used(result._replace(track=track), height)


def _reviewed(state: State, stamp: int, config: Config) -> State:
    """Review the sources. What a newly distrusted one did to the track is undone."""
    own, fused, plane = state.own, state.fused, state.fused.plane
    if plane is None or not state.trust.is_due(stamp):
        return state
    trust, bias = state.trust.review(stamp, plane.bank.covariance[:2, :2])
    state = state._replace(trust=trust)
    if not bias:
        return state
    if own is not None and own.plane is not None and own.is_placed(stamp):
        standings = {name: Standing(s.size) for name, s in fused.standings.items()}
        plane = own.plane._replace(epoch=plane.epoch + 1)
        fused = own._replace(plane=plane, standings={**standings, **own.standings})
        return state._replace(fused=fused, doubt=0.0)
    return state._replace(fused=fused._replace(plane=forms.blurred(plane, bias / 2)))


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
