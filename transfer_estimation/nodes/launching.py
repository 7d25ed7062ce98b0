"""The launch files' descriptions. What they start is decided in `plan`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch.logging import get_logger
from launch_ros.actions import Node

from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.libraries import explaining_missing
from transfer_estimation.nodes import plan, rosbag2
from transfer_estimation.nodes.launch_arguments import (
    REPLAY,
    ROBOT,
    SCENARIO,
    Arguments,
    Values,
    flag,
    number,
)
from transfer_estimation.scenarios.registry import scenario

PACKAGE = "transfer_estimation"
_RESPAWN_DELAY = 2.0


def robot_launch(example: str = "") -> LaunchDescription:
    """The nodes of a config. ``example`` names the file in config/ that is the default."""
    default = str(get_package_share_path(PACKAGE) / "config" / example) if example else None
    arguments = {**ROBOT, "config": (default, ROBOT["config"][1])}
    return _describe(arguments, lambda values: _estimators(_load(values), values))


def replay_launch() -> LaunchDescription:
    """The nodes of a config, fed from a bag."""
    return _describe(REPLAY, lambda values: _from_bag(_load(values), values))


def scenario_launch(name: str) -> LaunchDescription:
    """The nodes of a scenario, fed by the simulator or from a bag."""

    def actions(values: Values) -> list[Any]:
        config = from_parameters({**scenario(name).parameters, **_overrides(values)})
        nodes = plan.estimator_nodes(config)
        if values["bag"]:
            return _from_bag(nodes, values)
        rate = number(values, "rate")
        options: dict[str, object] = {key: number(values, key) for key in ("seed", "duration")}
        options["use_sim_time"] = flag(values, "use_sim_time", rate != 1.0)
        simulator = plan.simulator_node(name, plan.subscriptions(config), rate=rate, **options)
        return [*_estimators(nodes, values, rate != 1.0), _feeder(simulator, values)]

    return _describe(SCENARIO, actions)


def _describe(arguments: Arguments, actions: Callable[[Values], list[Any]]) -> LaunchDescription:
    def start(context: Any) -> list[Any]:
        with explaining_missing():
            return actions({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _load(values: Values) -> list[plan.NodeSpec]:
    path, namespace = Path(values["config"]).expanduser(), values["namespace"]
    nodes = plan.nodes_of_file(path, _overrides(values), namespace)
    for sentence in plan.stray_sections(path, nodes, namespace):
        get_logger("launch.user").warning(sentence)
    return nodes


def _overrides(values: Values) -> dict[str, str]:
    return {"estimator": values["estimator"]} if values["estimator"] else {}


def _estimators(nodes: list[plan.NodeSpec], values: Values, simulated: bool = False) -> list[Any]:
    if simulated or values["use_sim_time"]:
        given = {"use_sim_time": flag(values, "use_sim_time", simulated)}
        nodes = [node._replace(parameters={**node.parameters, **given}) for node in nodes]
    for node in nodes:  # refuses once what each node would refuse by itself
        build_estimator(node.config, node.parameters.get("source", ""))
    primary, *sources = nodes
    remappings = [("/tf", "tf"), ("/tf_static", "tf_static")] if flag(values, "remap_tf") else []
    actions = [_node(primary, values, remappings=remappings, on_exit=_fail)]
    for source in sources:
        actions.append(
            _node(source, values, remappings=remappings, respawn=True, respawn_delay=_RESPAWN_DELAY)
        )
    if flag(values, "rviz"):
        actions.append(_rviz(primary, values, remappings))
    return actions


def _from_bag(nodes: list[plan.NodeSpec], values: Values) -> list[Any]:
    bag = Path(values["bag"]).expanduser()
    options = {"rate": number(values, "rate"), "loop": flag(values, "loop")}
    spec = plan.player_node(bag, nodes[0].config, values["namespace"], **options)
    feeder = player = _feeder(spec, values)

    def fall_back(event: Any, context: Any) -> list[Any]:
        if event.returncode <= 0 or context.is_shutdown:
            return _at_end(values)(event, context)
        return [LogInfo(msg="`ros2 bag play` failed, so player_node plays the bag"), player]

    if rosbag2.can_play(bag, get_packages_with_prefixes()):
        command = rosbag2.play_command(spec.parameters)
        feeder = ExecuteProcess(cmd=command, output="screen", on_exit=fall_back)
    return [*_estimators(nodes, values, simulated=True), feeder]


def _feeder(spec: plan.NodeSpec, values: Values) -> Any:
    return _node(spec, values, on_exit=_at_end(values))


def _at_end(values: Values) -> Callable[[Any, Any], list[Any]]:
    """Everything ends with the data, unless someone is looking at the result."""

    def ended(event: Any, context: Any) -> list[Any]:
        if event.returncode:
            _fail(event, context)
        return [] if flag(values, "rviz") or context.is_shutdown else [Shutdown()]

    return ended


def _fail(event: Any, context: Any) -> None:
    """An exception is the one way to end a launch with a status that a supervisor can see."""
    if not context.is_shutdown:
        raise RuntimeError(f"{event.process_name} ended with status {event.returncode}")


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


def _rviz(primary: plan.NodeSpec, values: Values, remappings: list[tuple[str, str]]) -> Any:
    if "rviz2" not in get_packages_with_prefixes():
        return LogInfo(msg="rviz2 is not installed, so no window opens")
    layout = get_package_share_path(PACKAGE) / "config" / "tracking.rviz"
    config = primary.config
    predictions = [
        (f"prediction/source_{place}", f"prediction/{source}")
        for place, source in enumerate(config.sources, 1)
    ]
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=values["namespace"] or None,
        arguments=["-d", str(layout), "-f", config.frames.world],
        parameters=[{"use_sim_time": primary.parameters.get("use_sim_time", False)}],
        remappings=[*remappings, *predictions],
    )
