"""ROS 2's lifecycle, for a node that is managed only if its config says so."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn


class Manageable(LifecycleNodeMixin):
    """Mix it into a node, after `Node`. Until `become_managed` it does nothing."""

    phase = "active"
    """The lifecycle's state: ``unconfigured``, ``inactive``, ``active`` or ``finalized``."""
    _bond: Any = None

    def become_managed(self) -> None:
        """Create the lifecycle's services, and start as ``unconfigured``."""
        LifecycleNodeMixin.__init__(self)
        self._enter("unconfigured")

    def on_phase(self, before: str) -> None:
        """Called when `phase` has changed."""

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("inactive")

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self._bond = _bond_with_manager(self)
        return self._enter("active")

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("inactive")

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("unconfigured")

    def on_shutdown(self, state: Any) -> TransitionCallbackReturn:
        """It may come straight from ``active``, with no `on_deactivate`."""
        return self._enter("finalized")

    def on_error(self, state: Any) -> TransitionCallbackReturn:
        return self._enter("unconfigured")

    def _enter(self, phase: str) -> TransitionCallbackReturn:
        before, self.phase = self.phase, phase
        if self._bond is not None and phase != "active":
            self._bond.break_bond()
            # A broken bond still listens, and would disturb the one of the next activation.
            self._bond.node.destroy_subscription(self._bond.sub)
            self._bond = None
        self.on_phase(before)
        return TransitionCallbackReturn.SUCCESS


def _bond_with_manager(node: Any) -> Any:
    """The heartbeat that Nav2's lifecycle manager expects; None without ROS's `bondpy`."""
    try:
        bond = import_module("bondpy.bondpy").Bond(node, "bond", node.get_name())
    except (ImportError, AttributeError):  # PyPI has an unrelated package of that name
        node.get_logger().info("bondpy is not installed, so Nav2's manager needs bond_timeout: 0.0")
        return None
    bond.start()
    return bond
