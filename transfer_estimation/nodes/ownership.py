"""Which node a live setting acts on. Every node holds the whole config, but uses only its part."""

from __future__ import annotations

from pathlib import PurePosixPath

from transfer_estimation.config.fields import find
from transfer_estimation.config.schema import Config
from transfer_estimation.config.sections import PRIMARY_NODE
from transfer_estimation.errors import InputError

_OF_THE_PRIMARY = (
    "sensors.<name>.trust",
    "frames.publish_tf",
    "imm.screen",
    "ufir.forgetting",
    "ufir.iterations",
)
#: What the primary applies to a source's sensor too, as it fuses that source's knowledge.
_ALSO_ON_KNOWLEDGE = ("enabled", "gate", "wander")


def node_name(source: str = "") -> str:
    """What the launch files call a source's node, or the primary."""
    return f"source_{source}" if source else PRIMARY_NODE


def require_effect(key: str, config: Config, source: str, namespace: str) -> None:
    """Raise `InputError` if a change would do nothing on this source's node, or on the primary."""
    owners = _owners(key, config)
    if not owners:
        raise InputError(f"'{key}' has no effect: no node reads that sensor")
    if source not in owners:
        right = PurePosixPath("/", namespace, node_name(owners[0]))
        raise InputError(f"'{key}' has no effect on this node; set it on {right}")


def _owners(key: str, config: Config) -> list[str]:
    """Sources by name and the primary as ``""``, the most fitting first."""
    if find(key).pattern in _OF_THE_PRIMARY:
        return [""]
    if not key.startswith("sensors."):
        return ["", *config.sources]
    _, sensor, leaf = key.split(".")
    readers = [source for source in config.sources if sensor in config.members(source)]
    on_primary = sensor in config.primary or bool(readers and leaf in _ALSO_ON_KNOWLEDGE)
    return readers + [""] * on_primary
