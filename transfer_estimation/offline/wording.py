"""Numbers and counts as the terminal, the advice and the report all write them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from math import degrees
from typing import Any

#: The content of summary.json.
Summary = dict[str, Any]

_SKIPPED = {
    "comparison": "show what each source is worth",
    "delay_trial": "test the sensors' stamps for a delay",
}
_SPATIAL = {
    "height_rmse": "height",
    "position_rmse_3d": "3D position",
    "tilt_rmse": "tilt",
    "yaw_rmse": "yaw",
}


def metres(value: float | None) -> str:
    return "–" if value is None else f"{number(value)} m"


def spatial_errors(summary: Summary, prefix: str = "") -> list[tuple[str, str]]:
    """The scores in 3D that a summary has: what each is of, and its size."""
    found = []
    for key, name in _SPATIAL.items():
        if (value := summary.get(prefix + key)) is not None:
            is_angle = name in ("tilt", "yaw")
            found.append((name, f"{number(degrees(value))}°" if is_angle else metres(value)))
    return found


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


def run_name(without: Sequence[str]) -> str:
    """The name of a run of the comparison."""
    return f"without {without[0] if len(without) == 1 else 'any source'}"


def times(ratio: float | None) -> str:
    return "–" if ratio is None else f"× {ratio:.2f}" if ratio < 10 else f"× {number(ratio)}"


def lag(seconds: float) -> str:
    return f"{abs(seconds):.2f} s {'late' if seconds > 0 else 'early'}"


def compare_hint(summary: Summary) -> list[str]:
    """The sentence that names the flag for the runs that were skipped, if any were."""
    skipped = summary["skipped_runs"]
    if not skipped:
        return []
    runs = sum(skipped.values())
    return [
        f"Add `--compare` to {' and to '.join(_SKIPPED[kind] for kind in skipped)}. "
        f"That takes {runs} more run{'s' * (runs > 1)} over the recording."
    ]
