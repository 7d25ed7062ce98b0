"""A run's incidents, as summary.json lists them and as the advice describes them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf

from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.wording import Summary
from transfer_estimation.stations.incidents import BLAMELESS, LEFT_OUT
from transfer_estimation.values import SECOND, Incident

_MOST_LISTED = 3  # spans, and causes, in one sentence
_MOMENT = 1.0  # s; a shorter span is given as one time, and nearer spans are joined


def incidents_by_sensor(playback: Playback) -> dict[str, list[Summary]]:
    """A source adds the faults that the primary did not see. Its track's own jumps are left out."""
    found: defaultdict[str, list[Summary]] = defaultdict(list)
    for station in (playback.primary, *playback.sources):
        entries = [(each.sensor, _entry(each, True)) for each in station.log.earlier]
        entries += [(each.sensor, _entry(each, False)) for each in station.incidents()]
        for sensor, entry in entries:
            if station is playback.primary or not (
                entry["kind"] in BLAMELESS or any(_same(entry, each) for each in found[sensor])
            ):
                found[sensor].append(entry)
    return {
        sensor: sorted(entries, key=lambda each: (not each["before_reset"], each["start"]))
        for sensor, entries in found.items()
    }


def describe_incidents(summary: Summary) -> Iterator[str]:
    """One sentence for each sensor that was wrong; then disputes, and jumps that were followed."""
    sensors, origin = summary["sensors"], summary["start"]
    for topic, sensor in sensors.items():
        if faults := faults_of(sensor):
            yield _fault_sentence(topic, faults, origin)
    yield from _disputes(summary)
    for topic, sensor in sensors.items():
        if jumps := [each for each in sensor["incidents"] if each["kind"] == "jump"]:
            last, lead = jumps[-1], "the last time, " * (len(jumps) > 1)
            when = _when([each | {"end": each["start"]} for each in jumps], origin)
            yield f"{topic}, {when}: {lead}{last['what']}. {last['cure']}"


def faults_of(sensor: Summary) -> list[Summary]:
    """The incidents in which it was found wrong."""
    return [each for each in sensor["incidents"] if each["kind"] not in BLAMELESS]


def _entry(incident: Incident, before_reset: bool) -> Summary:
    entry = incident._asdict() | {"before_reset": before_reset}
    del entry["sensor"]
    end = None if incident.end is None else incident.end / SECOND
    return entry | {"start": incident.start / SECOND, "end": end}


def _end(entry: Summary) -> float:
    return inf if entry["end"] is None else float(entry["end"])


def _same(one: Summary, other: Summary) -> bool:
    alike = all(one[key] == other[key] for key in ("part", "kind", "before_reset"))
    return alike and one["start"] <= _end(other) and other["start"] <= _end(one)


def _fault_sentence(topic: str, faults: Sequence[Summary], origin: float | None) -> str:
    """For each part of the sensor, the cause given is that of its longest incident."""
    longest: dict[str, Summary] = {}
    for each in sorted(faults, key=lambda each: each["start"] - _end(each)):
        longest.setdefault(each["part"], each)
    causes = list(longest.values())[:_MOST_LISTED]
    what = "; ".join(each["what"] for each in causes)
    cure = " ".join(dict.fromkeys(each["cure"] for each in causes))
    done = " Those readings were left out." * all(each["kind"] in LEFT_OUT for each in causes)
    return f"{topic} was wrong {_when(faults, origin)}: {what}. {cure}{done}"


def _disputes(summary: Summary) -> Iterator[str]:
    """Incidents that end at the same time belong to one dispute."""
    parties: defaultdict[float, dict[str, Summary]] = defaultdict(dict)
    for topic, sensor in summary["sensors"].items():
        for each in sensor["incidents"]:
            if each["kind"] == "dispute":
                parties[_end(each)].setdefault(topic, each)
    disputes: defaultdict[tuple[str, ...], list[Summary]] = defaultdict(list)
    for entries in parties.values():
        disputes[tuple(entries)] += entries.values()
    for topics, found in disputes.items():
        who = " and ".join(topics if len(topics) > 1 else (*topics, "the track"))
        when = _when(found, summary["start"])
        yield f"{who} disagreed {when}, and nothing shows which is wrong. {found[0]['cure']}"


def _when(entries: Sequence[Summary], origin: float | None) -> str:
    """In seconds from ``origin``, the first row of the last part."""
    if origin is None:
        return "before there was an estimate"
    spans: list[list[float]] = []
    for each in sorted(entries, key=lambda each: each["start"]):
        if each["before_reset"]:
            continue
        start, end = max(each["start"] - origin, 0.0), max(_end(each) - origin, 0.0)
        if spans and start <= spans[-1][1] + _MOMENT:
            spans[-1][1] = max(spans[-1][1], end)
        else:
            spans.append([start, end])
    texts = [_span(*span) for span in spans]
    if len(spans) > _MOST_LISTED:
        texts = [f"{len(spans)} times {_span(spans[0][0], spans[-1][1])}"]
    earlier = ["before the estimator started anew"] * any(e["before_reset"] for e in entries)
    return " and ".join(earlier + texts)


def _span(start: float, end: float) -> str:
    if end == inf:
        return f"from {start:.0f} s to the end"
    return f"at {start:.0f} s" if end - start <= _MOMENT else f"from {start:.0f} to {end:.0f} s"
