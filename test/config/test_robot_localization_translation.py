"""robot_localization's parameters become ours, and whatever does not is named."""

import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from transfer_estimation.cli.check import require_runnable
from transfer_estimation.cli.main import main
from transfer_estimation.config.files import account, load_config
from transfer_estimation.config.robot_localization.filters import translate
from transfer_estimation.config.robot_localization.masks import STATE
from transfer_estimation.errors import InputError
from transfer_estimation.models.components import as_rates
from transfer_estimation.nodes.plan import nodes_of_file, stray_sections

FILES = Path(__file__).parent / "ekf_files"
TURNS = "roll_rate pitch_rate yaw_rate"


def mask(names):
    return [name in names.split() for name in STATE]


def sensor(name, names, topic="", **options):
    options = {"config": mask(names), **options}
    return {name: topic or name, **{f"{name}_{key}": value for key, value in options.items()}}


WHEELS = sensor("odom0", "vx vy yaw_rate", "odom")
MAP = {**WHEELS, "world_frame": "map"}
GPS = {**MAP, **sensor("odom1", "x y z", "odometry/gps"), **sensor("imu0", "yaw")}


def translated(**parameters):
    config, notes = translate(WHEELS | parameters)
    return config, "\n".join(notes.unhonoured)


def written(folder, sections, more=""):
    nested = {node: {"ros__parameters": parameters} for node, parameters in sections.items()}
    text = yaml.safe_dump(yaml.safe_load(repr(nested)), sort_keys=False, default_flow_style=None)
    (folder / "ekf.yaml").write_text(text + more)
    return folder / "ekf.yaml"


def loaded(folder, **sections):
    path = written(folder, sections)
    return load_config(path), "\n".join(account(path))


def test_the_defaults_are_robot_localizations():
    config, unhonoured = translated()
    frames = config.frames
    assert (frames.world, frames.odom, frames.base) == ("odom", "odom", "base_link")
    assert (config.rate, frames.publish_tf, frames.planar) == (30, True, "false")
    assert not (config.two_d_mode or config.disabled_at_startup or unhonoured)


def test_frames_and_timing_are_carried_over():
    config, _ = translated(
        tf_prefix="/r1",
        world_frame="/map",
        odom_frame="r1/odom",
        base_link_frame_output="ekf",
        publish_tf=False,
        frequency=15,
        transform_time_offset=0.1,
        history_length=-5.0,
        disabled_at_startup=True,
        two_d_mode=True,
    )
    frames = config.frames
    assert (frames.world, frames.odom) == ("r1/map", "r1/odom")
    assert (frames.base, frames.base_alias) == ("r1/ekf", "r1/base_link")
    assert (frames.publish_tf, frames.publish_odom, frames.planar) == (False, False, "true")
    assert (config.rate, frames.transform_tolerance, config.history) == (15, 0.1, 5)
    assert config.disabled_at_startup
    assert config.two_d_mode


@pytest.mark.parametrize(
    ("parameters", "use", "named"),
    [
        (sensor("imu0", "x vx yaw"), "yaw", "imu0_config (x, vx): not in a message of Imu"),
        (sensor("imu0", ""), "", "imu0: not read"),
        ({"imu0": "imu"}, "", "imu0: not read"),
        (sensor("imu0", "yaw_rate ax"), "yaw_rate", "imu0_config (ax)"),
        (sensor("imu0", f"{TURNS} ax ay"), TURNS, "imu0_config (ax, ay)"),
        (sensor("imu0", "yaw ax ay az"), "yaw", "imu0_config (ax, ay, az)"),
        (sensor("imu0", f"{TURNS} ax ay az"), f"{TURNS} ax ay az", "takes gravity out"),
        (sensor("imu0", "roll yaw"), "yaw", "imu0_config (roll): roll and pitch"),
        (sensor("imu0", "roll pitch yaw"), "roll pitch yaw", ""),
        ({**sensor("imu0", "roll pitch yaw ax"), "two_d_mode": True}, "yaw", "imu0_config (ax)"),
        (sensor("imu0", "yaw yaw_rate", differential=True), "yaw_rate", ""),
        (sensor("imu0", "roll pitch yaw", differential=True), "yaw_rate", "(roll, pitch)"),
        (sensor("odom1", "x y vx vy", differential=True), "vx vy", ""),
        (sensor("odom1", "x y yaw_rate", differential=True), "vx vy yaw_rate", "(yaw_rate)"),
        (sensor("pose0", "x y", differential=True, relative=True), "vx vy", "pose0_relative"),
        (sensor("odom1", "x y vx", "odom"), "x y", "odom1_config (vx): odom0 reads the same"),
        (sensor("odom2", "x y"), "", "odom2, odom2_config: not read: there is no odom1"),
        ({"imu0_config": mask("yaw")}, "", "there is no imu0 to give its topic"),
        (sensor("pose0", "", config=[True, True]), "x y", "2 entries, not 15"),
        (sensor("pose0", "", config=mask("z") + [True] * 3), "z", "18 entries, not 15"),
        ({"odom0_diferential": True}, "", "did you mean odom0_differential?"),
        ({"sensors.odom0.sigm": 0.1}, "", "did you mean 'sensors.odom0.sigma'?"),
        ({"transform_time_offset": 0.1}, "", "transform_time_offset: odom to base keeps"),
        ({"initial_state": [1.0, 2.0]}, "", "initial_state: 2 entries"),
        ({"initial_state": [1.0] * 3 + [0.0] * 12}, "", "initial_state (z)"),
        ({**sensor("pose0", "x y"), "initial_state": [1.0] * 15}, "x y", "first position of pose0"),
    ],
)
def test_what_is_used_of_a_second_sensor_and_what_is_named(parameters, use, named):
    config, unhonoured = translated(**parameters)
    assert [" ".join(config.sensors[name].use) for name in config.primary[1:]] == [use] * bool(use)
    assert named in unhonoured
    assert bool(named) == bool(unhonoured)
    require_runnable(config)


_SENSORS = st.fixed_dictionaries(
    {"": st.sampled_from("ab"), "_config": st.lists(st.booleans(), min_size=14, max_size=16)},
    optional={"_differential": st.booleans(), "_relative": st.booleans()},
)


@seed(22)
@settings(max_examples=max(150, settings().max_examples))
@given(
    st.dictionaries(st.sampled_from(["odom0", "odom1", "pose0", "twist0", "imu0"]), _SENSORS),
    st.booleans(),
)
def test_any_masks_give_a_config_that_runs_and_each_true_entry_is_used_or_named(sensors, planar):
    flat = {name + key: value for name, keys in sensors.items() for key, value in keys.items()}
    flat |= {name: name[0] + keys[""] for name, keys in sensors.items()}
    try:
        config, notes = translate({**flat, "two_d_mode": planar})
    except InputError as error:
        assert "no sensor is left" in str(error)
        assert all(name in str(error) for name in sensors)
        return
    require_runnable(config)
    said = "\n".join(notes.lines())
    for name, options in sensors.items():
        if name == "odom1" and "odom0" not in sensors:
            assert any("no odom0" in sentence for sentence in notes.unhonoured)
            continue
        asked = {each for each, flag in zip(STATE, options["_config"], strict=False) if flag}
        used, differential = set(config.sensor(name).use), options.get("_differential")
        assert used <= (asked | set(as_rates(asked)) if differential else asked)
        lists = re.findall(rf"{name}_config \((.*?)\)", said)
        named = {each for listed in lists for each in listed.split(", ")}
        for each in asked - used - named - ({"z", "roll", "pitch", "az"} if planar else set()):
            assert differential
            assert as_rates([each])[0] in used | named


def test_our_own_settings_go_on_top():
    own = {"memory": "m.yaml", "lifecycle": True, "sensors.odom0.sigma": 0.1, "rate": 5}
    config, unhonoured = translated(frequency=50.0, **own, **{"sensors.odom0.use": ["vx"]})
    assert (config.memory, config.lifecycle, config.rate, unhonoured) == ("m.yaml", True, 5, "")
    wheels = config.sensors["odom0"]
    assert (wheels.sigma, wheels.use, wheels.axes) == ((0.1,), ("vx",), "base")


@pytest.mark.parametrize("node", ["ekf_filter_node", "/**", "/r1/fusion", "/**/ukf_node"])
def test_any_node_name_serves_among_nav2s_own_sections(tmp_path, node):
    others = (
        "amcl:\n  ros__parameters: {odom_frame_id: odom, alpha1: 0.2, alpha1: 0.3}\n"
        "local_costmap:\n  local_costmap:\n    ros__parameters: {plugins: [a], a: {b: 1}}\n"
        "use_sim_time: true\n"
    )
    matrix = [1, 0.5, 0] * 75
    parameters = {**WHEELS, "use_sim_time": True, "process_noise_covariance": matrix}
    path = written(tmp_path, {node: parameters}, others)
    assert load_config(path) == translate(WHEELS)[0]
    assert "use_sim_time: outside 'ros__parameters'" in "\n".join(account(path))
    (primary,) = nodes = nodes_of_file(path, {})
    assert primary.config == load_config(path)
    assert primary.parameters["use_sim_time"] is True
    assert not stray_sections(path, nodes)
    assert main(["check", str(path)]) == 0


def test_a_wildcard_adds_to_each_filter_and_a_namespace_chooses_a_robot(tmp_path):
    sections = {"/**": WHEELS, "/a/ekf": {"frequency": 10}, "/b/ekf": {"frequency": 40}}
    path = written(tmp_path, sections)
    assert [nodes_of_file(path, {}, space)[0].config.rate for space in "ab"] == [10, 40]
    with pytest.raises(InputError, match="has the filters /a/ekf in 'odom', /b/ekf"):
        load_config(path)


def test_a_config_of_ours_is_still_read_beside_a_filter_of_theirs(tmp_path):
    ours = {"primary": ["fix"], "sensors": {"fix": {"topic": "/fix"}}}
    config, said = loaded(tmp_path, ekf=WHEELS, primary_node=ours)
    assert (config.primary, said) == (("fix",), "")


def test_the_gps_tutorial_becomes_one_primary_that_reads_the_fixes():
    config = load_config(FILES / "gps_tutorial.yaml")
    assert [config.sensors[name].topic for name in config.primary] == ["odom", "imu", "gps/fix"]
    assert (config.frames.world, config.frames.publish_odom, config.datum) == ("map", True, ())
    assert config.sensors["imu0"].yaw_offset is None


def test_navsats_datum_has_a_heading_and_its_offsets_have_the_other_sign(tmp_path):
    navsat = {"datum": [47.0, 8.0, 0.5], "yaw_offset": 0.25, "magnetic_declination_radians": 0.125}
    config, _ = loaded(tmp_path, ekf=GPS | {"sensors.odom1.sigma": 2.0}, navsat=navsat)
    assert (config.datum, config.sensors["imu0"].yaw_offset) == ((), -0.375)
    assert (config.sensors["gps"].use, config.sensors["gps"].sigma) == (("x", "y", "z"), (2.0,))
    navsat |= {"wait_for_datum": True, "zero_altitude": True}
    config, said = loaded(tmp_path, ekf=GPS, navsat=navsat)
    assert (config.datum, config.sensors["imu0"].yaw_offset) == ((47.0, 8.0), -0.875)
    assert config.sensors["gps"].use == ("x", "y")
    assert "turn the map by 0.875 rad" in said


def test_a_filter_in_map_that_reads_the_other_filter_gets_its_sensors_instead(tmp_path):
    local = sensor("odom0", "x y yaw", "odom") | sensor("imu0", "yaw_rate")
    above = sensor("odom0", "vx", "odometry/local") | sensor("pose0", "x y yaw")
    config, _ = loaded(tmp_path, near=local, far={**above, "world_frame": "map"})
    assert config.primary == ("pose0", "odom0_local", "imu0")
    wheels = config.sensors["odom0_local"]
    assert (wheels.topic, wheels.use, wheels.differential) == ("odom", ("vx", "vy", "yaw_rate"), 1)


def test_convert_prints_or_writes_the_same_config_with_its_notes(tmp_path, capsys):
    original, out = FILES / "gps_tutorial.yaml", tmp_path / "new" / "robot.yaml"
    assert main(["convert", str(original)]) == 0
    printed = capsys.readouterr().out
    for _ in range(2):
        assert main(["convert", str(original), "--out", str(out)]) == 0
    assert out.read_text().strip() == printed.strip()
    assert load_config(out) == load_config(original)
    for words in ("process_noise_covariance", "broadcast_utm_transform", "fixes are on gps/fix"):
        assert any(line.startswith("#") and words in line for line in printed.splitlines())
    capsys.readouterr()
    assert main(["check", str(out)]) == 0
    assert "warning" not in capsys.readouterr().out
    assert main(["convert", str(out)]) == 2
    assert "needs no converting" in capsys.readouterr().err


def test_convert_replaces_neither_its_input_nor_another_file(tmp_path, capsys):
    path, other = written(tmp_path, {"ekf": WHEELS}), tmp_path / "notes.txt"
    other.write_text("mine")
    before = path.read_text()
    for out, words in ((path, "the input"), (other, "not ours"), (tmp_path, "is a folder")):
        assert main(["convert", str(path), "--out", str(out)]) == 2
        assert words in capsys.readouterr().err
    assert (path.read_text(), other.read_text()) == (before, "mine")


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"ekf": WHEELS | {"frequency": 0}}, "'frequency' is 0"),
        ({"ekf": WHEELS | {"two_d_mode": "flat"}}, "'two_d_mode' must be true or false"),
        ({"ekf": WHEELS | {"odom0_config": ["flase"] * 15}}, "'odom0_config' must be true or"),
        ({"ekf": WHEELS | {"odom0": "my odom"}}, "not a ROS topic name"),
        ({"ekf": WHEELS | {"base_link_frame": "odom"}}, "must differ"),
        ({"ekf": WHEELS | {"sensors.odom0.sigma": -1.0}}, "'sensors.odom0.sigma' is -1.0"),
        ({"ekf": sensor("odom0", "")}, "odom0_config leaves nothing"),
        ({"one": MAP, "two": MAP}, "has the filters /one in 'map', /two in 'map'"),
        ({"navsat": {"zero_altitude": True}}, "has no filter"),
        ({"ekf": GPS, "navsat": {"wait_for_datum": True, "datum": [1.0]}}, "three values"),
    ],
)
@pytest.mark.parametrize("command", ["check", "convert"])
def test_bad_input_is_refused_by_name(tmp_path, capsys, command, sections, words):
    assert main([command, str(written(tmp_path, sections))]) == 2
    said = capsys.readouterr().err
    assert words in said
    assert "ekf.yaml" in said
