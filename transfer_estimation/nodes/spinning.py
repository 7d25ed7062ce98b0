"""The life of one node: from `rclpy.init` to shutdown, and through callbacks that fail."""

from __future__ import annotations

import gc
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.exceptions import NameValidationException
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer

from transfer_estimation.errors import InputError


class BaseNode(Node):
    """A node that declares whatever parameters it is given, and survives a failed callback."""

    def __init__(self, name: str) -> None:
        with _starting():
            super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.finished = False
        """Set this to True to end the process."""
        self.failures: Counter[str] = Counter()
        self.resources = ExitStack()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def create_wall_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that also runs while simulated time stands still.

        Every node needs one, as Python handles signals only between callbacks.
        """
        return self.create_timer(period, callback, clock=self._steady)

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        """Wait for one piece of work, and do it."""
        executor.spin_once()

    def on_failure(self, error: Exception) -> None:
        """Count an exception from a callback, and log the first of its kind."""
        kind = type(error).__name__
        self.failures[kind] += 1
        if self.failures[kind] == 1:
            trace = "".join(traceback.format_exception(error))
            self.get_logger().error(f"a callback failed, and the node goes on:\n{trace}")


def spin(make_node: Callable[[], BaseNode], stopped: Callable[[], object]) -> None:
    """Run a node until it is finished or ``stopped()`` is true."""
    with _starting():
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with ExitStack() as stack:
        stack.callback(rclpy.try_shutdown)
        try:
            node = make_node()
        except NameValidationException as error:
            raise InputError(f"ROS 2 refuses a name. {error}") from None
        stack.callback(node.destroy_node)
        stack.enter_context(node.resources)
        executor = SingleThreadedExecutor()
        stack.callback(executor.shutdown)
        executor.add_node(node)
        gc.freeze()  # or each full collection would hold up the output to search all the modules
        while not (stopped() or node.finished) and rclpy.ok():
            try:
                node.spin_once(executor)
            except ExternalShutdownException:
                return
            except Exception as error:  # also a message that cannot be deserialised
                node.on_failure(error)


@contextmanager
def _starting() -> Iterator[None]:
    """Turn ROS's errors at the start into `InputError`: the arguments or environment are bad."""
    try:
        yield
    except RuntimeError as error:
        cause = str(error).partition(", at ")[0]
        if "Sequence should be of same type" in str(error):
            cause += (
                ". ROS takes no mixed lists and reads a bare y as true: write [1.0, 0.5] and "
                '["x", "y"], or start with robot.launch.py, which accepts either form'
            )
        raise InputError(f"ROS did not start: {cause}") from None
