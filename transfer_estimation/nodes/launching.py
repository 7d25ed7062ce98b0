"""The launch files' descriptions. What they start is decided in `plan`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from transfer_estimation.config.files import load_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import PRIMARY_NODE
from transfer_estimation.errors import InputError
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.nodes import plan
from transfer_estimation.scenarios.registry import scenario

PACKAGE = "transfer_estimation"

Values = Mapping[str, str]
#: Default and description by name. A default of None makes an argument required.
Arguments = Mapping[str, tuple[str | None, str]]

_COMMON: Arguments = {
    "estimator": ("", "Replaces the config's estimator."),
    "namespace": ("", "Namespace of every node."),
    "use_sim_time": ("", "Whether the nodes follow /clock. By default, when a bag is played."),
    "rviz": ("false", "Whether to open RViz."),
}
_CONFIG: Arguments = {"config": (None, "The ROS 2 parameter file.")}
_PLAYING: Arguments = {
    "rate": ("1.0", "Speed, as a multiple of real time."),
    "loop": ("false", "Whether the bag starts again at its end."),
}
_SIMULATION: Arguments = {
    "bag": ("", "A recording to play in place of the simulator."),
    "seed": ("0", "Seed of the simulator's noise."),
    "duration": ("0", "Seconds to simulate; 0 is until Ctrl-C."),
}


def robot_launch() -> LaunchDescription:
    """The nodes of a config."""
    return _describe(_CONFIG, lambda values: _estimators(_load(values), values, simulated=False))


def replay_launch() -> LaunchDescription:
    """The nodes of a config, fed from a bag."""
    arguments = {"bag": (None, "The recording."), **_CONFIG, **_PLAYING}
    return _describe(arguments, lambda values: _from_bag(_load(values), values))


def scenario_launch(name: str) -> LaunchDescription:
    """The nodes of a scenario, fed by the simulator or from a bag."""

    def actions(values: Values) -> list[Any]:
        config = from_parameters({**scenario(name).parameters, **_overrides(values)})
        if values["bag"]:
            return _from_bag(config, values)
        rate = _number(values, "rate")
        options: dict[str, object] = {key: _number(values, key) for key in ("seed", "duration")}
        options["use_sim_time"] = _flag(values, "use_sim_time", rate != 1.0)
        simulator = plan.simulator_node(name, plan.subscriptions(config), rate=rate, **options)
        return [*_estimators(config, values, rate != 1.0), _feeder(simulator, values)]

    return _describe({**_SIMULATION, **_PLAYING}, actions)


def _describe(own: Arguments, actions: Callable[[Values], list[Any]]) -> LaunchDescription:
    arguments = {**own, **_COMMON}

    def start(context: Any) -> list[Any]:
        return actions({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _load(values: Values) -> Config:
    node = f"{values['namespace'].strip('/')}/{PRIMARY_NODE}"
    return load_config(Path(values["config"]).expanduser(), _overrides(values), node)


def _overrides(values: Values) -> dict[str, str]:
    return {"estimator": values["estimator"]} if values["estimator"] else {}


def _estimators(config: Config, values: Values, simulated: bool) -> list[Any]:
    simulated = _flag(values, "use_sim_time", simulated)
    primary, *sources = plan.estimator_nodes(config, simulated)
    for name in ("", *config.sources):
        build_estimator(config, name)  # refuses once what each node would refuse by itself
    actions = [_node(primary, values, on_exit=Shutdown()), *(_node(s, values) for s in sources)]
    if _flag(values, "rviz"):
        actions.append(_rviz(config, values, simulated))
    return actions


def _from_bag(config: Config, values: Values) -> list[Any]:
    bag = Path(values["bag"]).expanduser()
    options = {"rate": _number(values, "rate"), "loop": _flag(values, "loop")}
    player = plan.player_node(bag, config, values["namespace"], **options)
    if "ros2bag" in get_packages_with_prefixes() and plan.suits_rosbag2(bag):
        command = plan.rosbag2_command(player)
        feeder = ExecuteProcess(cmd=command, output="screen", on_exit=_at_end(values))
    else:
        feeder = _feeder(player, values)
    return [*_estimators(config, values, simulated=True), feeder]


def _feeder(spec: plan.NodeSpec, values: Values) -> Any:
    return _node(spec, values, on_exit=_at_end(values))


def _at_end(values: Values) -> Any:
    """Everything ends with the data, unless someone is looking at the result."""
    return None if _flag(values, "rviz") else Shutdown()


def _node(spec: plan.NodeSpec, values: Values, **more: Any) -> Any:
    return Node(
        package=PACKAGE,
        executable=spec.executable,
        name=spec.name,
        namespace=values["namespace"] or None,
        ros_arguments=spec.parameter_arguments(),
        output="screen",
        **more,
    )


def _rviz(config: Config, values: Values, simulated: bool) -> Any:
    if "rviz2" not in get_packages_with_prefixes():
        return LogInfo(msg="rviz2 is not installed, so no window opens")
    layout = get_package_share_path(PACKAGE) / "config" / "tracking.rviz"
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=values["namespace"] or None,
        arguments=["-d", str(layout), "-f", config.frames.world],
        parameters=[{"use_sim_time": simulated}],
        remappings=[
            (f"prediction/source_{number}", f"prediction/{source}")
            for number, source in enumerate(config.sources, 1)
        ],
    )


def _flag(values: Values, name: str, default: bool = False) -> bool:
    text = values[name].lower()
    if text not in ("", "true", "false", "1", "0"):
        raise InputError(f"'{name}' must be true or false, not '{values[name]}'")
    return text in ("true", "1") if text else default


def _number(values: Values, name: str) -> float:
    try:
        return float(values[name])
    except ValueError:
        raise InputError(f"'{name}' must be a number, not '{values[name]}'") from None
