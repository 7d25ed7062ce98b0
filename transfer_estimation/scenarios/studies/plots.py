"""The look that all studies' plots share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from transfer_estimation.scenarios.studies.scores import Score
from transfer_estimation.scenarios.studies.study import Results

_MOST_COLUMNS = 3


@contextmanager
def figure(path: Path, title: str, panels: int = 1) -> Iterator[list[Any]]:
    """Matplotlib axes to draw on. Leaving the block adds one legend and saves the picture."""
    from matplotlib.figure import Figure

    columns = 2 if panels == 4 else min(panels, _MOST_COLUMNS)
    lines = -(-panels // columns)
    picture = Figure(figsize=(2.6 + 4.2 * columns, 0.6 + 3.3 * lines), constrained_layout=True)
    picture.suptitle(title)
    axes = [picture.add_subplot(lines, columns, place + 1) for place in range(panels)]
    yield axes
    legend: dict[str, Any] = {}
    for panel in axes:
        panel.grid(alpha=0.3)
        handles, labels = panel.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
    axes[columns - 1].legend(
        legend.values(), legend.keys(), loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False
    )
    picture.savefig(path, dpi=110)


def style(name: str, place: int) -> dict[str, Any]:
    """How the estimator at ``place`` in a study's order is drawn."""
    if name == "oracle":
        return {"label": name, "color": "black", "linestyle": "--", "linewidth": 1.2}
    return {"label": name, "color": f"C{place}", "linewidth": 1.5}


def error_over_time(
    panel: Any, scores: Mapping[str, Score], period: float = 1.0, of: str = "position"
) -> None:
    """Each estimator's RMSE of ``position`` or ``velocity``, with ``period`` seconds a step."""
    for place, (name, found) in enumerate(scores.items()):
        curve = getattr(found, of)
        panel.plot(period * np.arange(1, len(curve) + 1), curve, **style(name, place))
    panel.set(xlabel="time (s)", ylabel=f"{of} RMSE ({'m' if of == 'position' else 'm/s'})")


def against(
    panel: Any, results: Results, cases: Mapping[str, float], of: str = "position_rmse"
) -> None:
    """A column of ``study.csv`` against the number that ``cases`` gives each case."""
    for place, name in enumerate(results[next(iter(cases))]):
        figures = [getattr(results[case][name], of) for case in cases]
        panel.plot(list(cases.values()), figures, marker="o", markersize=4, **style(name, place))
    units = {"position_rmse": "position RMSE (m)", "velocity_rmse": "velocity RMSE (m/s)"}
    panel.set_ylabel(units.get(of, "NEES (1 is honest)"))


def sweep(cases: Sequence[str], key: str) -> dict[str, float]:
    """The cases that read ``key=number``, each with its number."""
    values = {case: case.removeprefix(f"{key}=") for case in cases if case.startswith(f"{key}=")}
    return {case: float(text) for case, text in values.items() if text.replace(".", "").isdigit()}
