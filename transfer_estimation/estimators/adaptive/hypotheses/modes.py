"""The table of what may go wrong, and which of its modes have a row just now."""

from __future__ import annotations

import numpy as np

from transfer_estimation.estimators.adaptive.bank import Bank, Status
from transfer_estimation.estimators.adaptive.noise.levels import Levels
from transfer_estimation.estimators.adaptive.rows import Frees, Hypothesis, Mode, Rows, When
from transfer_estimation.models.blocks import ChannelKey, Key
from transfer_estimation.models.sensors.lever import GIVEN, LEVER

AIDED, UNAIDED, RECKONED, TURNED = When.AIDED, When.UNAIDED, When.RECKONED, When.TURNED
ALONE, WITNESSED, WHOLE, MAPPED = When.ALONE, When.WITNESSED, When.WHOLE, When.MAPPED
MEASURED = When.MEASURED
_PLACE = ("position", "height", "heading")
_POSE, _LOCALISER = ("position", "heading"), ALONE | RECKONED | MAPPED
# The least noise levels in a hard manoeuvre: of the motion, and of a shaken IMU.
_HARD = {"process_noise": 10.0, "climb_noise": 10.0, "turn_noise": 0.3, "tilt_noise": 0.3}
_SHAKEN = {"accel_noise": 0.3, "gyro_noise": 1e-4}
_IMU = ("gyro", "heading")
_AHEAD = (1.0, 0.0, 0.0, 0.0)  # only the first state of the fault
_FAULT, _PAST = Frees.FAULT, Frees.PAST_FAULT

# fmt: off
MODES = (
    # The columns are the fields of `Mode`: name, mean seconds between two and in one, what its
    # channels show, when it applies, which states it widens, and by how much.
    # The model is wrong.
    Mode("agile", 100, 3, agility=30),
    Mode("manoeuvre", 300, 2, least=_HARD | _SHAKEN),
    Mode("sliding", 300, 10, ("sideslip", "rest"), AIDED, noise=1e6),
    # The track is wrong.
    Mode("displaced", 3000, 1, (), AIDED, Frees.POSE),
    Mode("relocalised", 40, 1, _POSE, _LOCALISER, Frees.POSE, 10, (1, 1, 1, 0.2)),
    Mode("lost", 6000, 2, (), AIDED | RECKONED, Frees.EVERYTHING),
    # An absolute sensor is wrong.
    Mode("misplaced", 600, 20, _PLACE[:1], MEASURED, Frees.LEVER, 0.5),
    Mode("mirrored", 20, 0.7, _POSE, _LOCALISER, _FAULT, 15, lasts=20),
    Mode("step", 100, 2, _PLACE, RECKONED | WHOLE, Frees.WANDER, 3),
    Mode("offset", 200, 15, _PLACE, ALONE | RECKONED | WHOLE, _FAULT, 15, lasts=40, walk=0.3),
    Mode("wrong", 200, 30, _PLACE, WITNESSED, _FAULT, 5, lasts=100),
    Mode("drifted", 200, 30, _PLACE, WITNESSED | WHOLE, _PAST, 3, lasts=15),
    Mode("height", 300, 30, ("height",), WITNESSED, _FAULT, 5, lasts=100),
    Mode("compass", 300, 20, ("heading",), RECKONED, _FAULT, 5, lasts=10),
    Mode("course", 300, 20, ("velocity",), RECKONED, _FAULT, 10, lasts=10),
    Mode("disturbed", 100, 15, ("field",), WITNESSED, _FAULT, 10, lasts=30),
    # The wheels are wrong.
    Mode("slip", 600, 15, ("speed",), AIDED, _FAULT, 0.6, _AHEAD, 20),
    Mode("erratic", 600, 15, ("speed", "turn"), AIDED | TURNED, _FAULT, lasts=3),
    Mode("skid", 600, 15, ("turn",), UNAIDED | TURNED, _FAULT, 1.5, lasts=3),
    # The gyro is wrong.
    Mode("bias", 18000, 15, _IMU, AIDED, _FAULT, 1, _AHEAD, 200, noise=1e4),
    Mode("gain", 18000, 300, _IMU, AIDED, _FAULT, 1, (0, 1.5, 0, 0), 1e4, noise=1e4),
)
# fmt: on
_MOST_AIDS = 4  # position sensors that have modes at a time, to bound the cost
_LEVER_CONFIRMED = 4.0  # rad of turning, after which a lever arm that has fitted is right
_UNLIKELY = 0.05  # a mode whose circumstances have gone keeps its row until it is this unlikely


def arrange(bank: Bank, levels: Levels) -> None:
    """Give a row to each mode that applies and to each level in use. A new one copies row 0.

    A lean bank keeps only the modes that are likely already.
    """
    rows, odds = bank.rows, bank.probabilities.tolist()
    wanted = {} if bank.lean else {each.key: each for each in _applicable(bank)}
    in_use = {} if bank.lean else levels.in_use
    present = {each.key: row for row, each in enumerate(rows.hypotheses, 1)}
    for row, each in enumerate(rows.hypotheses, 1):
        if odds[row] > _UNLIKELY:
            wanted[each.key] = each
    if wanted.keys() == present.keys() and in_use.keys() == rows.probe_of.keys():
        return
    modes, headings = (
        [present.get(key, 0) for key in wanted],
        list(range(rows.count)[rows.headings]),
    )
    probes = [rows.probe_of.get(level, 0) for level in in_use]
    kept = [odds[0], *(odds[row] if row else 0.0 for row in modes + headings), *[0.0] * len(probes)]
    new = Rows(tuple(wanted.values()), len(headings), tuple(in_use))
    bank.arrange(new, [0, *modes, *headings, *probes], np.array(kept))


def _applicable(bank: Bank) -> list[Hypothesis]:
    """The modes that apply now, for each channel. Of many positions, the most surprising count."""
    turned = any(each.shows == "gyro" for each in bank.statuses.values())
    general = AIDED if bank.is_aided else UNAIDED
    general |= _if(RECKONED, "link" in bank.known) | _if(TURNED, turned)
    found = [Hypothesis(mode) for mode in MODES if not mode.shows and mode.needs in general]
    live = {key: each for key, each in bank.statuses.items() if _may_be_doubted(bank, key, each)}
    placing = [key for key, each in live.items() if each.shows == "position"]
    if len(placing) > _MOST_AIDS:
        for key in sorted(placing, key=lambda key: -live[key].surprise)[_MOST_AIDS:]:
            del live[key]
    sensors = {key.sensor for key in placing}
    for key, status in live.items():
        if status.shows in _PLACE[1:] and key.sensor in sensors:
            continue  # it goes wrong with its position
        there = general | (WITNESSED if bank.witnesses(key) else ALONE)
        there |= _if(WHOLE, key.part == "position")
        there |= _if(MAPPED, key._replace(part="heading") in live)
        there |= _if(
            MEASURED, _has_a_narrow_lever(bank, key.sensor) and status.turned < _LEVER_CONFIRMED
        )
        there |= _if(RECKONED, status.shows == "heading" and turned)
        found += [
            Hypothesis(mode, key)
            for mode in MODES
            if mode.shows[:1] == (status.shows,) and mode.needs in there
        ]
    return found


def _has_a_narrow_lever(bank: Bank, sensor: str) -> bool:
    """Whether the sensor's lever arm is a state whose prior came from TF."""
    block = bank.belief.state.layout.blocks.get(Key(sensor, LEVER))
    return block is not None and block.sigma == GIVEN and not bank.rows.searching


def _if(circumstance: When, holds: bool) -> When:
    return circumstance if holds else When.ALWAYS


def _may_be_doubted(bank: Bank, channel: ChannelKey, status: Status) -> bool:
    """An open gate or a pinned trust says to use a sensor, whatever it reads."""
    settings = bank.config.sensor(channel.sensor)
    pinned = settings.gate == 1 or (bool(status.source) and settings.trust is not None)
    return status.is_live(bank.stamp) and not pinned
