"""Numbers and counts as the terminal, the advice and the report all write them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any


def metres(value: float | None) -> str:
    return "–" if value is None else f"{number(value)} m"


def number(value: float | str | None) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    if value is None or isinstance(value, str):
        return value or "–"
    return f"{value:.0f}" if 999 < abs(value) < 1e7 else f"{value:.3g}"


def percent(share: float) -> str:
    """Says 0 and 100 only when they are exact."""
    if 0 < share < 1 and round(100 * share) in (0, 100):
        return f"{min(max(100 * share, 0.1), 99.9):.1f} %"
    return f"{100 * share:.0f} %"


def drops(dropped: Mapping[str, int]) -> str:
    ordered = sorted(dropped.items(), key=lambda item: -item[1])
    return ", ".join(f"{count} {reason}" for reason, count in ordered)


def variant(without: Sequence[str]) -> str:
    """The name of a run of the comparison."""
    if len(without) == 1:
        return f"without {without[0]}"
    return "without any source" if without else "with every source"


def compared(summary: Mapping[str, Any]) -> str:
    """The stretch that the comparison covers, and how to get more of it."""
    comparison, start = summary["comparison"], summary["start"]
    first, last = max(comparison["start"] - start, 0), comparison["end"] - start
    text = f"sampled from {first:.0f} to {last:.0f} s"
    if not comparison["complete"]:
        text += "; --compare leaves out each in turn over the whole run"
    return text
