"""The launch files' descriptions. What they start is decided in `plan`."""

from __future__ import annotations

import signal
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from ament_index_python.packages import get_package_share_path, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
)
from launch.events import matches_action
from launch.events.process import SignalProcess
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node

from transfer_estimation.config.files import account
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.estimators.registry import build_estimator
from transfer_estimation.libraries import explaining_missing
from transfer_estimation.nodes import plan, rosbag2
from transfer_estimation.nodes.launch_arguments import (
    REPLAY,
    ROBOT,
    SCENARIO,
    Arguments,
    Values,
    describe_run,
    flag,
    number,
)
from transfer_estimation.nodes.rviz_layout import fitted_layout
from transfer_estimation.scenarios.registry import scenario
from transfer_estimation.scenarios.scenario import TRUTH, WITHOUT

PACKAGE = "transfer_estimation"
_RESPAWN_DELAY = 2.0


def robot_launch(example: str = "") -> LaunchDescription:
    """The nodes of a config. ``example`` names the file in config/ that is the default."""
    default = str(get_package_share_path(PACKAGE) / "config" / example) if example else None
    arguments = {**ROBOT, "config": (default, ROBOT["config"][1])}
    return _describe(arguments, lambda values: _estimators(_load(values), values))


def replay_launch() -> LaunchDescription:
    """The nodes of a config, fed from a bag."""

    def actions(values: Values) -> list[Any]:
        nodes = _load(values)
        player = _player(nodes[0].config, values)
        return [*_estimators(nodes, values, simulated=True), _data_source(player, values)]

    return _describe(REPLAY, actions)


def scenario_launch(name: str) -> LaunchDescription:
    """The nodes of a scenario, fed by the simulator or from a bag, and what scores them."""

    def actions(values: Values) -> list[Any]:
        chosen = scenario(name)
        config = from_parameters({**chosen.parameters, **_overrides(values)})
        simulated = bool(values["bag"]) or number(values, "rate") != 1.0
        nodes = _estimators(plan.estimator_nodes(config), values, simulated)
        data_node = _player(config, values) if values["bag"] else _simulator(name, config, values)
        run = describe_run(values)
        opening = f"{name}: {chosen.description} Running {config.estimator} {run}"
        if values["bag"] and plan.SCORED[TRUTH] not in data_node.parameters["topics"]:
            line = f"{opening}. It has no /{TRUTH}, so no error can be given."
            return [LogInfo(msg=line), *nodes, _data_source(data_node, values)]
        baseline = chosen.baseline(config.estimator)
        ending = f"At the end, its error is compared with {baseline.estimator} with no source."
        scorer = _node(plan.NodeSpec("scorer_node", "scorer_node", {}), values)
        return [
            LogInfo(msg=f"{opening}. {ending}"),
            *nodes,
            _baseline(baseline, values, simulated),
            scorer,
            _data_source(plan.waiting_for_score(data_node, baseline), values, scorer),
        ]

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
    for line in account(path, str(PurePosixPath("/", namespace, nodes[0].name))):
        get_logger("launch.user").info(line)
    for sentence in plan.stray_sections(path, nodes, namespace):
        get_logger("launch.user").warning(sentence)
    return nodes


def _overrides(values: Values) -> dict[str, str]:
    given = {"estimator": values["estimator"], "transfer.rule": values["rule"]}
    return {key: value for key, value in given.items() if value}


def _estimators(nodes: list[plan.NodeSpec], values: Values, simulated: bool = False) -> list[Any]:
    if simulated or values["use_sim_time"]:
        given = {"use_sim_time": flag(values, "use_sim_time", simulated)}
        nodes = [node._replace(parameters={**node.parameters, **given}) for node in nodes]
    for node in nodes:  # a bad config fails here once, and not in every node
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


def _baseline(config: Config, values: Values, simulated: bool) -> Any:
    """A primary with no source. All that it publishes stays in a namespace of its own."""
    (spec,) = plan.estimator_nodes(config, flag(values, "use_sim_time", simulated))
    outer = PurePosixPath("/", values["namespace"])
    tf = ("tf", "tf_static") if flag(values, "remap_tf") else ()
    return Node(
        package=PACKAGE,
        executable=spec.executable,
        name=spec.name,
        exec_name=WITHOUT,
        namespace=str(PurePosixPath(values["namespace"], WITHOUT)),
        ros_arguments=[*spec.parameter_arguments(), "--log-level", "error"],
        remappings=[("/diagnostics", "diagnostics"), *((f"/{t}", str(outer / t)) for t in tf)],
        output="screen",
    )


def _simulator(name: str, config: Config, values: Values) -> plan.NodeSpec:
    options: dict[str, object] = {key: number(values, key) for key in ("seed", "duration", "rate")}
    options["use_sim_time"] = flag(values, "use_sim_time", options["rate"] != 1.0)
    return plan.simulator_node(name, plan.subscriptions(config), **options)


def _player(config: Config, values: Values) -> plan.NodeSpec:
    options = {"rate": number(values, "rate"), "loop": flag(values, "loop")}
    bag = Path(values["bag"]).expanduser()
    return plan.player_node(bag, config, values["namespace"], **options)


def _data_source(spec: plan.NodeSpec, values: Values, scorer: Any = None) -> Any:
    """The simulator or the bag's player. The launch ends with its data, unless RViz is open."""

    def ended(event: Any, context: Any) -> list[Any]:
        if event.returncode:
            _fail(event, context)
        if context.is_shutdown:
            return []
        if not flag(values, "rviz"):
            return [Shutdown()]
        report = SignalProcess(signal_number=signal.SIGINT, process_matcher=matches_action(scorer))
        return [EmitEvent(event=report)] if scorer else []

    def fall_back(event: Any, context: Any) -> list[Any]:
        if event.returncode <= 0 or context.is_shutdown:
            return ended(event, context)
        return [LogInfo(msg="`ros2 bag play` failed, so player_node plays the bag"), own_node]

    own_node, bag = _node(spec, values, on_exit=ended), spec.parameters.get("bag")
    if bag and rosbag2.can_play(Path(bag), get_packages_with_prefixes()):
        command = rosbag2.play_command(spec.parameters)
        return ExecuteProcess(cmd=command, output="screen", on_exit=fall_back)
    return own_node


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
    template = get_package_share_path(PACKAGE) / "config" / "tracking.rviz"
    layout = Path(launch_config.log_dir, f"tracking_{values['namespace'].replace('/', '_')}.rviz")
    layout.write_text(fitted_layout(template, primary.config), encoding="utf-8")
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=values["namespace"] or None,
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": primary.parameters.get("use_sim_time", False)}],
        remappings=remappings,
    )
