"""A bag played into separate processes over DDS gives what `replay` gives."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from live_graph import node_command, place, stamp
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.nodes import plan
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.recording import open_recording
from transfer_estimation.offline.simulate import simulate
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.values import SECOND

#: At many times real time, a busy machine must not make a message too late, or shed one.
PATIENT = {"history": 300.0, "shed_load": False}
#: The most by which the player may lead the primary. The queues hold over three times as much.
LEAD = 10 * SECOND


def has_finished(player, clocks, live):
    """Holds the player back while the primary is behind, so that a slow machine loses nothing."""
    if clocks:
        heard = stamp(live[-1]) if live else clocks[0].clock.sec * SECOND
        behind = clocks[-1].clock.sec * SECOND - heard > LEAD
        player.send_signal(signal.SIGSTOP if behind else signal.SIGCONT)
    return player.poll() is not None


def play(graph, bag, parameters, rate):
    """The live estimates, the last of them after every message; then replay's, and its station."""
    config = from_parameters(parameters)
    with open_recording(bag) as recording:
        playback = Playback(recording, config)
        track = [estimate for _, estimate in playback.run() if estimate]
        end = recording.end

    graph.start_nodes(parameters, use_sim_time=True)
    # The player cannot see whether a source has found the primary. Nodes with no clock report
    # after some seconds, which is time enough for that.
    nodes = "primary", *(f"source {name}" for name in config.sources)
    graph.wait(lambda: all(graph.status("estimate", node) for node in nodes))
    live, clocks = graph.collect(), graph.collect("/clock", Clock)
    player = graph.start(plan.player_node(bag, config, rate=rate).command())
    graph.stack.callback(player.send_signal, signal.SIGCONT)
    graph.wait(lambda: has_finished(player, clocks, live), timeout=600)
    assert player.returncode == 0

    primary = playback.primary.primary
    primary.learned()  # completes the counts
    expected = {sensor: account.used for sensor, account in primary.ledger.items()}
    graph.wait(lambda: all(graph.count(s, "used") == used for s, used in expected.items()))
    later, clock = end + SECOND, Clock()
    clock.clock.sec, clock.clock.nanosec = divmod(later, SECOND)
    live_count = len(live)
    graph.repeat("/clock", Clock, lambda: clock)
    graph.wait(lambda: len(live) > live_count)
    return live, track, primary


def assert_same_state(odometry, primary, tolerance):
    estimate = primary.estimate(stamp(odometry))
    assert place(odometry) == pytest.approx(estimate.mean[:2], abs=tolerance)
    covariance = odometry.pose.covariance.reshape(6, 6)[:2, :2]
    assert covariance == pytest.approx(estimate.covariance[:2, :2], rel=tolerance, abs=tolerance)


def distances(live, track):
    stamps, means = [e.stamp for e in track], np.array([e.mean[:2] for e in track])
    times = [stamp(odometry) for odometry in live]
    replayed = np.column_stack([np.interp(times, stamps, column) for column in means.T])
    return np.linalg.norm([place(odometry) for odometry in live] - replayed, axis=1)


@pytest.mark.parametrize("rule", ["increment", "tempered"])
def test_sources_and_primary_reach_the_state_of_replay(graph, tmp_path, rule):
    radars = scenario("multi_source")
    simulate(radars, tmp_path / "bag", duration=12.0)
    parameters = {**radars.parameters, **PATIENT, "transfer.rule": rule}
    live, _, primary = play(graph, tmp_path / "bag", parameters, rate=5.0)
    assert min(primary.ledger[source].used for source in parameters["sources"]) >= 10
    assert_same_state(live[-1], primary, 1e-8)


def test_husky_played_live_gives_the_track_of_replay(graph, recordings):
    """With no source: knowledge is best effort, so a busy machine may lose one of a thousand."""
    parameters = {
        "primary": ["wheels", "imu", "gnss"],
        "sensors.wheels.topic": "/husky_velocity_controller/odom",
        "sensors.imu.topic": "/imu/data",
        "sensors.gnss.topic": "/fix",
        "rate": 5.0,
        **PATIENT,
    }
    live, track, primary = play(graph, recordings / "husky.bag", parameters, rate=12.0)
    apart = distances(live, track)
    print(f"live against replay: median {np.median(apart):.3f} m, most {apart.max():.3f} m")
    # How much is heard depends on how soon DDS finds this listener; the final state covers it all.
    assert stamp(live[-1]) - stamp(live[0]) > 0.5 * (track[-1].stamp - track[0].stamp)
    assert np.median(apart) < 0.25  # a live estimate lacks what is still on its way
    assert_same_state(live[-1], primary, 1e-6)


def test_the_player_loops_with_its_clock(graph, tmp_path):
    simulate(scenario("multi_source"), tmp_path / "bag", duration=2.0)
    clocks, truths = graph.collect("/clock", Clock), graph.collect("/ground_truth", Odometry)
    options = (f"bag:={tmp_path / 'bag'}", "rate:=4", "loop:=true", "wait_for:=[/ground_truth]")
    graph.start(node_command("player_node", *(word for o in options for word in ("-p", o))))
    lap = 41
    graph.wait(lambda: len(truths) >= 2 * lap)
    assert truths[:lap] == truths[lap : 2 * lap]
    assert {clock.clock.sec for clock in clocks} == {truth.header.stamp.sec for truth in truths}
