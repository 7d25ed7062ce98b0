"""Writes a scenario as a bag, and runs it without ROS."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from transfer_estimation.config.files import dump_config
from transfer_estimation.config.parameters import from_parameters
from transfer_estimation.config.schema import Config
from transfer_estimation.errors import InputError
from transfer_estimation.offline.bags.folder import BAG_SUFFIXES, list_files
from transfer_estimation.offline.output.bag_writer import BagWriter
from transfer_estimation.offline.output.folder import Outputs
from transfer_estimation.offline.playback import Playback
from transfer_estimation.offline.progress import Progress
from transfer_estimation.offline.recording import Recording, open_recording
from transfer_estimation.offline.request import BAG_CONFIG
from transfer_estimation.scenarios.scenario import START, Outcome, Scenario
from transfer_estimation.stations.incidents import BLAMELESS
from transfer_estimation.values import SECOND

_BAG = "simulated"
_STORAGE = f"{_BAG}.mcap"
_METADATA = "metadata.yaml"


def simulate(
    scenario: Scenario, out: str | Path, seed: int = 0, duration: float | None = None
) -> Counter[str]:
    """Write the bag and its config into the folder ``out``; give the messages by topic."""
    out, length = Path(out), scenario.duration if duration is None else duration
    if out.is_dir() and any(file.name != _STORAGE for file in list_files(out, BAG_SUFFIXES)):
        raise InputError(f"{out} holds another recording; choose another --out")
    config = dump_config(from_parameters(scenario.parameters), {"": scenario.description})
    counts: Counter[str] = Counter()
    with Outputs(out, (_STORAGE, _METADATA, BAG_CONFIG)) as outputs:
        folder = outputs.path(BAG_CONFIG).with_name(_BAG)
        with BagWriter(folder) as bag, Progress(START, START + int(length * SECOND)) as progress:
            for now, outgoing in scenario.messages(seed, length):
                bag.write(now, outgoing)
                progress.reach(now)
                counts[outgoing.topic] += 1
        if not counts or not length:
            raise InputError(f"nothing happens in {length:g} s; give a longer --duration")
        for name in (_STORAGE, _METADATA):
            (folder / name).rename(outputs.path(name))
        outputs.path(BAG_CONFIG).write_text(config, encoding="utf-8")
    return counts


def run_offline(
    scenario: Scenario, configs: Mapping[str, Config], duration: float, scratch: Path
) -> dict[str, Outcome]:
    """Run each config over the scenario's bag, which is written into the folder ``scratch``."""
    simulate(scenario, scratch / "bag", 0, duration)
    with open_recording(scratch / "bag") as recording:
        return {key: _play(recording, config) for key, config in configs.items()}


def _play(recording: Recording, config: Config) -> Outcome:
    playback, outcome = Playback(recording, config), Outcome([], {})
    with Progress(recording.start, recording.end) as progress:
        for now, estimate in playback.run():
            progress.reach(now)
            if estimate is not None:
                (xx, xy), (_, yy) = estimate.covariance[:2, :2]
                outcome.rows.append((estimate.stamp / SECOND, *estimate.mean[:2], xx, xy, yy))
    for incident in playback.primary.incidents():
        if incident.kind not in BLAMELESS:
            outcome.faults[config.sensor(incident.sensor).topic] = incident.what
    return outcome
