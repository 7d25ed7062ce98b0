"""The default estimator on each real recording, from its topics alone."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks.measure import Row
from benchmarks.replays import CASES, TRUTH, recording
from transfer_estimation.config.files import config_from_flags
from transfer_estimation.offline.replay import replay


def run() -> Iterator[Row]:
    for name, case in CASES.items():
        config = config_from_flags(None, case.primary, case.sources)
        summary = replay(recording(name), config, truth=TRUTH, smooth=True, settle=case.settle)
        yield Row(f"{name}: causal RMSE", summary["position_rmse"], unit="m", at_most=case.target)
        yield Row(f"{name}: smoothed RMSE", summary["smoothed_position_rmse"], unit="m")
        yield Row(f"{name}: NEES", summary["nees"], unit="")
