"""`scorer_node`, which needs no `launch`."""

import signal

import pytest

pytest.importorskip("rclpy")

from live_graph import node_command
from nav_msgs.msg import Odometry
from rclpy.duration import Duration

from transfer_estimation.nodes.plan import SCORED
from transfer_estimation.scenarios.scenario import TRUTH, WITH, WITHOUT


def test_on_ctrl_c_it_prints_the_error_of_all_that_has_come(graph):
    scorer = graph.start(node_command("scorer_node"))
    publishers = {key: graph.node.create_publisher(Odometry, SCORED[key], 100) for key in SCORED}
    graph.wait(lambda: all(each.get_subscription_count() for each in publishers.values()))
    for key, miss in ((TRUTH, 0.0), (WITH, 0.5), (WITHOUT, 2.0)):
        for second in range(1, 20):
            message = Odometry()
            message.header.stamp.sec, message.pose.pose.position.x = second, second + miss
            publishers[key].publish(message)
    for publisher in publishers.values():
        assert publisher.wait_for_all_acked(Duration(seconds=60))
        graph.node.destroy_publisher(publisher)
    scorer.send_signal(signal.SIGINT)
    assert scorer.wait(60) == 0
    assert graph.log().splitlines()[-2:] == [
        "Position RMSE without transfer: 2 m",
        "Position RMSE with transfer:    0.5 m",
    ]
