"""What a node writes to its log."""

from __future__ import annotations

from rclpy.node import Node

from transfer_estimation.config.robot_localization.notes import Notes
from transfer_estimation.messages.notices import Notices


class NodeLog:
    """Logs each notice once, and each problem when it begins and when it ends."""

    def __init__(self, node: Node) -> None:
        self.problems: dict[str, str] = {}
        """The last that was reported for each name; empty text if it has ended."""
        self._logger = node.get_logger()
        self._notices_logged = 0

    def write(self, text: str, is_normal: bool) -> None:
        """As information, or else as a warning."""
        # rclpy refuses two severities from one line of code.
        if is_normal:
            self._logger.info(text)
        else:
            self._logger.warning(text)

    def write_notes(self, opening: str, notes: Notes) -> None:
        """How robot_localization's parameters were read. A warning, if any is not honoured."""
        self.write("\n".join([opening, *notes.lines()]), not any(notes.unhonoured))

    def write_new(self, notices: Notices) -> None:
        """The notices that have been added since the last call."""
        for notice in notices[self._notices_logged :]:
            self._notices_logged += 1
            self.write(notice, notice in notices.normal)

    def report(self, name: str, problem: str, notices: Notices) -> bool:
        """Whether the problem has changed. It is then logged, unless a notice says the same."""
        if problem == self.problems.get(name, ""):
            return False
        self.problems[name] = problem
        if problem not in notices:
            self.write(f"{name}: {problem or 'in order now'}", not problem)
        return True
