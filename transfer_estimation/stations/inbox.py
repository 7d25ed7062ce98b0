"""Knowledge on its way in: checked, then put on the primary's clock and in its world."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from transfer_estimation.messages import wire
from transfer_estimation.messages.drops import Drop
from transfer_estimation.messages.geodesy import between
from transfer_estimation.messages.geometry import IDENTITY, Transform
from transfer_estimation.messages.readers.fixes import describe
from transfer_estimation.messages.reframing import reframed
from transfer_estimation.messages.world import World
from transfer_estimation.stations.clock import Clock
from transfer_estimation.stations.streams import Stream
from transfer_estimation.tracking.primary import Primary
from transfer_estimation.transfer.knowledge import Knowledge
from transfer_estimation.values import SECOND

#: A forecast further ahead says nothing, and would sit in the timeline until then.
_FURTHEST_FORECAST = 600 * SECOND
_END_OF_TIME = 2**31 * SECOND  # a ROS header's seconds are 32 bits, signed


class Inbox:
    """Each message is counted once in ``primary.knowledge``."""

    def __init__(
        self, primary: Primary, world: World, clock: Clock, accept: Callable[[Knowledge], None]
    ) -> None:
        """``accept`` hands knowledge to the primary."""
        self._primary, self._world, self._clock, self._accept = primary, world, clock, accept
        self._streams = {
            source: Stream(source, self._deliver, partial(primary.knowledge.count, source), False)
            for source in primary.config.sources
        }
        clock.streams += self._streams.values()

    def receive(self, source: str, unpack: Callable[[], Knowledge], now: int) -> None:
        """``unpack`` gives sound knowledge or raises `Drop`."""
        stream = self._streams.get(source)
        if stream is None:
            self._primary.knowledge.count("", "unknown_source")
            return
        try:
            knowledge = unpack()
            if knowledge.source != source:
                raise Drop("wrong_source", "its knowledge topic carries another source's name")
            if abs(knowledge.stamp) >= _END_OF_TIME:
                raise Drop("out_of_range", "its stamp does not fit a ROS header")
        except Drop as drop:
            stream.count, stream.heard = stream.count + 1, now
            stream.refuse(drop.reason)
            self._world.notices.say(f"{source}: knowledge was dropped ({drop}).")
            return
        self._primary.bytes[source] += wire.size(knowledge)
        self._clock.submit(stream, knowledge.stamp, now, knowledge)

    def _deliver(self, knowledge: Knowledge, stamp: int) -> None:
        shift, horizon = stamp - knowledge.stamp, knowledge.stamp + _FURTHEST_FORECAST
        parts = [part for part in knowledge.parts if part.stamp <= horizon]
        if not parts:
            self._primary.knowledge.count(knowledge.source, "future_stamp")
            return
        if shift or len(parts) < len(knowledge.parts):
            parts = [part._replace(stamp=part.stamp + shift) for part in parts]
            knowledge = knowledge._replace(stamp=stamp, parts=tuple(parts))
        frame = self._frame(knowledge)
        knowledge = knowledge if frame == IDENTITY else reframed(knowledge, frame)
        if knowledge.parts:
            self._accept(knowledge)
        else:
            self._primary.knowledge.count(knowledge.source, "tilted_frame")

    def _frame(self, knowledge: Knowledge) -> Transform:
        """The knowledge's frame in the world. A datum says that better than a name does."""
        world, source, datum = self._world, knowledge.source, knowledge.datum
        if datum is not None:
            if world.datum is None:
                world.datum, world.datum_is_borrowed = datum, True
                chosen = f"{source}: its first good fix is the datum: {describe(datum)}."
                world.notices.say(chosen, is_normal=True)
            return IDENTITY if datum == world.datum else between(world.datum, datum)
        route, top = world.place(knowledge.frame)
        if top != world.name:
            world.notices.say(
                f"{source}: TF does not fix its frame in '{world.name}', so they are taken to be "
                "the same. If they are not, publish a static transform."
            )
        return route.at(knowledge.stamp)
