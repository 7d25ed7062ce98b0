"""Mounts that gravity contradicts, magnetometers, and how what was learned is told."""

from math import inf, pi

import numpy as np
import pytest
from station_rig import (
    Team,
    diagonal,
    fix,
    imu,
    ns,
    odometry,
    pose,
    quaternion,
    stamped,
    statuses,
    tf,
    times,
    vector,
)
from transforms3d.euler import euler2mat

from transfer_estimation import InputError
from transfer_estimation.messages import kinds
from transfer_estimation.stations.calibration import as_values, by_sensor
from transfer_estimation.values import Calibrated


def turning(team, angles, wheels=True):
    """A left turn, read by an IMU that sits at these angles. TF says that it is level."""
    team.tf(tf("base_link", "imu_link"))
    back = euler2mat(*angles).T
    for k, t in enumerate(times(1.5, 50)):
        force = back @ (0.0, 0.0, 9.81 + 0.01 * (k % 2))
        team.send("imu", imu(ns(t), back @ (0, 0, 0.3), force=force, frame="imu_link"))
        if wheels and k >= 3:
            team.send("wheels", odometry(ns(t), (0, 0, 0.3)))
    accounts = team.accounts()
    last = next(each for each in reversed(team.seen) if each.sensor == "imu")
    return dict(zip(last.components, last.value, strict=True)), accounts["imu"]


@pytest.mark.parametrize("angles", [(pi, 0, 0), (pi / 2, 0, 0), (0, -pi / 2, 0)])
def test_a_transform_that_gravity_contradicts_is_named_at_once_and_corrected(angles):
    team = Team(["imu", "wheels"])
    read, (used, dropped) = turning(team, angles)
    assert (read["yaw_rate"], read["az"]) == pytest.approx((0.3, 9.81), abs=0.02)
    assert team.said("imu", "by gravity", "Correct its transform") == 1
    assert dropped == {"checking_mount": 6} and used == 69
    assert "static_transform_publisher" in statuses(team.station, ns(1.5))["imu"]["mount_advice"]


def test_an_imu_alone_is_turned_over_but_may_start_on_its_side():
    assert turning(Team(["imu"]), (pi, 0, 0), False)[0]["yaw_rate"] == pytest.approx(0.3)
    read, (_, dropped) = turning(team := Team(["imu"]), (pi / 2, 0, 0), False)
    assert read["pitch_rate"] == pytest.approx(0.3)
    assert not dropped and not team.said("by gravity")


def test_a_body_whose_pose_is_upside_down_too_is_left_so():
    team = Team(["imu", "pose"])
    team.tf(tf("base_link", "imu_link"))
    over = {"position": vector(1, 2, 3), "orientation": quaternion(pi, 0.0, 0.1)}
    for k, t in enumerate(times(0.5, 50)):
        team.send("imu", imu(ns(t), (0, 0, 0.1), force=(0, 0, -9.8 - k % 2 / 99), frame="imu_link"))
        team.send("pose", stamped(kinds.POSE_STAMPED, ns(t), "map", pose=over))
    assert not team.said("by gravity")


def test_a_set_mount_that_gravity_contradicts_is_named_and_kept():
    team = Team(["imu", "wheels"], sensors__imu__mount=[0.0, 0.0, 0.0])
    assert turning(team, (pi, 0, 0))[0]["yaw_rate"] == pytest.approx(-0.3)
    assert team.said("by gravity", "sensors.imu.mount") == 1


def test_an_imu_that_is_north_east_down_gives_the_heading_in_east_north_up():
    team = Team(["imu", "wheels"])
    team.tf(tf("base_link", "imu_link"))
    for k, t in enumerate(times(0.5, 50)):
        force = 0, 0, -9.81 - k % 2 / 99
        team.send("imu", imu(ns(t), (0, 0, -0.1), (0, 0, 0.3), force, frame="imu_link"))
        team.send("wheels", odometry(ns(t), (0, 0, 0.1)))
    team.accounts()
    last = next(each for each in reversed(team.seen) if each.sensor == "imu")
    assert last.value[:2] == pytest.approx((pi / 2 - 0.3, 0.1))


def magnetic(stamp, field, variance=0.0):
    fields = {"magnetic_field": vector(*field), "magnetic_field_covariance": diagonal(variance, 3)}
    return stamped(kinds.MAGNETIC_FIELD, stamp, "compass", **fields)


@pytest.mark.parametrize(("unit", "name"), [(1e-6, ""), (0.01, "gauss"), (1e3, "nanotesla")])
def test_a_magnetic_field_is_read_in_any_unit_along_the_bases_axes(unit, name):
    team = Team(["mag"])
    team.tf(tf("base_link", "compass", angles=(0, 0, pi / 2)))
    team.send("mag", magnetic(ns(0), np.array((20, 0, -40)) * unit, (0.5 * unit) ** 2))
    assert team.accounts()["mag"] == (1, {})
    assert team.seen[0].value == pytest.approx((0, 20, -40))
    assert team.seen[0].covariance == pytest.approx(0.25 * np.eye(3))
    assert team.said(f"read as {name}") == bool(name)


def test_bad_magnetic_fields_are_counted():
    team = Team(["mag"])
    good = (2e-5, 0, -4e-5)
    bad = ((0, 0, 0), 0.0), ((np.nan, 0, 1), 0.0), (good, -1.0), (good, 0.0), ((5.0, 0, 0), 0.0)
    for k, (field, variance) in enumerate(bad):
        team.send("mag", magnetic(ns(k / 10), field, variance))
    assert team.accounts()["mag"] == (1, {"out_of_range": 2, "not_finite": 1, "bad_covariance": 1})


def test_a_pinned_scale_shrinks_a_pose_and_one_near_zero_is_refused():
    team = Team(["slam"], sensors__slam__scale=4.0)
    team.send("slam", pose(ns(0), 8.0, -4.0, yaw=0.5, variances=0.16))
    team.accounts()
    assert team.seen[0].value == pytest.approx((2.0, -1.0, 0.5))
    assert team.seen[0].covariance.diagonal() == pytest.approx((0.01, 0.01, 0.16))
    with pytest.raises(InputError, match=r"sensors\.slam\.scale"):
        Team(["slam"], sensors__slam__scale=0.0)


def test_a_source_tells_the_primary_what_tf_lacks():
    team = Team([], ["gnss", "slam"])
    team.tf(tf("base_link", "known"))
    team.send("gnss", fix(ns(0), 0, 0, frame="antenna"))
    team.send("gnss", fix(ns(1), 0, 0.01, frame="known"))
    team.send("slam", pose(ns(2), 0.0, 0.01, frame="slam_map"))
    team.accounts()
    assert [(m.unmounted, m.unplaced) for m in team.seen] == [(1, 0), (0, 0), (0, 1)]


def told(learned, sensor="imu"):
    team = Team(["imu", "slam"])
    team.tf(tf("base_link", "imu_link", (0.1, 0.0, 0.3), (0, 0, 0.5)))
    team.tf(tf("map", "hall", (10.0, 0.0, 0.0), (0, 0, 0.2)))
    team.send("imu", imu(ns(0), (0, 0, 0), frame="imu_link"))
    team.send("slam", pose(ns(0), 1.0, 1.0, frame="hall"))
    team.accounts()
    return by_sensor([learned], team.station.readers)[sensor][0]


def test_a_learned_turn_is_told_on_top_of_the_transform_that_was_given():
    found = told(Calibrated("imu", "mount", (0, 0, 0, 0, 0, pi / 2), (inf,) * 5 + (0.01,), "Drive"))
    assert found.value == pytest.approx((0.1, 0.0, 0.3, 0, 0, 0.5 + pi / 2))
    assert "`--set sensors.imu.mount=[0.1,0,0.3,0,0,2.071]`" in found.advice
    assert "--yaw 2.071 --frame-id base_link --child-frame-id imu_link`" in found.advice
    assert as_values([found])["mount_unknown"] == (
        "The drive did not show x, y, z, roll, pitch. Drive."
    )


def test_a_learned_origin_comes_after_the_frame_that_was_given():
    found = told(Calibrated("slam", "origin", (1, 2, 0, 0, 0, pi / 2), (0.01,) * 6), "slam")
    assert found.value == pytest.approx((1, 12, 0, 0, 0, 0.2 + pi / 2))
    assert "--frame-id map --child-frame-id hall`" in found.advice


@pytest.mark.parametrize(
    "learned",
    [
        Calibrated("imu", "mount", (0, 0, 0, 0, 0, 0.1), (inf,) * 5 + (0.04,)),
        Calibrated("imu", "mount", (0, 0, 0, 0.3, 0, 0.001), (inf,) * 5 + (1e-6,)),
        Calibrated("imu", "scale", (1.02,), (0.001,)),
        Calibrated("imu", "turn_scale", (1.6,), (0.01,)),
    ],
)
def test_nothing_is_advised_that_is_unsure_or_too_small_to_matter(learned):
    assert not told(learned).advice
