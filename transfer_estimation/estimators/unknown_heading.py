"""When the heading counts as unknown, and what the user is told then."""

from math import radians

LARGEST_SIGMA = radians(30.0)  # beyond this, a robot may well drive away from its goal
NO_HEADING = "the heading is unknown"


def heading_warning(sigma: float, has_speed: bool) -> str:
    """Empty if the heading is known. ``has_speed`` is whether a sensor measures the speed."""
    if not sigma > LARGEST_SIGMA:
        return ""
    motion = "driving" if has_speed else "speeding up or turning"
    return f"{NO_HEADING}: {motion} shows it, or `initialpose` gives it"
