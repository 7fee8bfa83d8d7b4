"""Describes the installed Toneout's commands, Python names and reading of a region, as JSON data.

The tests call these on the working tree, and `make.py` runs this file with a release's Python.
So it imports nothing of the tests, and only public names of Toneout.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
import sys
import typing
from pathlib import Path

import typer.main

from toneout import load_region
from toneout_services.cli import app

_WHOLE_MODULES = (
    "toneout",
    "toneout.planning",
    "toneout.surge",
    "toneout.dispatch.problem",
    "toneout.simulation.city",
)
"""The manual names these as modules, so all that they export is public."""
_READERS_OWN = "toneout.fleet.diverts"
"""CONTRIBUTING.md has its reader write this module."""


def plain(value):
    """As it would be after a trip through JSON."""
    return json.loads(json.dumps(value, default=str))


def commands(command=None, path="toneout"):
    """By command: its arguments in order, and its options by long name."""
    command = command or typer.main.get_command(app)
    arguments, options = [], {}
    for each in command.params:
        facts = {
            "required": each.required,
            "default": each.default,
            "repeats": each.multiple or each.nargs == -1,
            "environment": each.envvar,
            "choices": _choices(each.type_descriptor.annotation),
        }
        if each.param_type_name == "argument":
            arguments.append(facts)
        else:
            names = [*each.opts, *each.secondary_opts]
            options[max(each.opts, key=len)] = facts | {"names": names, "flag": each.is_flag}
    found = {path: plain({"arguments": arguments, "options": options})}
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def _choices(annotation):
    kinds = (annotation, *typing.get_args(annotation))
    return [each.value for kind in kinds if isinstance(kind, enum.EnumType) for each in kind]


def parameters(function):
    return [
        {"name": each.name, "kind": each.kind.name, "required": _is_required(each)}
        for each in inspect.signature(function).parameters.values()
    ]


def _is_required(parameter):
    collects = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not collects


def fields(kind):
    """Of a dataclass, a pydantic model or a named tuple, or the members of an enum."""
    if dataclasses.is_dataclass(kind):
        names = [each.name for each in dataclasses.fields(kind)]
    elif issubclass(kind, enum.Enum):
        names = kind.__members__
    else:
        names = getattr(kind, "model_fields", None) or getattr(kind, "_fields", ())
    return [name for name in names if not name.startswith("_")]


def python_name(path):
    """The parameters of `module:name`, and of a class also its fields and public members."""
    module, _, name = path.partition(":")
    thing = getattr(importlib.import_module(module), name)
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {}
    own = [kind for kind in thing.__mro__ if kind.__module__.startswith("toneout")]
    names = {name for kind in own for name in vars(kind) if not name.startswith(("_", "model_"))}
    members = {name: getattr(thing, name) for name in sorted(names - set(fields(thing)))}
    facts = {
        "fields": fields(thing),
        "members": {
            name: parameters(member) if callable(member) else None
            for name, member in members.items()
        },
    }
    if issubclass(thing, enum.Enum):
        return facts | {"values": {each.name: each.value for each in thing}}
    return facts if issubclass(thing, Exception) else facts | {"parameters": parameters(thing)}


def documented_names(checkout):
    """Each exported name, and each other that the manual imports with the members that it shows."""
    pages = [checkout / "README.md", checkout / "CONTRIBUTING.md", *checkout.glob("docs/**/*.md")]
    manual = "\n".join(page.read_text() for page in pages)
    paths = {
        f"{module}:{name}"
        for module, names in re.findall(r"^ *from (toneout[\w.]*) import (.+)", manual, re.M)
        for name in names.split(", ")
        if module != _READERS_OWN and f"{module}.{name}" not in _WHOLE_MODULES
    }
    for name in _WHOLE_MODULES:
        module = importlib.import_module(name)
        own = [key for key, each in vars(module).items() if inspect.getmodule(each) is module]
        exported = getattr(module, "__all__", own)
        paths |= {f"{name}:{each}" for each in exported if not each.startswith("_")}
    code = " ".join(re.findall(r"```python.*?```|`[^`\n]+`", manual, re.S))
    shown = set(re.findall(r"\w+", code))
    described = {path: python_name(path) for path in sorted(paths)}
    for path, facts in described.items():
        if path.partition(":")[0] not in _WHOLE_MODULES:
            for member in facts.get("members", {}).keys() - shown:
                del facts["members"][member]
    return described


def region(folder):
    """What is read from each file of a region folder."""
    loaded = load_region(folder)
    demand, network = loaded.demand, loaded.network
    return plain(
        {
            "warnings": loaded.warnings,
            "config": loaded.config.model_dump(),
            "nodes": len(network.node_ids),
            "road_length_m": network.length_m.sum(),
            "posts": {
                name: [each.name, each.place.lat, each.place.lon, each.capacity, each.is_station]
                for name, each in loaded.posts.items()
            },
            "hospitals": {
                name: [each.name, each.place.lat, each.place.lon]
                for name, each in loaded.hospitals.items()
            },
            "units": {name: [each.type, each.station] for name, each in loaded.units.items()},
            "calls_per_day": demand.calls_per_day.round(6).tolist(),
            "period_factors": demand.period_factors.round(6).tolist(),
            "hour_factors": demand.hour_factors.round(6).tolist(),
            "compliance": loaded.compliance,
            "preferences": {
                role: dict(zip(cards.zones, cards.stations, strict=True))
                for role, cards in loaded.preferences.items()
            },
            "learned_chances": [
                [round(loaded.spread(siren).chance(300, left_s), 6) for left_s in (270, 300, 330)]
                for siren in (False, True)
            ],
        }
    )


if __name__ == "__main__":
    checkout, folder = map(Path, sys.argv[1:])
    files = {"commands": commands(), "names": documented_names(checkout), "region": region(folder)}
    json.dump(files, sys.stdout)
