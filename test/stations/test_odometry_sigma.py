"""`sigma` names an odometry's own components, whatever its reader adds for the estimator."""

from station_rig import Team, ns, odometry, times


def drive(sigma):
    team = Team(["wheels"], sensors__wheels__sigma=sigma)
    for t in times(1, 10):
        team.send("wheels", odometry(ns(t), (1, 0, 0), at=(1 + 1.03 * t, 0, 0)))
    return team


def test_a_sigma_for_each_component_suits_an_odometry_whose_poses_add_to_its_twist():
    assert drive([0.1, 0.1, 0.05]).accounts() == {"wheels": (10, {})}
    (said,) = drive([0.1, 0.1]).station.notices
    assert said.endswith("one for each of vx, vy, yaw_rate.")
