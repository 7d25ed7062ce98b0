"""`player_node`: plays any recording that `replay` reads, with ``/clock``."""

from __future__ import annotations

from collections.abc import Iterator

from transfer_estimation.errors import InputError
from transfer_estimation.nodes.parameters import read_options
from transfer_estimation.nodes.playback import RATE, WAIT_FOR, PlaybackNode, Timed, option
from transfer_estimation.nodes.publishing import message_class
from transfer_estimation.offline.recording import open_recording

_OPTIONS = (
    option("bag", "", "The recording."),
    option("topics", (), "The topics to play; by default, all."),
    option("loop", False, "Whether to start again at the end."),
    RATE,
    WAIT_FOR,
)


class PlayerNode(PlaybackNode):
    """Messages go out as they were recorded, without being decoded."""

    def __init__(self) -> None:
        super().__init__("player_node")
        options = read_options(self, *_OPTIONS)
        if not options["bag"]:
            raise InputError("name the recording: `--ros-args -p bag:=PATH`")
        self._recording = self.resources.enter_context(open_recording(options["bag"]))
        self.loop = options["loop"]
        self._said: set[str] = set()
        self._topics = self._playable(options["topics"])
        self._say_notices()
        self.play(self._topics, options["wait_for"], options["rate"], clock=True)

    def messages(self) -> Iterator[Timed]:
        for topic, _, received, data in self._recording.raw(self._topics):
            yield received, topic, bytes(data)
        self._say_notices()

    def _playable(self, named: tuple[str, ...]) -> dict[str, str]:
        held = self._recording.topics
        topics = {}
        for topic in named or [topic for topic in held if topic != "/clock"]:
            if topic not in held:
                topic = self._recording.find(topic)
            if message_class(held[topic].type):
                topics[topic] = held[topic].type
            else:
                self.get_logger().warning(f"skipping {topic}: {held[topic].type} is not installed")
        if not topics:
            raise InputError(f"{self._recording.path} has no topic of a type that is installed")
        return topics

    def _say_notices(self) -> None:
        for notice in self._recording.notices:
            if notice not in self._said:
                self._said.add(notice)
                self.get_logger().warning(notice)
