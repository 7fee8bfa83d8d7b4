"""A few seeded changes to each target's seeds, and what longer searches have found."""

import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzzing.targets import FEEDS, FILES, STORED, Targets, with_a_value_replaced
from tests.importing.exports import imported
from toneout_services.runtime.kafka import checkpoints

pytestmark = pytest.mark.slow

EVERY_TARGET = (*FEEDS, *FILES, *STORED)
TRIES = dict.fromkeys(FEEDS, 800) | {"region": 20, "osm": 15, "workbook": 20}


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return Targets(tmp_path_factory.mktemp("fuzzing"))


def test_every_target_is_tried_and_every_file_is_taken_as_it_is(targets):
    assert set(EVERY_TARGET) == targets.seeds.keys()
    assert all(targets.check(target, seed) for target in FILES for seed in targets.seeds[target])


@pytest.mark.parametrize("target", EVERY_TARGET)
def test_a_value_replaced_by_an_awkward_one(targets, target):
    rng = random.Random(1)
    for _ in range(TRIES.get(target, 80)):
        targets.check(target, with_a_value_replaced(rng.choice(targets.seeds[target]), rng))


@settings(max_examples=300)
@given(st.sampled_from(EVERY_TARGET), st.data(), st.binary(max_size=12), st.integers(0, 12))
def test_any_bytes_spliced_in(targets, target, data, noise, cut):
    seeds = targets.seeds[target]
    seed = seeds[data.draw(st.integers(0, len(seeds) - 1))]
    start = data.draw(st.integers(0, len(seed)))
    targets.check(target, seed[:start] + noise + seed[start + cut :])


def changed(targets, target, pattern, damage):
    seeds = targets.seeds[target]
    found = {re.sub(pattern.encode(), damage.encode(), seed) for seed in seeds} - {*seeds}
    assert found, f"no seed has {pattern}"
    return found


@pytest.mark.parametrize("target", ["state", "recording"])
@pytest.mark.parametrize(
    ("field", "value"),
    [("now", "1e999"), ("bls", "9" * 400), ("node", "9" * 9), ("road", "9" * 9), ("node", "-99")],
    ids=["an infinity", "a count", "a node", "a road", "a negative node"],
)
def test_stored_values_that_once_stopped_the_process(targets, target, field, value):
    for each in changed(targets, target, f'"{field}":[\\d.]+', f'"{field}":{value}'):
        targets.check(target, each)


FOUND = {
    "a height of endless inches": ("osm", "6 in", "9" * 400 + " in", True),
    "a row far past a sheet's last": ("workbook", 'row r="2"', f'row r="{"9" * 19}"', False),
    "half a letter in a column's name": ("export", "CallDate", r"\\ud800", False),
    "an endless road": ("region", ",500,", ",1e308,", False),
    "an endless turnout": ("region", "turnout_s = .*", "turnout_s = 1e308", False),
    "an endless call": ("region", "call_handling_s = .*", "call_handling_s = 1e308", False),
    "endless moves": ("region", r"\.moves_per_shift = .*", ".moves_per_shift = 1e308", False),
    "no speed off the road": ("region", "off_road_kmh = .*", "off_road_kmh = 1e-320", False),
    "a target of no time": ("region", "target_s = .*", "target_s = 1e-320", False),
}


@pytest.mark.parametrize(("target", "pattern", "damage", "is_taken"), FOUND.values(), ids=FOUND)
def test_files_that_once_crashed_or_hung(targets, target, pattern, damage, is_taken):
    for each in changed(targets, target, pattern, damage):
        assert targets.check(target, each) is is_taken


def test_a_call_type_that_was_cut_inside_an_emoji_is_kept(tmp_path):
    record = r'{"id": 1, "received": "2024-04-17 17:05", "lat": 40.7, "lon": -74, "nature": "%s"}'
    found = imported(tmp_path, record % r"Fire \ud83d\udd25 \\ud83d \ud83d")
    assert found.column("call_type") == ["Fire \N{FIRE} \\ud83d \N{REPLACEMENT CHARACTER}"]


def test_a_checkpoint_that_unpacks_without_end_is_refused(monkeypatch):
    monkeypatch.setattr(checkpoints, "_LARGEST_BYTES", 1000)
    with pytest.raises(ValueError, match="over 1000 bytes"):
        checkpoints.Checkpoint.decode(checkpoints.Checkpoint(bytes(2000)).encode())
