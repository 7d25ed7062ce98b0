"""Settings of the frames, and of the transforms that are published."""

from __future__ import annotations

from dataclasses import dataclass

from transfer_estimation.config.setting import setting


@dataclass(frozen=True)
class FrameSettings:
    """Frame names, as in REP 105."""

    world: str = setting("map", "Frame of the estimate.")
    odom: str = setting("odom", "Continuous frame of the odometry driver.")
    base: str = setting("base_link", "Frame on the robot that is estimated.")
    publish_tf: bool = setting(
        True,
        "Publish the transforms between the world and the base that nobody else does.",
        live=True,
    )
