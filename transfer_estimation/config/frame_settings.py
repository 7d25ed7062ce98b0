"""Settings of the frames, and of the transforms that are published."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting

_USUAL_LEAD = 0.5  # s; outlasts a busy machine's pauses, yet corrections come promptly


@dataclass(frozen=True)
class FrameSettings:
    """Frames as in REP 105."""

    world: str = setting("map", "The frame that the estimate is given in.")
    odom: str = setting("odom", "The continuous frame that the odometry driver publishes in.")
    base: str = setting("base_link", "The frame on the robot whose pose is estimated.")
    base_alias: str = setting(
        "",
        "Another name of the base. A sensor's mount is looked up from it if TF has none from "
        "`base`.",
    )
    publish_tf: bool = setting(
        True,
        "Publish the transforms between the world and the base that no other node publishes.",
        live=True,
    )
    planar: str = setting(
        "auto",
        "Whether the published TF is level and at height 0, as Nav2's costmaps need. With `auto`, "
        "it is level if the primary reads a body velocity with no vertical part, as from wheels.",
        choices=("auto", "true", "false"),
    )
    transform_tolerance: float | None = setting(
        None,
        "How far ahead the world-to-odom transform is dated, so that a lookup for now succeeds. "
        f"A correction reaches TF this much later. Unset, it is {_USUAL_LEAD} s, or two periods of "
        "`rate` if that is longer.",
        unit="s",
        low=0.0,
        high=60.0,
    )
    publish_odom: bool = setting(
        True,
        "If the world is not `odom`, also publish `odometry/local`, and the transform from odom "
        "to base unless a driver does. Turn it off if another filter publishes those.",
    )

    def lead(self, rate: float) -> float:
        """The seconds that ``transform_tolerance`` comes to at an output rate."""
        given = self.transform_tolerance
        return max(_USUAL_LEAD, 2 / rate) if given is None else given
