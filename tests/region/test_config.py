"""The unit types and other settings of `region.toml`."""

import pytest

from tests.town import write_town
from toneout.errors import InputError
from toneout.region.load import load_region


@pytest.fixture
def load(tmp_path):
    return lambda tables: load_region(write_town(tmp_path, tables=tables))


def test_built_in_types(load):
    region = load("")
    types = ("als", "bls", "engine", "police")
    pairs = {(a, b) for a in types for b in types if region.serves(a, b)}
    assert pairs == {("als", "bls"), *zip(types, types, strict=True)}
    assert [region.role(name) for name in types] == ["ambulance", "ambulance", "engine", "police"]


def test_changing_a_built_in_type_keeps_what_is_not_stated(load):
    region = load('[unit_types.ALS]\nserves = ["Engine"]')
    assert region.serves("als", "engine")
    assert region.role("als") == "ambulance"


@pytest.mark.parametrize("definition", ["carries_patients = true", 'serves = ["ambulance"]'])
def test_a_new_kind_of_ambulance_meets_the_default_need(load, definition):
    region = load(f"[unit_types.cct]\n{definition}")
    assert region.serves("cct", "bls")
    assert not region.serves("cct", "als")


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ("[run_cards.fall]\npriority = 2", r"run_cards.fall: there is no \[priorities.2\]"),
        ("[surge]\nhigh_priorities = [2]", r"surge.high_priorities: there is no \[priorities.2\]"),
        ("[run_cards.fall]\nneeds.boat = 1", "run_cards.fall: 'boat' is not a unit type"),
        ("[run_cards.fall]\n[run_cards.Fall]", "run_cards: 'fall' and 'Fall' are one name"),
        ("[unit_types.boat]\n[unit_types.BOAT]", "unit_types: 'boat' and 'BOAT' are one name"),
        ('[unit_types.boat]\nserves = ["raft"]', "unit_types.boat: serves 'raft'"),
        ("[dispatch]\nhold_s = nan", "dispatch.hold_s: "),
    ],
)
def test_settings_that_cannot_hold_are_refused(load, tables, message):
    with pytest.raises(InputError, match=f"region.toml: {message}"):
        load(tables)
