"""The log of what went wrong with which channel."""

from __future__ import annotations

from collections.abc import Sequence

from transfer_estimation.estimators.adaptive.state import Entry, State

DISAGREEMENT = "disagreement"
"""It was left out."""
JUMP = "jump"
"""The track followed it to another place."""
FREEZE = "freeze"
SELF_CONTRADICTION = "self_contradiction"
DISPUTE = "dispute"
"""It is one of several that disagree, and none can be blamed."""

_MOST = 200


def note(state: State, channel: str, cause: str, start: int | None = None) -> bool:
    """Open an entry, unless one is open. Constraints get none."""
    if not state.channels[channel].sensor or _open(state, channel, cause) is not None:
        return False
    entry = Entry(channel, cause, state.stamp if start is None else start)
    closed = [each for each in state.incidents if each.end is not None]
    forgotten = closed[0] if len(closed) >= _MOST else None
    state.incidents = (*(each for each in state.incidents if each is not forgotten), entry)
    return True


def measure(state: State, channel: str, read: float, expected: float) -> None:
    """Add a reading and what the track expected to a channel's open entry, to tell the cause by."""
    for place, entry in enumerate(state.incidents):
        if entry.end is None and entry.channel == channel and entry.cause in (DISAGREEMENT, JUMP):
            added = 1.0, read * read, read * expected, expected * expected
            sums = tuple(a + b for a, b in zip(entry.sums, added, strict=True))
            _replace(state, place, entry._replace(sums=sums))


def settle(state: State, channel: str, cause: str) -> None:
    """Close an entry, if one is open."""
    if (place := _open(state, channel, cause)) is not None:
        _replace(state, place, state.incidents[place]._replace(end=state.stamp))


def readmit(state: State, channel: str) -> None:
    """Let a channel back in."""
    state.lanes = state.lanes.excluding(state.lanes.excluded - {channel})
    state.edit(channel).strikes = 0
    settle(state, channel, DISAGREEMENT)


def disputed(state: State, channels: Sequence[str]) -> None:
    """These are in a dispute; with none, any dispute has died down."""
    for channel in channels:
        note(state, channel, DISPUTE)
    for entry in () if channels else state.incidents:
        if entry.cause == DISPUTE and entry.end is None:
            settle(state, entry.channel, DISPUTE)


def decided(state: State) -> None:
    """A dispute has ended in an exclusion, which says all that there is to say."""
    kept = (each for each in state.incidents if each.cause != DISPUTE or each.end is not None)
    state.incidents = tuple(kept)


def _open(state: State, channel: str, cause: str) -> int | None:
    for place, entry in enumerate(state.incidents):
        if entry.end is None and entry[:2] == (channel, cause):
            return place
    return None


def _replace(state: State, place: int, entry: Entry) -> None:
    state.incidents = (*state.incidents[:place], entry, *state.incidents[place + 1 :])
