"""A figure of eight with an antenna that TF lacks: what replay says, and that its advice works."""

import re

import numpy as np
import pymap3d
import pytest
import yaml
from replay_helpers import START, odom, position, replay, write_bag

from transfer_estimation.messages import kinds
from transfer_estimation.messages.outgoing import Outgoing, fix
from transfer_estimation.values import SECOND

ARM = 0.5 - 0.3j
TOPICS = ("--primary", "/odom", "--primary", "/fix")


def antenna(t, rng):
    way = complex(*(position(t + 1e-3) - position(t - 1e-3)))
    place = complex(*(position(t) + rng.normal(0, 0.01, 2))) + ARM * way / abs(way)
    stamp = START * SECOND + round(t * SECOND)
    where = pymap3d.enu2geodetic(place.real, place.imag, 0.0, 48.0, 11.0, 500.0)
    fields = fix(stamp, "gps", tuple(map(float, where)), (1e-4 * np.eye(3)).ravel().tolist())
    return stamp, Outgoing("/fix", kinds.FIX, fields)


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("eight"), np.random.default_rng(0)
    bag = write_bag(folder / "bag", [*odom(64), *(antenna(t, rng) for t in np.arange(0, 64, 0.25))])
    return bag, folder / "out", replay(bag, folder / "out", *TOPICS)


def test_the_mount_is_told_everywhere_and_its_setting_pins_it(first):
    bag, out, summary = first
    learned = summary["sensors"]["/fix"]["learned"]
    assert np.all(
        abs(np.subtract(learned["mount"][:2], (ARM.real, ARM.imag)))
        < 3 * np.array(learned["mount_sigma"][:2])
    )
    assert learned["mount_sigma"][2] is None and "slopes show z" in learned["mount_unknown"]
    assert f"{learned['mount'][0]:.3f} ± " in (out / "report.html").read_text()
    memory = yaml.safe_load((out / "memory.yaml").read_text())
    remembered = memory["sensors"]["fix"]["calibration"]["lever"]["value"]
    assert remembered[:2] == pytest.approx(learned["mount"][:2], abs=1e-3)

    (advice,) = summary["advice"]
    assert "--frame-id base_link --child-frame-id gps`" in advice
    flags = re.search(r"`(--set \S+)`", advice)[1].split()
    pinned = replay(bag, out.parent / "pinned", *TOPICS, *flags)
    assert not pinned["advice"] and "mount" not in pinned["sensors"]["/fix"]["learned"]
