"""Plain advice from a run's summary. Words between backticks are for the user to type."""

from __future__ import annotations

from collections.abc import Iterator
from math import hypot

from transfer_estimation.offline.wording import (
    Summary,
    drops,
    metres,
    number,
    percent,
    stretch,
    variant,
)

_MANY_DROPS = 0.1
_LOW_TRUST = 0.5
_HONEST_NEES = (0.2, 3.0)
_HARMFUL = 0.9
_REMEDIES = {
    "too_late": "Raise `history`, or correct `sensors.{name}.delay`.",
    "gated": "Check its frame and mount; to let more in, raise `sensors.{name}.gate`.",
    "distrusted": "It disagreed with the other sensors; check its frame and delay.",
    "frozen": "Its readings stood still while the robot moved.",
    "same_topic_as_primary": "The primary reads that topic itself; it must not count twice.",
    "source_not_tracking": "It cannot track alone; make it `--primary`, or join it to others.",
    "not_in_model": "An array needs `model.type` linear, with its matrices. `ufir`, `fusion` and "
    "the `horizon` estimators take only positions; the others take speeds and ranges too.",
    "other_rule_or_estimator": "Set `transfer.rule` and `estimator` as they were when recording.",
}


def advise(summary: Summary) -> list[str]:
    """The most serious first."""
    sensors = summary["sensors"].items()
    return [
        *(text for topic, sensor in sensors for text in _use(topic, sensor)),
        *_timing(summary),
        *_score(summary),
        *(text for topic, sensor in sensors for text in _health(topic, sensor["learned"])),
        *_health("The estimator", summary["model"]),
        *_sources(summary),
    ]


def _use(topic: str, sensor: Summary) -> Iterator[str]:
    dropped, received = sensor["dropped"], sensor["received"]
    lost = received - sensor["used"]
    if "disabled" in dropped or lost <= _MANY_DROPS * received:
        return
    share = percent(lost / received) if sensor["used"] else "All"
    remedy = _REMEDIES.get(max(dropped, key=dropped.get), "").format(name=sensor["name"])
    yield f"{share} of the messages on {topic} were dropped: {drops(dropped)}. {remedy}".strip()


def _score(summary: Summary) -> Iterator[str]:
    if "position_rmse" not in summary:
        return
    rmse, nees, score = summary["position_rmse"], summary["nees"], summary["score"]
    if score["matched_share"] < 0.9:
        yield (
            f"There was an estimate for only {percent(score['matched_share'])} of the truth "
            "samples, and the score leaves out the others."
        )
    x, y = score["mean_error"]
    overconfident = nees is not None and nees > _HONEST_NEES[1]
    if overconfident and hypot(x, y) > 0.7 * rmse:
        rest = max(rmse**2 - x * x - y * y, 0.0) ** 0.5
        yield (
            f"Most of the error is a constant offset of {metres(x)} in x and {metres(y)} in y; "
            f"without it the RMSE is {metres(rest)}. Check that the sensors and the truth share a "
            "frame, and set a sensor's `origin` if they do not."
        )
    elif overconfident:
        yield (
            f"The covariance is too small: the error is {number(nees**0.5)} times what it expects. "
            "Look for a delay, a missing mount, or noise that is set too low."
        )
    elif nees is not None and nees < _HONEST_NEES[0]:
        yield f"The covariance is cautious: the error is {percent(nees**0.5)} of what it expects."


def _timing(summary: Summary) -> Iterator[str]:
    findings, flags, references = [], [], set()
    for topic, sensor in summary["sensors"].items():
        delay = sensor.get("delay", {})
        if "suggested" in delay:
            how = "late" if delay["seconds"] > 0 else "early"
            findings.append(f"{topic} is {abs(delay['seconds']):.2f} s {how}")
            flags.append(f"--set sensors.{sensor['name']}.delay={delay['suggested']}")
            references.add(delay["against"])
    if findings:
        against = " and ".join(sorted(references))
        yield f"Against {against}, {', '.join(findings)}. Try `{' '.join(flags)}`."


def _health(name: str, learned: Summary) -> Iterator[str]:
    trust = learned.get("trust")
    if learned.get("warning"):
        yield f"{name} ended with a warning ({learned['warning']})."
    elif isinstance(trust, float) and trust < _LOW_TRUST:
        yield (
            f"{name} ended with a trust of {trust:.2f}: it disagrees with the other sensors, "
            "and counts for less."
        )


def _sources(summary: Summary) -> Iterator[str]:
    if "position_rmse" not in summary or not summary["comparison"]:
        return
    for run in summary["comparison"]["runs"]:
        if (ratio := run["error_ratio"]) and ratio < _HARMFUL and run["available"] == 1:
            yield (
                f"The error is {percent(1 - ratio)} lower {variant(run['without'])} "
                f"({stretch(run, summary['start'])}). Check for a delay or another frame."
            )
