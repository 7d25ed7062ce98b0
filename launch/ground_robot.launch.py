"""The scenario ground_robot, from the simulator or from `bag:=`."""

from transfer_estimation.nodes.launching import scenario_launch


def generate_launch_description():
    return scenario_launch("ground_robot")
