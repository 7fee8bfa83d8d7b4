"""The release's commands, Python names and events are all still there. Additions are allowed."""

import pytest

from tests.release import describe, released
from tests.release.schemas import fields_of, input_breaks, output_breaks
from toneout.events.schemas import public_schemas

OUTPUT_EVENTS = ("dispatch", "destination", "decision_refused", "move", "dead_letter")
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def commands():
    return describe.commands()


def assert_option_is_kept(name, was, now):
    for fact in ("names", "choices"):
        assert set(was.get(fact, ())) <= set(now.get(fact, ())), (name, fact)
    for fact in ("default", "flag"):
        assert now.get(fact) == was.get(fact), (name, fact)
    assert was["environment"] in (None, now["environment"]), name
    assert was["required"] or not now["required"], f"{name} is now required"
    assert now["repeats"] or not was["repeats"], f"{name} can no longer be repeated"


@pytest.mark.parametrize("command", released("commands.json"))
def test_a_command_takes_what_it_took(commands, command):
    was, now = released("commands.json")[command], commands[command]
    options = {name: each for each in now["options"].values() for name in each["names"]}
    for name, option in was["options"].items():
        assert_option_is_kept(name, option, options[name])
    for at, argument in enumerate(was["arguments"]):
        assert_option_is_kept(f"argument {at + 1}", argument, now["arguments"][at])
    added = [each for each in options.values() if was["options"].keys().isdisjoint(each["names"])]
    added += now["arguments"][len(was["arguments"]) :]
    assert not [each for each in added if each["required"]]


def assert_calls_still_bind(was, now):
    """Each call that fitted the parameters `was` gives the same values to the same names."""
    old, new = ({each["name"]: each for each in side} for side in (was, now))
    in_order = [each["name"] for each in was if each["kind"] in BY_POSITION]
    assert [each["name"] for each in now if each["kind"] in BY_POSITION][
        : len(in_order)
    ] == in_order
    for name, parameter in old.items():
        assert new[name]["kind"] in (parameter["kind"], "POSITIONAL_OR_KEYWORD"), name
    required = [name for name, each in new.items() if each["required"]]
    assert not [name for name in required if name not in old or not old[name]["required"]]


@pytest.mark.parametrize("path", released("names.json"))
def test_a_documented_name_imports_with_its_parameters_and_fields(path):
    was, now = released("names.json")[path], describe.python_name(path)
    if "parameters" in was:
        assert_calls_still_bind(was["parameters"], now["parameters"])
    attributes = {*now.get("fields", ()), *now.get("members", ())}
    assert {*was.get("fields", ()), *was.get("members", ())} <= attributes
    assert was.get("values", {}).items() <= now.get("values", {}).items()
    for name, parameters in was.get("members", {}).items():
        if parameters is not None:
            assert_calls_still_bind(parameters, now["members"][name])


@pytest.mark.parametrize("event", released("events.json"))
def test_an_event_keeps_its_fields_and_values(event):
    breaks = output_breaks if event in OUTPUT_EVENTS else input_breaks
    assert list(breaks(released("events.json")[event], fields_of(public_schemas()[event]))) == []
