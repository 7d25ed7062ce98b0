"""Flat parameters, the checks between settings, and command-line flags."""

from array import array

import pytest

from transfer_estimation.config.files import config_from_flags, dump_config
from transfer_estimation.config.parameters import about, from_parameters, parse_override
from transfer_estimation.errors import InputError

ROBOT = {
    "primary": ["wheels"],
    "sources": ["rtk"],
    "sensors.wheels.topic": "/odom",
    "sensors.rtk.topic": "/fix",
    "sensors.rtk.delay": 0.08,
}


@pytest.fixture
def robot_file(tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(dump_config(from_parameters(ROBOT)))
    return path


def test_values_as_rclpy_and_launch_give_them():
    given = {"rate": "30", "datum": array("q", [48, 11]), "primary": "wheels"}
    config = from_parameters(ROBOT | given | {"sensors.rtk.use": [True]})
    assert (config.rate, config.datum, config.primary) == (30.0, (48.0, 11.0), ("wheels",))
    assert config.sensors["rtk"].use == ("y",)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"primary": ["wheel"]}, "'primary' names 'wheel'.*mean 'wheels'"),
        ({"primary": ["/odom"]}, "'/odom', a topic"),
        ({"primary": ["wheels", "wheels"]}, "lists 'wheels' 2 times"),
        ({"primary": ["wheels", "rtk"]}, "'rtk' is in both 'primary' and 'sources'"),
        ({"sources": []}, "'rtk' is in neither"),
        ({"sensors.weels.delay": 1}, "'weels' is in neither.*mean 'wheels'"),
        ({"sensors.rtk.topic": ""}, "'sensors.rtk.topic' is missing"),
        ({"sensors.rtk.topic": "/gps fix"}, "not a ROS topic name"),
        ({"sensors.left-cam.topic": "/a"}, "'left-cam' cannot name a sensor"),
        ({"groups.pair": ["rtk"]}, "'pair' is not in 'sources'"),
        ({"groups.rtk": ["rtk"]}, "both a sensor and a group"),
        ({"sources": ["rtk", "b"], "sensors.b.topic": "/fix"}, "count twice"),
        ({"sensors.rtk.use": ["x", "y"], "sensors.rtk.sigma": [1, 2, 3]}, "3 values.*2 comp"),
        ({"sensors.rtk.sigma": -1}, "at least"),
        ({"sensors.rtk.mount": [1, 2]}, "takes 3 or 6 values"),
        ({"sensors.rtk.enabled": 1}, "true or false"),
        ({"datum": [120, 30]}, "latitude"),
        ({"rate": True}, "must be a number"),
        ({"rate": [1, 2]}, "one value"),
        ({"rate": 10**400}, "finite"),
        ({"estimator": "kalmann"}, "mean 'kalman'"),
    ],
)
def test_mistakes_are_named(change, cause):
    with pytest.raises(InputError, match=cause):
        from_parameters(ROBOT | change)


def test_a_topic_may_be_split_by_component_and_a_spare_sensor_disabled():
    parts = {"sensors.pose.topic": "/odom", "sensors.pose.use": "x, y", "sensors.wheels.use": "vx"}
    config = from_parameters(
        ROBOT | parts | {"primary": ["wheels", "pose"], "sources": [], "sensors.rtk.enabled": False}
    )
    assert config.sensors["pose"].use == ("x", "y")


def test_about_knows_a_sensors_setting():
    assert about("sensors.anything.delay").unit == "s"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("rate=1e1", 10.0),
        ("rate:=5", 5.0),
        ("sensors.a.use=x,y", ("x", "y")),
        ("sensors.a.use=[x, 'y']", ("x", "y")),
        ("sensors.a.sigma=0.5", (0.5,)),
        ("sources=[]", ()),
        ("sources=", ()),
        ("model.process_noise=null", None),
        ("frames.world=on", "on"),
        ("frames.publish_tf=off", False),
    ],
)
def test_overrides(text, value):
    assert parse_override(text)[1] == value


@pytest.mark.parametrize(("text", "cause"), [("rate", "KEY=VALUE"), ("rat=1", "mean 'rate'")])
def test_bad_overrides(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_override(text)


def test_topics_alone_give_readable_names():
    config = config_from_flags(
        None, ["/imu/data", "imu_data", "/_1"], ["/a/range,/b/range", "/fix"]
    )
    assert config.primary == ("imu_data", "imu_data_2", "sensor_1")
    assert config.sources == ("range_group", "fix")
    assert config.members("range_group") == ("a_range", "b_range")


def test_flags_replace_the_files_lists_and_keep_its_settings(robot_file):
    moved = config_from_flags(robot_file, ["/odom", "/fix"])
    assert (moved.primary, moved.sources) == (("wheels", "rtk"), ())
    assert moved.sensors["rtk"].delay == 0.08
    other = config_from_flags(robot_file, [], ["/camera"], {"sensors./camera.sigma": 0.5})
    assert (other.primary, other.sources) == (("wheels",), ("camera",))
    assert other.sensors["camera"].sigma == (0.5,)
    assert list(config_from_flags(robot_file, overrides={"sources": []}).sensors) == ["wheels"]


def test_one_topic_in_both_roles_needs_an_estimator_made_for_it():
    with pytest.raises(InputError, match="both --primary and --source"):
        config_from_flags(None, ["/fix"], ["/fix"])
    config = config_from_flags(None, ["/fix"], ["/fix"], {"estimator": "ufir_transfer"})
    assert (config.primary, config.sources) == (("fix",), ("fix_2",))
