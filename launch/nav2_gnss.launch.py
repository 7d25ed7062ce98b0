"""robot.launch.py, with config/nav2_gnss.yaml unless `config:=` names another file."""

from transfer_estimation.nodes.launching import robot_launch


def generate_launch_description():
    return robot_launch("nav2_gnss.yaml")
