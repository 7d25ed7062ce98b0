"""A topic's problems in plain sentences."""

from __future__ import annotations

from collections.abc import Container, Iterator

from transfer_estimation.config.schema import Config
from transfer_estimation.offline.inspection.survey import Survey
from transfer_estimation.offline.inspection.tally import Tally
from transfer_estimation.offline.wording import drops, number
from transfer_estimation.values import SECOND

_NOTABLE_LAG = 0.2  # s
_NOTABLE_PACE = 0.1


def problems(
    tally: Tally, found: Survey, is_truth: bool = False, left_out: Container[str] = ()
) -> Iterator[str]:
    """What the readers said of it, then its drops, covariances, gaps and lateness."""
    for notice in tally.notices:
        yield notice[0].upper() + notice[1:]
    if dropped := +tally.dropped:
        yield f"{dropped.total()} of {tally.count} messages cannot be used: {drops(dropped)}."
    if not tally.readable and tally.dropped["no_fix"]:
        yield (
            "The receiver never reports a fix. If its status is wrong, give --primary "
            f"{tally.topic} --set sensors.{tally.sensor}.ignore_status=true."
        )
    if (unknown := +tally.without_noise) and not is_truth:
        always = all(count == tally.components[name] for name, count in unknown.items())
        where = "" if always else " in some messages"
        yield f"No covariance for {', '.join(unknown)}{where}; the default estimator learns it."
    yield from _gaps(tally, found.tallies)
    if not is_truth:
        yield from _lateness(tally, found, left_out)


def _lateness(tally: Tally, found: Survey, left_out: Container[str]) -> Iterator[str]:
    if tally.pace > 0 and abs(tally.pace - 1) > _NOTABLE_PACE:
        yield f"Its stamps run at {tally.pace:.2g} times the speed of the recorder's clock."
    elif tally.lag > _NOTABLE_LAG:
        cure = " Set history above that." if tally.lag > Config.history else ""
        yield f"Its messages come about {tally.lag:.2g} s after their stamps.{cure}"
    if late := found.delays.get(tally.sensor):
        other = next(each.topic for each in found.tallies if each.sensor == late.against)
        if tally.topic in left_out or other in left_out:
            return
        yield (
            f"By its {late.by}, it seems to show the motion {late.delay.seconds:.2f} s later than "
            f"{other}. If `replay --compare` confirms that, add "
            f"--set sensors.{tally.sensor}.delay={late.delay.seconds:.2f}."
        )


def _gaps(tally: Tally, tallies: list[Tally]) -> Iterator[str]:
    longest = number(tally.longest_step / SECOND)
    if tally.gaps:
        many = f"{tally.gaps} gaps, the longest" if tally.gaps > 1 else "One gap,"
        yield f"{many} of {longest} s."
    heard = [each for each in tallies if each.count] or [tally]
    start, end = min(each.first for each in heard), max(each.last for each in heard)
    notable = max(tally.shortest_gap, (end - start) / 10)
    if tally.count and (silence := tally.first - start) > notable:
        yield f"It starts {number(silence / SECOND)} s after the first sensor."
    if tally.count and (silence := end - tally.last) > notable:
        yield f"It stops {number(silence / SECOND)} s before the last sensor."
