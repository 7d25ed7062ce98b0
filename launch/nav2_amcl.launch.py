"""robot.launch.py, with config/nav2_amcl.yaml unless `config:=` names another file."""

from transfer_estimation.nodes.launching import robot_launch


def generate_launch_description():
    return robot_launch("nav2_amcl.yaml")
