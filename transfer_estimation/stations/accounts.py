"""What became of each sensor's messages, from its topic through its source to the primary."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping

from transfer_estimation.stations.primary import PrimaryStation
from transfer_estimation.stations.source import SourceStation
from transfer_estimation.tracking.ledger import Account
from transfer_estimation.transfer.knowledge import LASTING

#: An IMM source sends one part for each mode. These reasons are counted for every part of a
#: message, and all others once.
_OF_EVERY_MODE = ("too_late", "disabled")


def sensor_accounts(
    primary: PrimaryStation, sources: Iterable[SourceStation] | Mapping[str, SourceStation]
) -> dict[str, Account]:
    """By sensor, counts that add up to the messages given. This finishes the stations.

    A source's sensor counts as used only where the primary used the knowledge it led to.
    """
    primary.finish()
    config, ledger = primary.config, primary.primary.ledger
    names = [
        *config.primary,
        *(name for source in config.sources for name in config.members(source)),
    ]
    accounts = {name: Account(ledger[name].used, ledger[name].dropped.copy()) for name in names}
    for station in sources.values() if isinstance(sources, Mapping) else sources:
        station.finish()
        source = station.source
        refused = primary.primary.knowledge[source.name].dropped.copy()
        for name in config.members(source.name):
            own = source.ledger[name]
            shared = min(source.shared[name], own.used)
            knots = source.knots[name]
            parts = accounts[name]
            account = _from_knots(parts, knots, shared) if knots else _from_modes(parts, shared)
            account.dropped += own.dropped + Counter(source_not_tracking=own.used - shared)
            lost = own.received - account.received
            for reason in list(refused):
                count = min(lost, refused[reason])
                account.dropped += Counter({reason: count})
                refused[reason] -= count
                lost -= count
            superseded = config.transfer.rate and config.transfer.rule not in LASTING
            account.dropped += Counter({"superseded" if superseded else "not_delivered": lost})
            accounts[name] = account
    return accounts


def _from_knots(parts: Account, knots: int, messages: int) -> Account:
    """From counts of a summary's knots to counts of the messages behind them, in proportion."""
    each = messages / max(knots, parts.received)
    dropped = Counter({reason: int(count * each) for reason, count in parts.dropped.items()})
    rest = round(parts.received * each) - dropped.total()
    if parts.dropped and not parts.used:
        dropped[next(iter(parts.dropped))] += rest
    return Account(rest * bool(parts.used), +dropped)


def _from_modes(parts: Account, messages: int) -> Account:
    """From counts of parts to counts of messages, where each message led to one part per mode."""
    if parts.received <= messages:
        return parts
    modes = -(-parts.received // max(messages, 1))
    whole = min(parts.received // modes, messages)
    dropped: Counter[str] = Counter()
    for reason, count in parts.dropped.items():
        count //= modes if reason in _OF_EVERY_MODE else 1
        dropped[reason] = min(count, whole - dropped.total())
    return Account(whole - dropped.total(), +dropped)
