"""How much of the with-and-without comparison a replay can afford."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from transfer_estimation.messages import kinds
from transfer_estimation.offline.playback import Playback
from transfer_estimation.values import SECOND

#: Unless asked for more, the extra runs together cover this share of the recording,
SHARE = 1 / 3
#: or this many messages if that is more. But each covers at least these seconds, or says little.
FEW_MESSAGES = 5000
SHORTEST_SPAN = 60.0
#: Leaving out each source in turn covers at most this many seconds,
LONGEST_SPAN = 120.0
#: and costs at most about this many position updates, so that time stays linear in sources.
#: With more updates of speed or turn rate than this, those are averaged.
MOST_UPDATES = 10_000

_AVERAGING = SECOND // 2
_CHEAP = (kinds.ODOMETRY, kinds.IMU, kinds.TWIST, kinds.TWIST_WITH_COVARIANCE)


class Plan(NamedTuple):
    """The extra runs to make."""

    left_out: tuple[tuple[str, ...], ...] = ()
    """For each run, the sources that it lacks."""
    span: float = inf
    """A run that keeps some sources ends this many seconds after the one it lacks first spoke."""
    span_alone: float = inf
    """The same for the run with no source."""
    averaging: int = 0
    """Speeds and turn rates are averaged over this many nanoseconds."""
    complete: bool = True
    """Whether nothing is given up for speed."""


def plan_comparison(playback: Playback, thorough: bool) -> Plan:
    """A run with no source, and one without each if that is cheap enough or ``thorough``."""
    sources, recording = playback.config.sources, playback.recording
    if not sources:
        return Plan()
    each = (*((name,) for name in sources), sources) if len(sources) > 1 else (sources,)
    if thorough:
        return Plan(each)
    updates, rates = _messages(playback)
    duration = (recording.end - recording.start) / SECOND
    longest = min(duration * MOST_UPDATES / max(updates * len(sources), 1), LONGEST_SPAN)
    runs = each if longest >= min(duration, SHORTEST_SPAN) else (sources,)
    seconds = duration * max(SHARE, FEW_MESSAGES / max(updates + rates, 1))
    alone = max(seconds / len(runs), SHORTEST_SPAN)
    if len(runs) == 1:
        return Plan(runs, span_alone=alone, complete=runs == each and alone >= duration)
    span = min(alone, longest)
    covered = min(span, duration) * len(sources) + min(alone, duration)
    many = rates * covered > MOST_UPDATES * duration
    averaging = min(_AVERAGING, int(playback.config.history * SECOND)) if many else 0
    return Plan(runs, span, alone, averaging, complete=span >= duration and not averaging)


def _messages(playback: Playback) -> tuple[int, int]:
    """How many the run reads: updates of the position, and the primary's speeds and turn rates."""
    topics = playback.recording.topics
    updates, rates = sum(topics[topic].count for topic in playback.recorded.values()), 0
    for sensor, topic in playback.topics.items():
        known = topics.get(topic)
        if known and sensor in playback.config.primary and known.type in _CHEAP:
            rates += known.count
        elif known:
            updates += known.count
    return updates, rates
