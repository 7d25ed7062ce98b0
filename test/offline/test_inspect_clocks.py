"""`inspect` gives no false advice on clocks, and keeps the estimator's inner names to itself."""

from input_helpers import NOON, circle, save, suggestion
from replay_helpers import write_bag
from test_receiver_tracks import gga, gpx, nmea

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, header


def odometry(topic, received, stamp, t, speed=1.0):
    x, y = circle(t)
    fields = {
        "header": header(round(stamp * 1e9), "odom"),
        "child_frame_id": "base_link",
        "pose": {"pose": {"position": {"x": x, "y": y}}},
        "twist": {"twist": {"linear": {"x": speed}, "angular": {"z": 0.2}}},
    }
    return round(received * 1e9), Outgoing(topic, kinds.ODOMETRY, fields)


def test_a_slow_simulation_beside_a_filter_on_the_wall_clock(tmp_path, capsys):
    messages = []
    for t in (step / 10 for step in range(80) if not 30 < step < 42):
        now = NOON + 3 * t
        messages += [odometry("/odometry/filtered", now, now, t), odometry("/odom", now, 7 + t, t)]
    write_bag(tmp_path / "bag", messages)
    said, words = suggestion(capsys, tmp_path / "bag")
    assert "/odom" in words and "/odometry/filtered" not in words
    assert "stamps run at 0.3" in said
    assert not any(advice in said for advice in ("history", "delay", "shifted"))
    assert not any(name in said.split("Usable")[1].split("Try")[0] for name in kinds.INTERNAL)


def test_a_fix_that_is_lost_half_way_is_no_slow_clock(tmp_path, capsys):
    lost = "".join(gga(f"1200{t}.00", quality=0) for t in range(15, 40))
    said, _ = suggestion(capsys, save(tmp_path, "log", nmea(count=15) + lost))
    assert "25 no_fix" in said and "clock" not in said.split("Usable")[1].split("Try")[0]


def test_two_tracks_of_one_time_are_not_fused(tmp_path, capsys):
    other = gpx((48.0003, 11.0, 500.0)).partition('"1.1">')[2]
    said, words = suggestion(capsys, save(tmp_path, "log", gpx().replace("</gpx>", other)))
    assert "/log" in words and "/log/track_2" not in words and "another track" in said
