"""Settings of the estimators that work on a window of measurements."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class UfirSettings:
    """The unbiased FIR filter and its transfer."""


@dataclass(frozen=True)
class HorizonSettings:
    """Moving-horizon estimation and its transfer."""
