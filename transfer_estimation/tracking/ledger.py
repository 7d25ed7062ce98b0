"""The account of every message: used, or dropped for a named reason."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Account:
    """One sensor's counts."""

    used: int = 0
    dropped: Counter[str] = field(default_factory=Counter)

    @property
    def received(self) -> int:
        return self.used + sum(self.dropped.values())


class Ledger(dict[str, Account]):
    """Accounts by sensor name, opened on first use."""

    def __missing__(self, sensor: str) -> Account:
        return self.setdefault(sensor, Account())

    def count(self, sensor: str, dropped: str = "", times: int = 1) -> None:
        """Count a use, or a drop for the given reason. Negative ``times`` take a count back."""
        account = self[sensor]
        if not dropped:
            account.used += times
            return
        account.dropped[dropped] += times
        if not account.dropped[dropped]:
            del account.dropped[dropped]
