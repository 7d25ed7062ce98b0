"""How much of the with-and-without comparison a replay can afford."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from transfer_estimation.messages import kinds
from transfer_estimation.offline.playback import Playback
from transfer_estimation.values import SECOND

#: Unless asked for more, leaving out each source in turn covers at most this many seconds,
LONGEST_SPAN = 120.0
#: and costs at most about this many position updates, so that time stays linear in sources.
#: With more updates of speed or turn rate than this, those are averaged.
MOST_UPDATES = 10_000

_SHORTEST_SPAN = 60.0
_AVERAGING = SECOND // 2
_CHEAP = (kinds.ODOMETRY, kinds.IMU, kinds.TWIST, kinds.TWIST_WITH_COVARIANCE)


class Plan(NamedTuple):
    """The extra runs to make."""

    left_out: tuple[tuple[str, ...], ...] = ()
    """For each run, the sources that it lacks."""
    span: float = inf
    """A run that keeps some sources ends this many seconds after the one it lacks first spoke."""
    averaging: int = 0
    """Speeds and turn rates are averaged over this many nanoseconds."""
    complete: bool = True
    """Whether nothing is given up for speed."""


def plan_comparison(playback: Playback, thorough: bool) -> Plan:
    """A run with no source, and one without each if that is cheap enough or ``thorough``."""
    sources, recording = playback.config.sources, playback.recording
    if len(sources) < 2:
        return Plan((sources,) if sources else ())
    each = (*((name,) for name in sources), sources)
    if thorough:
        return Plan(each)
    updates = sum(recording.topics[topic].count for topic in playback.recorded.values())
    rates = 0
    for sensor, topic in playback.topics.items():
        known = recording.topics.get(topic)
        if known and sensor in playback.config.primary and known.type in _CHEAP:
            rates += known.count
        elif known:
            updates += known.count
    duration = (recording.end - recording.start) / SECOND
    span = min(duration * MOST_UPDATES / max(updates * len(sources), 1), LONGEST_SPAN)
    if span < min(duration, _SHORTEST_SPAN):
        return Plan((sources,), complete=False)
    share = span / duration if span < duration else 1.0
    many = rates * (share * len(sources) + 1) > MOST_UPDATES
    averaging = min(_AVERAGING, int(playback.config.history * SECOND)) if many else 0
    return Plan(each, span, averaging, complete=span >= duration and not averaging)
