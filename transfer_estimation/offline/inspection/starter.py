"""The commented config that ``inspect --write`` gives."""

from __future__ import annotations

from pathlib import Path

from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import about
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.inspection.plan import Plan
from transfer_estimation.offline.inspection.problems import problems
from transfer_estimation.offline.inspection.survey import Survey
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.offline.recording import Recording
from transfer_estimation.offline.wording import number

_EXPLAINED = ("primary", "sources", "estimator", "rate", "transfer.rule")
_HINT = (
    "Only a topic is needed. Noise is learned unless `sigma` pins it; `use`, `delay` and `mount` "
    "are the other common settings."
)


def starter_text(config: Config, recording: Recording, found: Survey, plan: Plan) -> str:
    """The config, with what was seen of each sensor above it."""
    opening = [f"A first config for {recording.path.resolve().name}. See docs/config.md."]
    comments = {key: about(key).description for key in _EXPLAINED} | {"sensors": _HINT}
    names = {"/" + sensor.topic.lstrip("/"): name for name, sensor in config.sensors.items()}
    for tally in found.tallies:
        if tally.topic in names:
            rate = f" at {number(tally.rate)} Hz" if tally.rate else ""
            seen = f"{tally.type}{rate}, giving {', '.join(tally.components) or 'nothing'}."
            comments[f"sensors.{names[tally.topic]}"] = "\n".join(
                [seen, *problems(tally, found, left_out=plan.left_out)]
            )
        else:
            opening.append(
                f"Not used: {tally.topic}; {plan.left_out.get(tally.topic, 'it is the truth')}."
            )
    return dump_config(config, comments | {"": "\n".join(opening)})


def write_starter(text: str, path: Path, recording: Recording) -> None:
    """Write the file whole or not at all, and never over an input or a file that is not ours."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --write a file name")
    try:
        with Outputs(path.parent, [path.name], [recording.path]) as outputs:
            outputs.path(path.name).write_text(text, encoding="utf-8")
    except InputError as error:
        raise InputError(str(error).replace("--out", "--write")) from None
