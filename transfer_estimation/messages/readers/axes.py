"""What is left of a sensor's components on the base's axes, or in the plane."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from transfer_estimation.messages import kinds
from transfer_estimation.messages.geometry import Rotation
from transfer_estimation.values import Array

_TURNS = (*kinds.TILT_RATES, "yaw_rate")
_SHARE = 0.25  # of a base's axis that the named ones must make up; one of three always has a third
_OUT_OF_PLANE = frozenset(("z", "vz", "v_up", *kinds.TILT, *kinds.TILT_RATES, *kinds.FORCE))


@lru_cache(maxsize=64)
def on_base_axes(use: tuple[str, ...], mount: Rotation) -> tuple[str, ...]:
    """``use`` with its velocities and turn rates renamed from the sensor's axes to the base's."""
    turned = list(use)
    for names in (kinds.VELOCITY, _TURNS):
        named = [axis for axis, name in enumerate(names) if name in use]
        shares = (sum(row[axis] ** 2 for axis in named) for row in mount)
        found = [name for name, share in zip(names, shares, strict=True) if share >= _SHARE]
        if names == _TURNS and len(found) < len(names):  # tilting counts only as a whole
            found = [name for name in found if name == "yaw_rate"]
        turned = [name for name in turned if name not in names or name in found]
        turned += [name for name in found if name not in turned]
    return tuple(turned)


def in_the_plane(
    components: tuple[str, ...], values: list[float], covariance: Array
) -> tuple[tuple[str, ...], list[float], Array]:
    """A reading without height, tilt, their rates and forces."""
    if _OUT_OF_PLANE.isdisjoint(components):
        return components, values, covariance
    kept = [place for place, name in enumerate(components) if name not in _OUT_OF_PLANE]
    names = tuple(components[place] for place in kept)
    return names, [values[place] for place in kept], covariance[np.ix_(kept, kept)]
