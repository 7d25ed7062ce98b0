"""Knowledge is untrusted: whatever comes, the primary counts it and goes on."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from station_rig import Team, ns, odometry, pose, tf, times, to_message

from transfer_estimation.messages import kinds, wire
from transfer_estimation.transfer.knowledge import ROLES, Knowledge
from transfer_estimation.values import Measurement


def sighting(t, sequence, source="camera", **changes):
    part = Measurement(ns(t), "camera", ("x", "y"), np.array([t, 2.0]), 0.01 * np.eye(2))
    part = part._replace(**{"role": "increment", **changes})
    return Knowledge(source, 1, sequence, ns(t), (part,), "map")


def driving(team, moments):
    for t in moments:
        team.send("wheels", odometry(ns(t), (1, 0, 0)))
        team.send("own", pose(ns(t), t, 2))


def new_team(**settings):
    return Team(["wheels", "own"], ["camera"], **settings)


def counts(team):
    team.accounts()
    account = team.station.primary.knowledge["camera"]
    return account.used, dict(account.dropped)


@pytest.mark.parametrize("by_wire", [True, False])
@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (sighting(1, 0), "repeated"),
        (sighting(1, 1, value=np.array([math.nan, 0])), "not_finite"),
        (sighting(1, 1, value=np.array([1e200, 0])), "out_of_range"),
        (sighting(1, 1, covariance=np.array([[1.0, 2], [2, 1]])), "bad_covariance"),
        (sighting(1, 1, covariance=-np.eye(2)), "bad_covariance"),
        (sighting(1, 1, components=("x", "colour")), "malformed"),
        (sighting(1, 1, role="gossip"), "malformed"),
        (sighting(1, 1, sensor="own"), "unknown_sensor"),
        (sighting(1, 1, role="mode"), "other_rule_or_estimator"),
        (sighting(1, 1, stamp=ns(9)), "future_stamp"),
        (sighting(1, 1, stamp=ns(9e3), role="prediction"), "future_stamp"),
        (sighting(3600, 1), "future_stamp"),
        (sighting(1e9, 1), "out_of_range"),
        (sighting(1, 1)._replace(datum=(95.0, 0.0, 0.0)), "out_of_range"),
        (sighting(1, 1)._replace(parts=sighting(1, 1).parts * 300), "oversized"),
    ],
)
def test_bad_knowledge_is_counted_and_changes_nothing(bad, reason, by_wire):
    clean, dirty = new_team(), new_team()
    for team, messages in ((clean, [sighting(1, 0)]), (dirty, [sighting(1, 0), bad])):
        driving(team, times(1, 5))
        for knowledge in messages:
            if by_wire:
                team.station.on_wire(
                    "camera", to_message(kinds.ARRAY, wire.encode(knowledge)), ns(1)
                )
            else:
                team.station.on_knowledge(knowledge, ns(1))
        driving(team, times(1, 5, 1))
    assert dirty.mean(ns(2)).tolist() == clean.mean(ns(2)).tolist()
    assert counts(dirty) == (1, {reason: 1})


def test_a_source_cannot_speak_for_another_or_in_a_later_version():
    team, later = new_team(), wire.encode(sighting(0, 0))
    later["data"][0] = 3.0
    team.station.on_wire("camera", wire.encode(sighting(0, 0, source="lidar")), ns(0))
    team.station.on_wire("camera", later, ns(0))
    assert counts(team) == (0, {"wrong_source": 1, "unknown_version": 1})
    assert team.said("camera", "versions 1 and 2") == 1


def test_a_burst_from_the_future_is_dropped_and_a_source_never_restarts_the_primary():
    team = new_team()
    for k, t in enumerate(times(20, 5)):
        driving(team, [t])
        error = 3600 if 1 <= t < 3 else -3600 if t >= 5 else 0
        team.station.on_knowledge(sighting(t + error, k, value=np.array([t, 2])), ns(t))
    assert team.mean(ns(20))[:2] == pytest.approx([20, 2], abs=0.02)
    assert team.station.restarts == 0
    assert counts(team)[1]["future_stamp"] == 10


def test_knowledge_in_another_frame_is_moved_by_tf():
    team = Team((), ["camera"])
    team.tf(tf("map", "lab", (10, 0), (0, 0, math.pi / 2)))
    knowledge = sighting(1, 0, covariance=np.diag([1.0, 4.0]))._replace(frame="lab")
    team.station.on_knowledge(knowledge, ns(1))
    team.accounts()
    assert team.seen[0].value == pytest.approx([8, 1])
    assert team.seen[0].covariance == pytest.approx(np.diag([4.0, 1.0]))


extremes = st.sampled_from([0.0, 1.0, -3.0, 1e-99, 1e-12, 1e6, -1e12, 1e12])
names = st.sampled_from([*kinds.COMPONENTS[kinds.ODOMETRY], *kinds.POLAR, "y0", "y7"])


@st.composite
def well_formed_parts(draw):
    components = tuple(draw(st.lists(names, min_size=1, max_size=4, unique=True)))
    numbers = st.lists(extremes, min_size=len(components), max_size=len(components))
    return Measurement(
        ns(1 + draw(st.sampled_from([0, 0, -0.5, 0.3, -100]))),
        "camera",
        components,
        np.array(draw(numbers)),
        np.diag(np.square(draw(numbers)).clip(0, 1e24) ** draw(st.sampled_from([0.5, 1]))),
        (draw(st.sampled_from([0.0, 1.0, 1e4])), 0.0, 0.0),
        (draw(extremes), 0.0, 0.0),
        draw(st.sampled_from(["", "gnss", "imu", "other"])),
        role=draw(st.sampled_from([*ROLES, *["increment", "prediction", "summary"] * 2])),
    )


@pytest.mark.parametrize("rule", ["increment", "tempered", "summary"])
@given(st.lists(well_formed_parts(), min_size=1, max_size=6))
def test_extreme_but_well_formed_knowledge_leaves_the_estimate_sound(rule, parts):
    team = new_team(transfer__rule=rule)
    driving(team, times(1, 5))
    for k, part in enumerate(parts):
        team.station.on_wire("camera", wire.encode(sighting(1, k)._replace(parts=(part,))), ns(1))
    driving(team, times(2, 5, 1))
    estimate = team.station.estimate(ns(3))
    assert np.isfinite(estimate.covariance).all()
    assert estimate.mean[:2] == pytest.approx([3, 2], abs=1.0)
    used, dropped = counts(team)
    assert used + sum(dropped.values()) == len(parts)


@given(st.lists(st.tuples(st.integers(0, 14), st.floats() | extremes), min_size=1, max_size=3))
def test_any_damage_to_a_message_is_survived_and_counted(damage):
    team, fields = new_team(), wire.encode(sighting(1, 0))
    for place, number in damage:
        fields["data"][place] = number
    driving(team, times(1, 5))
    team.station.on_wire("camera", to_message(kinds.ARRAY, fields), ns(1))
    driving(team, times(2, 5, 1))
    assert team.mean(ns(3))[:2] == pytest.approx([3, 2], abs=1.0)
    used, dropped = counts(team)
    assert used + sum(dropped.values()) == 1
