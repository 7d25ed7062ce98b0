"""A primary node and its source nodes, as `config:=` describes them."""

from transfer_estimation.nodes.launching import robot_launch


def generate_launch_description():
    return robot_launch()
