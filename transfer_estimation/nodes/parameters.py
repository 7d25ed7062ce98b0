"""The schema as ROS parameters: declared, validated, and changed while running."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from transfer_estimation.config.fields import NAME, Field, nearest, table
from transfer_estimation.config.parameters import NODE_PARAMETERS, from_parameters, to_parameters
from transfer_estimation.config.scalars import convert
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.nodes.ownership import require_effect


def given_parameters(node: Node) -> dict[str, Any]:
    """The node's parameters that have a value, by dotted key."""
    parameters = node.get_parameters_by_prefix("")
    return {key: _plain(p.value) for key, p in parameters.items() if p.value is not None}


def read_config(node: Node) -> Config:
    """The config in the parameters that the node was started with."""
    name = node.get_fully_qualified_name()
    try:
        config = from_parameters(given_parameters(node))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not config.primary and not config.sources:
        raise InputError(
            f"{name} was given no sensors. Pass `--ros-args --params-file FILE`, where the "
            f"file's first key is '/**' or '{name}', and it lists 'primary' or 'sources'"
        )
    return config


def offer_settings(
    node: Node, config: Config, source: str, apply: Callable[[Config], None]
) -> None:
    """Declare every setting, and call ``apply`` when a live one changes.

    ``source`` is empty for the primary. ``apply`` refuses a change by raising `InputError`.
    """
    values, fields = to_parameters(config), dict(_fields(config))
    _declare(node, [(key, values.get(key), field) for key, field in fields.items()])

    def on_set(changes: list[Parameter]) -> SetParametersResult:
        given = given_parameters(node)
        ours = {key: value for key, value in given.items() if key in fields}
        changed = {p.name: _plain(p.value) for p in changes if p.name in fields}
        try:
            for change in changes:
                if change.name not in fields and change.value != given.get(change.name):
                    raise InputError(
                        f"'{change.name}' cannot change while running; restart the node"
                    )
            before, after = from_parameters(ours), from_parameters(ours | changed)
            old, new = to_parameters(before), to_parameters(after)
            for key in changed:
                if old.get(key) != new.get(key):
                    require_effect(key, after, source, node.get_namespace())
            apply(after)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def read_options(node: Node, *options: Field) -> dict[str, Any]:
    """Declare the parameters of a node that runs no estimator, and give their values."""
    name, given = node.get_fully_qualified_name(), given_parameters(node)
    known = [option.pattern for option in options]
    for key in given:
        if key not in known and key.partition(".")[0] not in NODE_PARAMETERS:
            hint = nearest(key, known) or ", ".join(known)
            raise InputError(f"{name} has no parameter '{key}'; did you mean {hint}?")
    values = {
        key: convert(key, given[key], option) if key in given else option.default
        for key, option in zip(known, options, strict=True)
    }
    _declare(node, [(o.pattern, values[o.pattern], o) for o in options])
    return values


def _declare(node: Node, settings: list[tuple[str, Any, Field]]) -> None:
    declarations = []
    for key, value, field in settings:
        if node.has_parameter(key):
            node.undeclare_parameter(key)
        about = field.about
        descriptor = ParameterDescriptor(
            description=about.description + (f" Unit: {about.unit}." if about.unit else ""),
            read_only=not about.live,
            dynamic_typing=True,  # to ROS, 30 is no double
        )
        plain = _plain(value)
        declarations.append((key, None if plain == [] else plain, descriptor))
    node.declare_parameters("", declarations, ignore_override=True)


def _fields(config: Config) -> Iterator[tuple[str, Field]]:
    for pattern, field in table().items():
        names = getattr(config, pattern.partition(".")[0]) if NAME in pattern else [""]
        for name in names:
            yield pattern.replace(NAME, name), field


def _plain(value: Any) -> Any:
    return list(value) if isinstance(value, array | tuple) else value
