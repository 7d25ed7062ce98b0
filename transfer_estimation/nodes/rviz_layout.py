"""config/tracking.rviz, fitted to a config's sources and frames. It needs no ROS."""

from __future__ import annotations

from copy import deepcopy
from itertools import cycle
from pathlib import Path

import yaml

from transfer_estimation.config.schema import Config

_PREDICTION = "rviz_default_plugins/PoseWithCovariance"
#: Colours that differ from the estimate's blue and the truth's green.
_COLOURS = ("230; 159; 0", "204; 121; 167", "213; 94; 0", "86; 180; 233", "90; 90; 90")


def fitted_layout(template: Path, config: Config) -> str:
    """The text of a layout with one prediction for each source, named after it."""
    layout = yaml.safe_load(template.read_text(encoding="utf-8"))
    manager = layout["Visualization Manager"]
    pattern = next(each for each in manager["Displays"] if each["Class"] == _PREDICTION)
    manager["Displays"] = [each for each in manager["Displays"] if each["Class"] != _PREDICTION]
    for source, colour in zip(config.sources, cycle(_COLOURS)):
        display = deepcopy(pattern)
        display["Name"] = f"Prediction of {source}"
        display["Topic"]["Value"] = f"prediction/{source}"
        display["Color"] = display["Covariance"]["Position"]["Color"] = colour
        manager["Displays"].append(display)
    manager["Global Options"]["Fixed Frame"] = config.frames.world
    manager["Views"]["Current"]["Target Frame"] = config.frames.base
    return str(yaml.safe_dump(layout, sort_keys=False))
