"""Using a sighting: the robust update, and what follows from a rejection."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.adaptive import forms
from transfer_estimation.estimators.adaptive.bank import Fit
from transfer_estimation.estimators.adaptive.line import is_outlier
from transfer_estimation.estimators.adaptive.motion import recentred
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import FREE
from transfer_estimation.estimators.adaptive.recovery import is_lost, looseness, needs_a_second
from transfer_estimation.estimators.adaptive.starting import started
from transfer_estimation.estimators.adaptive.track import Standing, Track, advanced
from transfer_estimation.estimators.adaptive.trial import Trial, tried
from transfer_estimation.estimators.adaptive.unseen import lasting_error, unseen
from transfer_estimation.estimators.adaptive.wander import Size
from transfer_estimation.filters.numerics import gate_threshold

_NEW = Standing()
_YOUNG = 0.2  # maturity


class Located(NamedTuple):
    """The result of a sighting."""

    track: Track
    dropped: str = ""
    trial: Trial | None = None
    fit: Fit | None = None


def located(track: Track, sighting: Sighting, config: Config, size: Size | None = None) -> Located:
    """The track after a sighting. With ``size``, the wander's is given and not learned."""
    stamp, sensor, components = sighting.measurement[:3]
    if components == ("range",):
        track = track._replace(pings={**track.pings, sensor: sighting.measurement})
    standing = track.standings.get(sensor, _NEW)
    standing = standing if size is None else standing._replace(size=size)
    now = advanced(track, stamp, config)
    plane = now.plane
    if plane is None or not plane.anchored:
        return _restarted(now, sighting, standing, config) or Located(track, "waiting_for_start")
    trial = tried(now, sighting, standing, config)
    result = _judged(now, trial, sighting, standing, doubted=True)
    if not result.dropped:
        return result
    standing = standing.after_rejecting(trial.reading.residual, stamp)
    assert result.fit is not None
    if factor := looseness(now, sighting, standing, result.fit):
        loose = trial._replace(plane=forms.loosened(trial.plane, factor))
        again = _judged(now, loose, sighting, standing, doubted=False)
        if not again.dropped:
            return again
    if is_lost(now, sighting, standing) and (anew := _restarted(now, sighting, standing, config)):
        return anew
    standing = standing._replace(
        outliers=_outliers(standing, 0.0 if standing.strikes == 1 else 1.0)
    )
    return result._replace(track=track._replace(standings={**track.standings, sensor: standing}))


def _judged(
    track: Track, trial: Trial, sighting: Sighting, standing: Standing, doubted: bool
) -> Located:
    stamp, sensor, components = sighting.measurement[:3]
    bank, fit = trial.plane.bank.updated(trial.reading, standing.outliers * (sighting.gate < 1))
    outlier = is_outlier(fit, gate_threshold(sighting.gate, len(components)), doubted)
    if outlier or needs_a_second(track, sighting, standing, fit):
        return Located(track, "gated", trial, fit)
    if (
        sighting.maturity < _YOUNG
        and trial.plane.form == FREE
        and not track.is_placed(stamp, but=sensor)
    ):
        bank = bank.merged(trial.plane.grid.prior)  # a guess at the noise must not pick the motion
    size = standing.size
    if sensor in trial.plane.wanders and fit.inlier > 0.5 and not size.given:
        size = size.learned(trial.plane, fit, sighting)
    lasting, blur = lasting_error(sighting, trial.wander.covariance)
    standing = Standing(
        size, _outliers(standing, fit.inlier), stamp, sighting.interval, lasting, blur
    )
    plane = recentred(forms.settled(trial.plane._replace(bank=bank)))
    if plane.drift[0] > trial.plane.drift[0] and not size.given:
        standing = standing._replace(size=size.explaining(plane.drift[0], track.drive, sighting))
    track = track._replace(plane=plane, standings={**track.standings, sensor: standing})
    return Located(track._replace(plane=plane._replace(unseen=unseen(track))), "", trial, fit)


def _outliers(standing: Standing, inlier: float) -> float:
    return min(max(standing.outliers + 0.01 * (1 - inlier - standing.outliers), 5e-4), 0.2)


def _restarted(
    track: Track, sighting: Sighting, standing: Standing, config: Config
) -> Located | None:
    """The track begun anew at a sighting; None if that does not fix a position."""
    if (ready := started(track, sighting, config)) is None:
        return None
    standing = Standing(standing.size)
    trial = tried(ready, sighting, standing, config)
    return Located(_judged(ready, trial, sighting._replace(gate=1.0), standing, False).track)
