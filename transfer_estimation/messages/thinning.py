"""Fewer messages of a fast sensor, chosen before they are decoded."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from transfer_estimation.messages import cdr, kinds
from transfer_estimation.messages.frames import stamp_of


def thinned(type_name: str, messages: Sequence[Any], spacing: int) -> dict[int, Any]:
    """By their places, the messages to read: for each frame, about one in ``spacing`` ns.

    They may be CDR bytes. An IMU's are then averaged, since one in many would alias its vibration.
    """
    kept = dict(enumerate(messages))
    if type_name in (*kinds.HEADERLESS, kinds.TF):
        return kept
    by_frame = defaultdict(list)  # beacons may share a topic
    for place, each in enumerate(messages):
        by_frame[cdr.frame_key(each) if isinstance(each, bytes) else each.header.frame_id].append(
            place
        )
    for found in by_frame.values():
        span, count = _span(messages[found[0]], messages[found[-1]]), len(found)
        if span <= 0:
            continue
        groups = min(max(round(span * count / (count - 1) / spacing), 1), count)
        for start, end in pairwise(count * group // groups for group in range(groups + 1)):
            places = found[start:end]
            group, middle = [kept.pop(place) for place in places], len(places) // 2
            is_summed = type_name == kinds.IMU and isinstance(group[middle], bytes)
            kept[places[middle]] = cdr.mean_imu(group) if is_summed else group[middle]
    return dict(sorted(kept.items()))


def _span(*ends: Any) -> int:
    """From the first message's stamp to the second's; 0 if either cannot be read."""
    first, last = (cdr.header(each) if isinstance(each, bytes) else each.header for each in ends)
    return stamp_of(last) - stamp_of(first) if first and last else 0
