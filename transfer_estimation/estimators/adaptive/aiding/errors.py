"""A sample's errors: its white noise, and the first guess at its wander (its slow error)."""

from __future__ import annotations

from typing import NamedTuple

from transfer_estimation.estimators.adaptive.aiding.channels import Channel
from transfer_estimation.estimators.adaptive.bank import Bank
from transfer_estimation.estimators.adaptive.noise.covariance import white_of
from transfer_estimation.estimators.adaptive.noise.white import MATURE
from transfer_estimation.transfer.memory import Memory
from transfer_estimation.values import Array, Measurement

_LEAST_WANDER = 0.01  # the wander's variance over the white one, where nothing suggests more
_MOST_WANDER = 30.0  # the largest such ratio that a declared variance can suggest
_MULTIPATH = 0.02**2, 0.7  # a range's wander: its variance in m², and its time constant in s


class Errors(NamedTuple):
    """The error model of one sample."""

    white: Array
    """The white noise's covariance, ``(m, m)``."""
    wander: float
    lasts: float
    """The first guess at the wander's variance, and its time constant in seconds."""
    least: float = 0.0
    """The part of the declared variance that is not white noise. The wander is no smaller: one that
    changes less is taken to last longer."""
    assumed: float = 0.0
    """The wander variance assumed of a receiver that declares none."""


def errors_of(bank: Bank, channel: Channel, has_rates: bool, memory: Memory) -> Errors:
    """The errors of a channel's last sample. With ``has_rates``, its sensor gives rates too."""
    config, sample, kind = bank.config, channel.last, channel.kind
    settings = config.sensor(sample.sensor)
    given = sample.role == "prediction" or bool(settings.sigma)
    if sample.white is None:
        white = white_of(channel.noise, sample, given, memory)
    else:  # slow errors are inferred from the noise of one sample
        white = sample.white / sample.weight
    if kind.lasts is None:
        errors = _of_any_other(bank, channel, white, given)
    elif kind.is_filtered:
        errors = _of_a_receiver(channel, white, given)
    else:
        errors = Errors(white, kind.wander * (has_rates and not given), kind.lasts)
    factor = channel.copies**2 / channel.worth  # a copy adds nothing, or else its stamp is wrong
    if sample.role == "prediction":  # successive predictions share most of their error
        tempered = config.transfer.rule == "tempered"  # and so do those of different sources
        sources = len(config.sources) if tempered else 1
        wander = mean_variance(errors.white) * (sources if tempered else 0.5)
        errors, factor = errors._replace(wander=wander), factor * sources
    elif sample.white is not None and sample.kind != "imu":  # its angles are filtered already
        factor *= sample.weight
    if sample.source and settings.trust:
        factor /= settings.trust
    return errors if factor == 1 else errors._replace(white=errors.white * factor)


def _of_a_receiver(channel: Channel, white: Array, given: bool) -> Errors:
    """A GNSS receiver's errors. What it declares beyond its white noise is wander, and so is at
    least half of what it declares."""
    usual, declared, kind = mean_variance(white), _declared(channel.last), channel.kind
    least, lasts = _LEAST_WANDER * usual * channel.noise.known, kind.lasts or 0.0
    if not declared:
        return Errors(white, kind.wander + usual / 2 + least, lasts, assumed=kind.wander)
    unknown = 0.0 if given else 1 - channel.noise.samples / MATURE  # it may yet be of either kind
    slow = max(declared - 2 * usual, declared * unknown, 0.0)
    return Errors(white, max(slow, declared / 2) + least, lasts, least=slow)


def _of_any_other(bank: Bank, channel: Channel, white: Array, given: bool) -> Errors:
    """Any other sensor's errors.

    Its wander counts only where measured motion or another sensor can show it. A source does not
    count as such for the node's own sensors, or they would no longer check it.
    """
    sample, model = channel.last, channel.model
    usual, declared, linked = mean_variance(white), _declared(sample), "link" in bank.known
    slow = max(declared - 2 * usual, 0.0)
    if linked and slow and not given:
        # Dead reckoning supplies the quick motion, so counting the slow error as white too costs
        # little, and keeps a ripple in it from turning the heading.
        white = white + sample.covariance * (slow / declared)
    if channel.is_ranging:
        return Errors(white, _LEAST_WANDER * usual + _MULTIPATH[0], _MULTIPATH[1], slow)
    witnessed = linked or any(
        other.shows == model.shows and key != channel.key and (sample.source or not other.source)
        for key, other in bank.statuses.items()
    )
    if "bearing" in sample.components or not (model.wander_lasts and witnessed):
        return Errors(white, 0.0, model.wander_lasts)
    wander = min(slow, _MOST_WANDER * usual) + model.least_wander**2 * (linked and not declared)
    wander += _LEAST_WANDER * usual * channel.noise.known * (10 if linked else 1)
    return Errors(white, wander, model.wander_lasts, slow)


def _declared(sample: Measurement) -> float:
    """A sample's mean declared variance, or 0 if any is unknown."""
    return mean_variance(sample.covariance) if all(sample.covariance.diagonal().tolist()) else 0.0


def mean_variance(covariance: Array) -> float:
    return float(sum(covariance.diagonal().tolist())) / len(covariance)
