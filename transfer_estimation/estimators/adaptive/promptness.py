"""Many sensors' stamps are right, and some are far off. The filter's prior covers both at once.

While the motion is too even to show a delay, its estimate of that is mostly noise, and shifts the
track. So the output also weighs the chance that there is none.
"""

from __future__ import annotations

from math import exp

from transfer_estimation.estimators.adaptive.constants import DELAY, PROMPT
from transfer_estimation.estimators.adaptive.recalling import Prior, Remembered, log_odds
from transfer_estimation.filters.error_state import Belief

_USUAL, _PROMPT = Prior(0.0, DELAY**2), Prior(0.0, PROMPT**2)


def leaning_to_prompt(belief: Belief, remembered: Remembered | None) -> Belief:
    """For one row: the mean under both priors, and a covariance that still covers the filter's."""
    recalled = remembered.recalled if remembered else ()
    for name, at in belief.state.layout.at.items():
        if not name.endswith("/lateness") or any(e.block == name and e.in_force for e in recalled):
            continue
        cross = belief.covariance[0, at.start]
        delay = Prior(belief.state.values.item(0, at.start), cross.item(at.start))
        odds = exp(min(log_odds(delay, _USUAL, _PROMPT), 30.0))
        kept = 1 / (1 + delay.variance * (1 / _PROMPT.variance - 1 / _USUAL.variance))
        shift = cross * (odds / (1 + odds) * (kept - 1) * delay.mean / delay.variance)
        belief = Belief(belief.state.plus(shift[None]), belief.covariance + shift[:, None] * shift)
    return belief
