"""What a source and the primary have in common."""

from __future__ import annotations

from transfer_estimation.config import memory_file
from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.base import AnyEstimator
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.tracking.ledger import Ledger
from transfer_estimation.tracking.timeline import Timeline
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.values import Calibrated, Estimate, Incident


class Tracker:
    """An estimator on a timeline, with the account of what it was given."""

    def __init__(self, config: Config, name: str = "") -> None:
        self.name = name
        self.ledger = Ledger()
        """Counts of used and dropped samples, to the last `estimate`, `learned` or `finish`."""
        self.stored, self.memory_notice = memory_file.load(config)
        """The memory as it was at the start, and anything that the user should know of it."""
        self._lean = False
        self.timeline = Timeline(self._estimator(config), self.ledger)

    @property
    def config(self) -> Config:
        return self.timeline.estimator.config

    def estimate(self, stamp: int) -> Estimate | None:
        """The estimate at ``stamp`` from what has arrived; None until there is one."""
        return self.timeline.estimate(stamp)

    def learned(self) -> dict[str, dict[str, float | str]]:
        """Learned noise, calibration and trust by sensor name; ``""`` holds the model's."""
        return self.timeline.estimator.learned(self.timeline.state())

    def recollection(self) -> Memory:
        """What has been learned since the start or a reset that a later run can start from."""
        return self.timeline.estimator.recollection(self.timeline.state())

    def calibration(self) -> list[Calibrated]:
        """What has been learned of how the sensors are installed."""
        return self.timeline.estimator.calibration(self.timeline.state())

    def incidents(self) -> list[Incident]:
        """The periods since the start or a reset in which sensors were found faulty."""
        return self.timeline.estimator.incidents(self.timeline.state())

    def reconfigure(self, config: Config) -> None:
        """Take a config that differs only in settings that may change while running."""
        estimator = self._estimator(config)
        self.timeline.state()
        self.timeline.estimator = estimator

    def economise(self, lean: bool) -> None:
        """Turn the estimator's cheapest mode on or off, for the steps from here on."""
        self._lean, self.timeline.estimator = lean, self.timeline.estimator.cheaper(lean, lean)

    def reset(self) -> None:
        """Forget the track and all that was learned since the start. The ledger goes on."""
        self.timeline.restart(self.timeline.estimator.initial())

    def finish(self) -> None:
        """Process everything that has arrived, so that the ledger is complete."""
        self.timeline.settle()

    def _estimator(self, config: Config) -> AnyEstimator:
        estimator = build_estimator(config, self.name)
        estimator.memory = self.stored.memory
        return estimator.cheaper(True, True) if self._lean else estimator
