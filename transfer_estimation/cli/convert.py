"""``convert FILE``: robot_localization's parameter file as a config of ours."""

from __future__ import annotations

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from transfer_estimation.cli.check import require_runnable
from transfer_estimation.cli.terminal import show
from transfer_estimation.config.document import read_entries
from transfer_estimation.config.files import dump_config, load_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.robot_localization.comments import comments
from transfer_estimation.config.robot_localization.file import NO_FILTER, has_filter, translate_file
from transfer_estimation.errors import InputError
from transfer_estimation.offline.output.folder import Outputs


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="one filter, or two with navsat_transform")
    add("--out", type=Path, metavar="FILE", help="where to write the config (default: print it)")


def run(arguments: Namespace) -> int:
    path, out = arguments.file, arguments.out
    entries = read_entries(path)
    if not has_filter(entries):
        raise InputError(_no_filter(path))
    translation = translate_file(path, entries)
    try:
        config = from_parameters(translation.settings)
        require_runnable(config)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    text = dump_config(config, comments(config, translation, path.name))
    if out is None:
        show(text.splitlines())
        return 0
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out a file name")
    with Outputs(out.parent, [out.name], [path]) as outputs:
        outputs.path(out.name).write_text(text, encoding="utf-8")
    command = ["ros2", "launch", "transfer_estimation", "robot.launch.py", f"config:={out}"]
    command += ["use_sim_time:=true"] * (translation.of_ros.get("use_sim_time") is True)
    show(translation.notes.lines(), [f"Wrote {out}. Run it with:", "  " + shlex.join(command)])
    return 0


def _no_filter(path: Path) -> str:
    """The error for a file that has nothing to convert."""
    try:
        if (config := load_config(path)).primary or config.sources:
            return f"{path} is a transfer_estimation config already, and needs no converting"
    except InputError:
        pass
    return f"{path} {NO_FILTER}"
