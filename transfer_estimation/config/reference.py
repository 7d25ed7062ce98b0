"""The reference page, made from the schema. Running this module prints it."""

from __future__ import annotations

from itertools import groupby

from transfer_estimation.config import limits
from transfer_estimation.config.fields import NAME, Field, table
from transfer_estimation.config.files import as_yaml
from transfer_estimation.config.sections import PRIMARY_NODE

_KINDS = {bool: "true or false", int: "whole number", float: "number", str: "text"}
_ENTRIES = {int: "whole numbers", float: "numbers", str: "names"}
_INTRODUCTION = f"""\
# Config reference

One ROS 2 parameter file serves the nodes, the launch files and `replay`. Only topics are required.

```yaml
/**:
  ros__parameters:
    primary: [wheels, imu]
    sources: [rtk, beacons]
    groups:
      beacons: [east, west]
    sensors:
      wheels: {{topic: /odom}}
      imu: {{topic: /imu/data, use: [yaw_rate]}}
      rtk: {{topic: /fix, delay: 0.08}}
      east: {{topic: /east/range, sigma: 0.05}}
      west: {{topic: /west/range, sigma: 0.05}}
```

`transfer-estimation inspect BAG --write FILE` writes a first file, and
`transfer-estimation check FILE` validates one. In `replay`, `--primary` and `--source` replace the
file's lists, and `--set KEY=VALUE` overrides any setting. A topic that the file does not have
becomes a sensor named after it: `/imu/data` is `imu_data`, as in
`--set sensors.imu_data.sigma=0.01`.

`check`, `replay` and the launch files also take
[robot_localization's parameter file](robot_localization.md).

## How a file is read

| Subject | Rule |
|---|---|
| Node names | `/**` reaches every node. `*` is one part of a name and `**` any number; where sections overlap, the later one wins. `replay` and `check` read the sections that apply to `{PRIMARY_NODE}`. A file with no section for the node is an error. |
| Numbers | As ROS reads them: `30`, `30.0` and `3e1` are the same, and `010` is octal. |
| Lists | Flat, with a matrix row by row. A single value needs no brackets. |
| Unset | Leave the key out, or write `null`. |
| Keys | An unknown or repeated key is an error. ROS's own parameters, such as `use_sim_time`, are allowed. |
| Sensors | Each enabled sensor is in exactly one of `primary`, `sources` and the groups. Names are letters, digits and underscores. |
| Encoding | UTF-8 or UTF-16, with any line ends. |

ROS's own parser is stricter: it reads a bare `y` as true, and refuses `[]` and `[1, 0.5]`. `replay`
and the launch files accept these. For `--params-file`, write `use: [x, "y"]` and `[1.0, 0.5]`;
`check` names each such line.

## Limits

| What | At most |
|---|---|
| File size | {limits.MOST_BYTES >> 20} MiB |
| Nesting | {limits.MOST_NESTING} levels |
| YAML aliases | None, as in ROS |
| Sensors | {limits.MOST_SENSORS} |
| States of a `linear` model | {limits.MOST_STATES} |
| Entries of a list | {limits.MOST_LIST_ENTRIES} |
| Length of a name | {limits.MOST_NAME_LENGTH} characters |

## Settings

Settings marked *live* can be changed with `ros2 param set` while a node runs. Giving a value that
`adaptive` would otherwise learn *pins* it: the value is used as it is.
"""  # noqa: E501
_ENDING = """
This page is made from the schema by `python -m transfer_estimation.config.reference > docs/config.md`.
"""  # noqa: E501


def reference_page() -> str:
    """The text of docs/config.md."""
    lines = [_INTRODUCTION]
    ordered = sorted(table().values(), key=lambda field: bool(_section(field)))
    for section, members in groupby(ordered, _section):
        lines += [f"### `{section}`" if section else "### Top level", ""]
        lines += ["| Key | Takes | Default | Meaning |", "|---|---|---|---|"]
        lines += [*(_row(field, section) for field in members), ""]
    return "\n".join(lines).rstrip() + "\n" + _ENDING


def _section(field: Field) -> str:
    return "" if field.pattern.endswith(NAME) else field.pattern.rpartition(".")[0]


def _row(field: Field, section: str) -> str:
    key = f"`{field.pattern.removeprefix(section + '.')}`" + (" *live*" if field.about.live else "")
    default = "unset" if field.default in (None, (), "") else f"`{as_yaml(field.default)}`"
    meaning = field.about.description.replace("|", "\\|")
    return f"| {key} | {_takes(field)} | {default} | {meaning} |"


def _takes(field: Field) -> str:
    about = field.about
    if about.choices:
        choices = ", ".join(f"`{choice}`" for choice in about.choices if choice)
        return f"list of {choices}" if field.many else choices
    text = _KINDS[field.kind]
    if field.many:
        text = f"{' or '.join(map(str, about.lengths)) or 'list of'} {_ENTRIES[field.kind]}"
    if about.low is not None:
        text += f" from {about.low:g}"
    if about.high is not None:
        text += f" up to {about.high:g}"
    return f"{text} ({about.unit})" if about.unit else text


if __name__ == "__main__":
    print(reference_page(), end="")
