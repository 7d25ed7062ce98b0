"""Whatever the loader is given, it gives a config or an `InputError`, and configs round-trip."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transfer_estimation.config.fields import NAME, table
from transfer_estimation.config.files import config_from_flags, dump_config, load_config
from transfer_estimation.config.parameters import from_parameters, parse_override, to_parameters
from transfer_estimation.config.portability import ros_problems
from transfer_estimation.errors import InputError

SAMPLE = Path(__file__).with_name("first_format.yaml").read_bytes()
BASE = {"primary": ["a"], "sensors.a.topic": "/a"}
KEYS = st.sampled_from([pattern.replace(NAME, "a") for pattern in table()])
TOKENS = st.sampled_from(
    [*"[]{}:,-?*&!|>#'\"%\t\n\0", ": ", "---\n", "<<: ", "!!set ", "1e999", '"\\ud800"', "9" * 5000]
).map(str.encode)
SCALARS = (
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.binary()
)
VALUES = st.recursive(SCALARS, st.lists, max_leaves=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz") / "config.yaml"


def assert_round_trip(config, path):
    assert from_parameters(to_parameters(config)) == config
    path.write_text(dump_config(config), encoding="utf-8")
    assert load_config(path) == config


def suitable(field):
    about = field.about
    one = {
        bool: st.booleans(),
        int: st.integers(int(about.low or 0), int(about.high or 1000)),
        float: st.floats(about.low, about.high, allow_nan=False, allow_infinity=False),
        str: st.sampled_from(about.choices or ["y", "on", "1e3", "a b", "#", "é: ", '"', "null"]),
    }[field.kind]
    size = max(about.lengths, default=1)
    return st.lists(one, min_size=size, max_size=size) if field.many else one


@settings(max_examples=400)
@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 30), TOKENS | st.binary())))
def test_edited_files(path, edits):
    data = SAMPLE
    for place, removed, inserted in edits[:3]:
        data = data[:place] + inserted + data[place + removed :]
    path.write_bytes(data)
    try:
        config = load_config(path)
    except InputError as error:
        assert str(path) in str(error) and "\n" not in str(error)
    else:
        ros_problems(path)
        assert_round_trip(config, path)


@settings(max_examples=300)
@given(KEYS | st.text(), VALUES)
def test_any_value_for_any_key(path, key, value):
    try:
        config = from_parameters(BASE | {key: value})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert_round_trip(config, path)


@given(st.data())
def test_every_setting_round_trips(path, data):
    fixed = ("primary", "sources", f"groups.{NAME}", f"sensors.{NAME}.topic", "datum")
    flat = {
        pattern.replace(NAME, "a"): data.draw(suitable(field))
        for pattern, field in table().items()
        if pattern not in fixed
    }
    for key in ("sensors.a.scale", "sensors.a.turn_scale"):  # a factor near zero is refused
        flat[key] = flat[key] if abs(flat[key]) >= 0.01 else -1.0
    assert_round_trip(from_parameters(BASE | flat), path)


@given(st.lists(st.text("/ab_1,. ", max_size=6), max_size=4), KEYS, st.text(max_size=8))
def test_any_flags(path, topics, key, text):
    overrides = {}
    with suppress(InputError):
        overrides = dict([parse_override(f"{key}={text}")])
    try:
        config = config_from_flags(None, topics[:1], topics[1:], overrides)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert_round_trip(config, path)
