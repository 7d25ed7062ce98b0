"""One reading against every row: update it, and weigh it by how well it predicted."""

from __future__ import annotations

from math import sqrt
from operator import mul
from typing import NamedTuple

import numpy as np

from transfer_estimation.estimators.adaptive.bank import FAULTS, Bank, Reading, Status
from transfer_estimation.estimators.adaptive.rows import SLOTS
from transfer_estimation.filters import error_state
from transfer_estimation.filters.error_state import Comparison
from transfer_estimation.filters.numerics import gate_threshold, identity
from transfer_estimation.kernels import row_kernel
from transfer_estimation.values import SECOND, Array

# A sample this likely to be good is used in full. The doubt left over, times a vague prediction,
# would otherwise outweigh a sharp sample.
_SURE = 0.98
_COMMON = 0.02  # a share of outliers from which even a sharp sensor is doubted in full
_OUTLIERS = (5e-4, 0.2)  # the least and the greatest share that a channel is taken to have
_INDEPENDENT = 0.1  # s. Samples of one channel that are closer together share their errors
_MOST_CORRELATION = 0.8  # of successive innovations, so that a sample always gives some evidence
_CORRELATION_MEMORY = 50  # samples
_MOST_SELF_EVIDENCE = 0.1  # nats by which a sample can count against its own sensor's fault
_MOST_FIRST_EVIDENCE = 1.0  # nats for any fault from one far sample, which may be an outlier
_SETTLED = 3 * SECOND  # for which a channel must have fitted, for its step to be its own
_FAR = 60.0  # a squared innovation that no overconfidence explains


class Result(NamedTuple):
    """What the bank made of a reading."""

    compared: Comparison
    rejected: bool
    """Whether the leader left it out."""
    weight: float
    """How much it shows of the usual noise: the chance that it is no outlier, and no fault."""


def update(bank: Bank, reading: Reading) -> Result:
    """Update every row by a reading, then the rows' probabilities and the channel's status."""
    status = bank.edit(reading.channel)
    compared = error_state.compare(bank.belief, *_with_faults(bank, reading, status))
    size, leader = compared.innovation.shape[1], bank.leader
    blame = min(status.outliers / _COMMON, 1.0) ** 2, status.outliers * (reading.gate < 1)
    good, outlier, inlier, rejected, sharpness = _outlier_test(
        (compared.covariance, compared.distance, compared.determinant),
        reading.noise,
        *blame,
        gate_threshold(reading.gate, size),
    )
    if any(rejected.tolist()):
        rejected[bank.rows.probes] = rejected[0]
        inlier[rejected] = 0.0
    bank.belief = error_state.update(bank.belief, compared, inlier, reading.spared)

    # An outlier is as likely in one row as in another, so it is no evidence.
    likelihoods = np.logaddexp(good, outlier.item(leader))
    # The correlation is that of usual errors, which rejected samples are not. But a witnessed
    # sensor may well be wrong twice in the same way.
    unusual = rejected[0] and (status.rejections > 1 or not bank.witnesses(reading.channel))
    alike = 0.0 if unusual else status.correlation
    share = min(status.interval / _INDEPENDENT, (1 - alike) / (1 + alike))
    if rejected[0] and not status.rejections:  # one sample alone shows no fault
        rows = bank.rows.needing_a_run
        likelihoods[rows] = np.minimum(likelihoods[rows], likelihoods[0] + _MOST_FIRST_EVIDENCE)
    faulty, ignoring = bank.rows.effects(reading.channel, status.shows)
    if ignoring is not None and reading.channel.sensor:  # a yaw agrees even with a wrong gyro
        likelihoods[ignoring > 1] = likelihoods[bank.rows.family if leader else 0].max()
    if faulty is not None and reading.channel.part == "position":
        # A smooth, wrong sensor predicts itself well. Only its witnesses can clear it.
        rows = [row for row in bank.rows.witnessed if faulty.item(row)]
        likelihoods[rows] = np.maximum(likelihoods[rows], likelihoods[0] - _MOST_SELF_EVIDENCE)
    _weigh(bank, reading, likelihoods, share)
    cleared = faulty is None or not faulty.item(bank.leader) or bank.leader in bank.rows.unproven
    weight = _learning_weight(bank, inlier.item(0))
    status.sharpness, status.size = sharpness.item(0), size
    used, left_out = inlier.item(bank.leader) * cleared, bool(rejected[bank.leader])
    _update_status(bank, status, compared, used, bool(rejected[0]), left_out)
    return Result(compared, left_out, weight)


def _with_faults(bank: Bank, reading: Reading, status: Status) -> tuple[Array, Array, Array]:
    """The innovation, Jacobian and noise, with each mode's fault or extra noise in its row."""
    _, innovation, jacobian, noise, *_ = reading
    faulty, noisy = bank.rows.effects(reading.channel, status.shows)
    if faulty is not None:
        start = FAULTS.start + SLOTS.get(status.shows, 0)
        place = slice(start, min(start + innovation.shape[1], FAULTS.stop))
        slopes = faulty[:, None, None] * identity(innovation.shape[1])[:, : place.stop - start]
        jacobian[:, :, place] = slopes
        innovation = innovation - (slopes @ bank.belief.state.values[:, place, None])[..., 0]
    return innovation, jacobian, noise if noisy is None else noise * noisy[:, None, None]


@row_kernel
def _outlier_test(
    compared: tuple[Array, Array, Array],
    noise: Array,
    least_sharpness: float,
    outliers: float,
    threshold: float,
) -> tuple[Array, ...]:
    """By row: the three results of `heavy_tailed`, whether the sample is rejected, and sharpness.

    The last is as in `Status.sharpness`. A sensor far sharper than the prediction is rarely the one
    at fault, unless it often has outliers.
    """
    covariance, distance, determinant = compared
    sharpness = noise.trace(0, 1, 2) / covariance.trace(0, 1, 2)
    blame = np.maximum(sharpness, least_sharpness) * outliers
    good, outlier, inlier = error_state.heavy_tailed(distance, determinant, noise.shape[1], blame)
    rejected = (distance > threshold) & ((inlier < 0.1) | (distance > 4 * threshold))
    return good, outlier, np.minimum(inlier / _SURE, 1.0), rejected, sharpness


def _weigh(bank: Bank, reading: Reading, likelihoods: Array, share: float) -> None:
    """Bayes' rule, with log ``likelihoods`` ``(b,)``. Only the ``share`` of the evidence is new."""
    rows, reference = bank.rows, likelihoods.item(bank.leader)
    gains = np.minimum(np.maximum(likelihoods - reference, -50.0), 50.0)
    if not (reading.teaches and reading.channel.sensor):  # a guess can still tell headings apart
        gains[rows.modes] = gains[0]
    if rows.searching:
        others = gains[rows.headings] - gains[0]
        gains[rows.headings] = gains[0] + np.minimum(np.maximum(others, -3.0), 3.0)
    odds = bank.probabilities * np.exp(gains * share)
    odds[0] += 1e-30
    bank.weigh(odds)


def _learning_weight(bank: Bank, inlier: float) -> float:
    """As in `Result.weight`. ``inlier`` is row 0's probability that the sample is no outlier."""
    odds = bank.probabilities.tolist()
    family = sum(odds[bank.rows.family])
    noisier = sum([odds[row] for row in bank.rows.unproven]) / family
    return noisier + inlier * odds[0] / family


def _update_status(
    bank: Bank, status: Status, compared: Comparison, weight: float, missed: bool, rejected: bool
) -> None:
    """``missed`` is whether row 0 rejected the sample, and ``rejected`` whether the leader did."""
    innovation, distance = compared.innovation[0].tolist(), compared.distance.item(0)
    status.miss = sqrt(sum(map(mul, innovation, innovation)))
    status.rejections = (status.rejections + 1) * missed
    status.surprise += 0.2 * (min(distance / len(innovation), 25.0) - status.surprise)
    status.weight += 0.1 * (weight - status.weight)
    if status.rejections <= 1:  # a run of rejections is one event
        share = status.outliers + 0.01 * (1 - weight - status.outliers) * (not bank.leader)
        status.outliers = min(max(share, _OUTLIERS[0]), _OUTLIERS[1])
    settled = bank.stamp - max(status.first, status.rejected) > _SETTLED
    if missed and distance > _FAR and settled and status.is_current(bank.stamp):
        status.stepped = bank.stamp
    if missed:
        status.rejected = bank.stamp
    if not rejected:
        status.accepted = bank.stamp
    if not (missed or bank.leader):
        _update_correlation(
            status, [x / sqrt(compared.covariance.item(0, i, i)) for i, x in enumerate(innovation)]
        )


def _update_correlation(status: Status, now: list[float]) -> None:
    """Learn how alike successive normalised innovations are. Alike ones are less evidence."""
    last, status.innovation = status.innovation, now
    if len(last) == len(now):
        squares = sum(map(mul, now, now)) + sum(map(mul, last, last)) + 1e-100
        # This ratio is bounded, and its mean is about five sixths of the correlation.
        alike = 1.2 * 2 * sum(map(mul, now, last)) / squares
        correlation = status.correlation + (alike - status.correlation) / _CORRELATION_MEMORY
        status.correlation = min(max(correlation, 0.0), _MOST_CORRELATION)
