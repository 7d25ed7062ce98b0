"""Plain advice from a run's summary. Words between backticks are for the user to type."""

from __future__ import annotations

from collections.abc import Iterator
from math import hypot

from transfer_estimation.offline.analysis.incidents import describe_incidents, faults_of
from transfer_estimation.offline.wording import (
    Summary,
    drops,
    lag,
    metres,
    number,
    percent,
    run_name,
)

_MANY_DROPS = 0.1
_LOW_TRUST = 0.5
_OVERCONFIDENT = 3.0  # NEES
_CONSTANT = 0.9  # share of the error that an offset must make up
_HARMFUL = 0.9  # a source does harm if a run without it has less than this share of the error
#: Drops that the sentence on a sensor's incidents accounts for.
_DROPS_OF_INCIDENTS = ("gated", "distrusted", "frozen", "pose_jumped")
_REMEDIES = {
    "too_late": "Raise `history`, or correct `sensors.{name}.delay`.",
    "gated": "They were too far from the track.",
    "distrusted": "They disagreed with the other sensors.",
    "frozen": "They repeated the reading before them.",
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
        *describe_incidents(summary),
        *(text for topic, sensor in sensors for text in _many_drops(topic, sensor)),
        *_confirmed_delays(summary),
        *_score(summary),
        *(
            text
            for topic, sensor in sensors
            if not _has_open_incident(sensor)
            for text in _health(topic, sensor["learned"])
        ),
        *_health("The estimator", summary["model"]),
        *_harmful_sources(summary),
    ]


def _has_open_incident(sensor: Summary) -> bool:
    """If so, the sentence on that incident says all that a warning would."""
    return any(each["end"] is None for each in sensor["incidents"])


def _many_drops(topic: str, sensor: Summary) -> Iterator[str]:
    dropped, received = sensor["dropped"], sensor["received"]
    lost = received - sensor["used"]
    explained = (
        sum(dropped.get(reason, 0) for reason in _DROPS_OF_INCIDENTS) if faults_of(sensor) else 0
    )
    if "disabled" in dropped or lost - explained <= _MANY_DROPS * received:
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
    overconfident = nees is not None and nees > _OVERCONFIDENT
    if overconfident and hypot(x, y) > _CONSTANT * rmse:
        rest = max(rmse**2 - x * x - y * y, 0.0) ** 0.5
        yield (
            f"Most of the error is a constant offset of {metres(x)} in x and {metres(y)} in y; "
            f"without it the RMSE is {metres(rest)}. This run cannot tell a sensor's bias "
            "from a truth in another frame."
        )
    elif overconfident:
        yield (
            f"The covariance is too small: the error is {number(nees**0.5)} times what it expects."
        )


def _confirmed_delays(summary: Summary) -> Iterator[str]:
    findings, flags, references, ratio = [], [], set(), 1.0
    for topic, sensor in summary["sensors"].items():
        delay = sensor.get("delay", {})
        if "suggested" in delay:
            findings.append(f"{topic} is {lag(delay['seconds'])}")
            flags.append(f"--set sensors.{sensor['name']}.delay={delay['suggested']}")
            references.add(delay["against"])
            ratio = delay["trial_ratio"]
    if findings:
        against = " and ".join(sorted(references))
        what = "error" if "position_rmse" in summary else "misfit of the readings"
        yield (
            f"Against {against}, {', '.join(findings)}. Over the whole recording, "
            f"`{' '.join(flags)}` made the {what} {percent(1 - ratio)} lower."
        )


def _health(name: str, learned: Summary) -> Iterator[str]:
    trust = learned.get("trust")
    if learned.get("warning"):
        yield f"{name} ended with a warning ({learned['warning']})."
    elif isinstance(trust, float) and trust < _LOW_TRUST:
        yield (
            f"{name} ended with a trust of {trust:.2f}: it disagrees with the other sensors, "
            "and counts for less."
        )


def _harmful_sources(summary: Summary) -> Iterator[str]:
    if "position_rmse" not in summary or not (summary["comparison"] or {}).get("complete"):
        return
    for run in summary["comparison"]["runs"]:
        if (ratio := run["error_ratio"]) and ratio < _HARMFUL and run["available"] == 1:
            yield f"The error is {percent(1 - ratio)} lower {run_name(run['without'])}."
