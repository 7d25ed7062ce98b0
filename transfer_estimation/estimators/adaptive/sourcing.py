"""Using a source's fix, leaving the source out, and undoing what it did."""

from __future__ import annotations

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.beacons import sensor_of
from transfer_estimation.estimators.adaptive.fix import Fix, applied
from transfer_estimation.estimators.adaptive.locating import Located
from transfer_estimation.estimators.adaptive.state import State
from transfer_estimation.estimators.adaptive.track import Standing, Track, advanced
from transfer_estimation.estimators.adaptive.trial import Trial, tried
from transfer_estimation.values import Array, Measurement, Outcome

_WILD = 8.0**2


def from_source(
    state: State, fix: Fix, measurement: Measurement, config: Config
) -> tuple[State, Outcome, float]:
    """The state after a source's fix, its outcome, and the weight that it got."""
    if state.own is None and state.placed:
        state = state._replace(own=state.fused)
    stamp, sensor = measurement[:2]
    pinned, fused = config.sensor(sensor_of(sensor)).trust, state.fused
    if pinned == 0 or (pinned is None and measurement.source in state.trust.excluded):
        outcome, weight, trial = Outcome("distrusted"), 0.0, None
        if fix.sighting and fused.plane is not None and fused.plane.anchored:
            standing = fused.standings.get(sensor, Standing())
            trial = tried(advanced(fused, stamp, config), fix.sighting, standing, config)
    else:
        used = applied(fused, fix, config)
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
    return reviewed(state, stamp, config), outcome, weight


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


def reviewed(state: State, stamp: int, config: Config) -> State:
    """Review the sources. What a newly distrusted one did to the track is undone."""
    own, fused, plane = state.own, state.fused, state.fused.plane
    if plane is None or not state.trust.is_due(stamp):
        return state
    trust, bias = state.trust.review(stamp, plane.bank.covariance[:2, :2])
    state = state._replace(trust=trust)
    if not bias:
        return state
    if own is not None and own.plane is not None and own.is_placed(stamp):
        return without_sources(state)
    return state._replace(fused=fused._replace(plane=forms.blurred(plane, bias / 2)))


def without_sources(state: State) -> State:
    """The fused track begun again from the node's own."""
    own, fused = state.own, state.fused
    assert own is not None and own.plane is not None and fused.plane is not None
    standings = {name: Standing(s.size) for name, s in fused.standings.items()}
    plane = own.plane._replace(epoch=fused.plane.epoch + 1)
    fused = own._replace(plane=plane, standings={**standings, **own.standings})
    return state._replace(fused=fused, doubt=0.0)
