"""The nodes of `config:=`, fed from `bag:=`."""

from transfer_estimation.nodes.launching import replay_launch


def generate_launch_description():
    return replay_launch()
