"""When sightings and the track disagree: which of them to doubt."""

from __future__ import annotations

from transfer_estimation.estimators.adaptive.bank import Fit
from transfer_estimation.estimators.adaptive.parts import Sighting
from transfer_estimation.estimators.adaptive.plane import (
    FREE,
)
from transfer_estimation.estimators.adaptive.track import Standing, Track
from transfer_estimation.filters.numerics import gate_threshold
from transfer_estimation.values import SECOND

_RESTART_STRIKES, _RESTART_AFTER = 5, 2 * SECOND
_LOOSEN_WITHIN = (400.0, 50.0)  # squared innovation put down to overconfidence; if outvoted
_GATE_AFTER_GAP = 0.99
_CONFIRMED_FOR = 90 * SECOND


def needs_a_second(track: Track, sighting: Sighting, standing: Standing, fit: Fit) -> bool:
    """Whether this is a doubtful first word after long dead reckoning, which hides outliers."""
    stamp, _, components = sighting.measurement[:3]
    if fit.distance < gate_threshold(_GATE_AFTER_GAP, len(components)) or standing.strikes:
        return False
    silence = max(5.0, 10 * sighting.interval) * SECOND
    last = max((other.accepted for other in track.standings.values()), default=stamp)
    return sighting.gate < 1 and track.drive.blend.moving and stamp - last > silence


def looseness(track: Track, sighting: Sighting, standing: Standing, fit: Fit) -> float:
    """How much to widen the prediction when rejections look like its fault; 0 if they do not."""
    assert track.plane is not None
    if track.plane.form == FREE:
        return float(standing.growing)
    stamp, sensor = sighting.measurement[:2]
    within = _LOOSEN_WITHIN[_is_outvoted(track, sighting)]
    if standing.strikes < 3 or fit.distance > within or track.is_placed(stamp, but=sensor):
        return 0.0
    return fit.distance / 2


def is_lost(track: Track, sighting: Sighting, standing: Standing) -> bool:
    """Whether a sensor has disagreed for long, and nothing speaks for the track."""
    stamp, sensor = sighting.measurement[:2]
    if standing.strikes < _RESTART_STRIKES or stamp - standing.struck < _RESTART_AFTER:
        return False
    if _is_outvoted(track, sighting):
        return False
    others = {name: s for name, s in track.standings.items() if name != sensor}
    if any(s.is_current(stamp) for name, s in others.items() if name not in track.pings):
        return False
    if sensor not in track.pings:
        return sum(s.is_current(stamp) for s in others.values()) < 3
    return any(s.strikes >= _RESTART_STRIKES for s in others.values()) or len(track.pings) == 3


def _is_outvoted(track: Track, sighting: Sighting) -> bool:
    """Whether this is the only source to dispute a track that others have lately confirmed."""
    stamp, sensor = sighting.measurement[:2]
    others = [standing for name, standing in track.standings.items() if name != sensor]
    return (
        bool(sighting.measurement.source)
        and track.drive.blend.moving
        and any(stamp - other.accepted < _CONFIRMED_FOR for other in others)
        and not any(
            other.strikes >= 3 and stamp - other.struck < _CONFIRMED_FOR for other in others
        )
    )
