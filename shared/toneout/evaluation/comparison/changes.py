"""Reads a scenario as it is typed, such as `Growth: calls=+15%, add=12h`, and checks it."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress, count
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.runs.fleet_size import added_type, main_units, ranked_units
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.trial import Trial
from toneout.evaluation.runs.variant import Variant
from toneout.formats.text import Warn, float_or_nan
from toneout.geo import distance_m
from toneout.policies import find_policy
from toneout.region.load import load_region
from toneout.region.model import Post, Region, RosteredUnit
from toneout.region.settings.config import type_key
from toneout.region.week import hours_of_week
from toneout.relocation.policies.return_home import ReturnHome
from toneout.simulation.shifts import (
    SHIFTS_FILE,
    Shift,
    Shifts,
    read_clock_s,
    read_shifts,
    read_weekdays,
    shift_cells,
)

BASELINE = "baseline"
MOST_SCENARIOS = 20
_SITE_FILES: tuple[str, ...] = ("stations", "units")
_FILES = ("region", *_SITE_FILES, "shifts")
_REPEATED = ("add", "remove", "move", "close")
KEYS = (*_FILES, *_REPEATED, "calls", "offload", "scene", "policy", "move-up-compliance")
_MOST_CHANGES, _LONGEST_TEXT, _LONGEST_NAME, _HIGHEST_FACTOR = 200, 10_000, 200, 20
_HOURS = re.compile(
    r"(?:^| )(?:(?P<start>\d\d?:\d\d) ?[-\u2010-\u2014] ?(?P<end>\d\d?:\d\d)|(?P<length>\d+) ?h)"
    r"(?: (?P<days>.*))?$",
    re.IGNORECASE,
)
_OTHER_HOURS = re.compile(
    r"(?:^| )\d[\d:.]* ?(?:[ap]m|hours?|hrs?|(?:[-\u2010-\u2014]|to) ?\d)", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class TypedScenario:
    """A scenario's name, and each of its changes as a key and the text after it."""

    name: str
    changes: tuple[tuple[str, str], ...] = ()

    @property
    def files(self) -> list[Path]:
        """What it reads."""
        paths = [_path(text) for key, text in self.changes if key in _FILES]
        return [each for path in paths for each in (path.iterdir() if path.is_dir() else [path])]


@dataclass(frozen=True, slots=True)
class Alternative:
    """A scenario that is ready to play."""

    name: str
    trial: Trial
    region: Region
    shifts: Shifts
    """Both as they will be played."""
    changes: tuple[str, ...]
    """In words."""


def split_scenarios(texts: list[str]) -> list[TypedScenario]:
    """Checks the form alone, so that a slip is told of before any file is read."""
    if len(texts) > MOST_SCENARIOS:
        raise InputError(f"--scenario: at most {MOST_SCENARIOS} can be compared at once")
    scenarios = [_split(text.strip()) for text in texts]
    for name, uses in Counter([BASELINE, *(each.name for each in scenarios)]).items():
        if uses > 1:
            raise InputError(f"--scenario: the name {name!r} is taken; give each its own")
    return scenarios


def _split(text: str) -> TypedScenario:
    if len(text) > _LONGEST_TEXT or text.count("=") > _MOST_CHANGES:
        raise InputError(f"--scenario: too long; for over {_MOST_CHANGES} changes, use units=FILE")
    name, colon, _ = text.partition("=")[0].rpartition(":")
    rest, changes = text[len(name + colon) :].strip(" ,;"), list[tuple[str, str]]()
    # Days and paths may have commas too, so one ends a change only if another follows.
    for part in re.split(rf"[,;] *(?=[\w-]+ *=)| (?=(?:{'|'.join(KEYS)})=)", rest):
        key, _, value = (each.strip() for each in part.partition("="))
        if (key := key.lower().replace("_", "-")) not in KEYS or not value:
            raise InputError(
                f"--scenario: {part[:80]!r} is not a change such as calls=+15%; "
                f"the changes are {', '.join(KEYS)}"
            )
        if key not in _REPEATED and key in dict(changes):
            raise InputError(f"--scenario: {text[:80]!r} has {key} twice")
        changes.append((key, value))
    return TypedScenario((name.strip() or rest)[:_LONGEST_NAME], tuple(changes))


def read_alternative(typed: TypedScenario, policy: str, runner: Runner, warn: Warn) -> Alternative:
    """Applies the files first, and then the other changes in their order."""
    draft = _Draft(policy, runner, lambda warning: warn(f"{typed.name}: {warning}"))
    try:
        draft.read({key: _path(text) for key, text in typed.changes if key in _FILES})
        for key, text in typed.changes:
            if key not in _FILES:
                try:
                    draft.change(key, " ".join(text.split()))
                except ValueError as error:
                    raise InputError(f"{key}={text}: {error}") from None
        return draft.finish(typed.name)
    except InputError as error:
        raise InputError(f"scenario {typed.name!r}: {error}") from None


class _Draft:
    """The service as the changes so far leave it. A change raises `ValueError` with its cause."""

    def __init__(self, policy: str, runner: Runner, warn: Warn) -> None:
        self._runner, self._warn = runner, warn
        self._base = runner.region
        self._units, self._posts = dict(self._base.units), dict(self._base.posts)
        self._shifts = dict(runner.scenario.shifts or {})
        self._trial, self._variant, self._said = Trial(policy), Variant(), list[str]()

    def read(self, files: dict[str, Path]) -> None:
        today, own = self._runner.region, self._runner.scenario.request.folder
        folder, shifts = files.get("region", own), files.get("shifts")
        loaded = today
        if "region" in files:
            loaded = self._base = self._runner.regions[folder]
            self._variant = Variant(folder=folder)
            self._said.append(f"the region in {folder}")
            self._check_region(loaded)
            # A plan's folder may have only a copy of the baseline's file.
            if not shifts and _bytes(folder / SHIFTS_FILE) not in (None, _bytes(own / SHIFTS_FILE)):
                shifts = folder / SHIFTS_FILE
        if others := {key: files[key] for key in files if key in _SITE_FILES}:
            loaded = load_region(folder, with_compliance=False, with_history=False, instead=others)
            self._said += [f"the {key} in {path}" for key, path in others.items()]
        for warning in loaded.warnings:
            if warning not in today.warnings:
                self._warn(warning)
        self._units, self._posts = dict(loaded.units), dict(loaded.posts)
        self._shifts = {unit: own for unit, own in self._shifts.items() if unit in self._units}
        if shifts:
            self._shifts = read_shifts(shifts, self._units, self._warn)
            self._said.append(f"the shifts in {shifts}")

    def change(self, key: str, text: str) -> None:
        """Each of these methods returns what it did, in words."""
        methods: dict[str, Callable[[str], str]] = {
            "add": self._add,
            "remove": self._remove,
            "move": self._move,
            "close": self._close,
            "calls": self._calls,
            "offload": self._offload,
            "scene": self._scene,
            "policy": self._policy,
            "move-up-compliance": self._compliance,
        }
        self._said.append(methods[key](text))

    def finish(self, name: str) -> Alternative:
        if not self._units:
            raise InputError("it leaves no unit")
        variant = replace(self._variant, units=self._units, posts=self._posts, shifts=self._shifts)
        region, base = variant.region(self._base), self._base
        if (base.compliance or base.preferences) and not (region.compliance or region.preferences):
            self._warn("compliance.csv and preferences.csv are for the old sites, and are not used")
        trial = replace(self._trial, variant=variant)
        if "crews" in trial.settings and isinstance(find_policy(trial.policy).move_up, ReturnHome):
            self._warn(
                f"{trial.policy} advises no move-ups, so move-up-compliance changes nothing; "
                "try --policy default"
            )
        return Alternative(name, trial, region, self._shifts, tuple(self._said))

    def _check_region(self, other: Region) -> None:
        ours, theirs = self._runner.region.config, other.config
        if ours.timezone != theirs.timezone:
            raise InputError(f"its time zone is {theirs.timezone}, and not {ours.timezone}")
        targets = [{n: p.target_s for n, p in e.priorities.items()} for e in (ours, theirs)]
        if targets[0] != targets[1]:
            self._warn("its targets are not the baseline's, so late does not mean the same")
        if bool(ours.calibration) != bool(theirs.calibration):
            self._warn("only one of the two regions is calibrated, so their times differ anyway")

    def _add(self, text: str) -> str:
        region = replace(self._base, units=self._units or self._base.units, posts=self._posts)
        hours = _HOURS.search(text)
        where = text[: hours.start()] if hours else text
        kind, (before, _, last) = added_type(region), where.rpartition(" ")
        if type_key(last) in region.config.unit_types and not self._named(where):
            kind, where = type_key(last), before
        if not (hours or self._named(where)) and _OTHER_HOURS.search(where):
            raise ValueError("give the hours as 09:00-21:00 or 12h, and any days after them")
        if self._named(where) or where.lower() not in ("", "best"):
            post = self._post(where)
        elif region.role(kind) != region.role(added_type(region)):
            raise ValueError(f"name a station for the {kind} unit")
        else:
            post = self._posts[ranked_units(region, len(main_units(region)) + 1)[-1].station]
        name = next(name for n in count(1) if (name := f"extra-{n}") not in self._units)
        self._base_at(RosteredUnit(name, kind, post.id), post)
        when = "at all hours"
        if hours:
            self._shifts[name] = [shift := self._shift(hours)]
            start, end, days = shift_cells(shift)
            when = f"from {start} to {end} {f'on {days}' if days else 'every day'}"
        return f"one more {kind} unit at {post.name}, {when}"

    def _shift(self, hours: re.Match[str]) -> Shift:
        weekdays = read_weekdays(hours["days"] or "mon-sun")
        if not hours["length"]:
            return Shift(read_clock_s(hours["start"]), read_clock_s(hours["end"]), weekdays)
        if not 1 <= (length_h := int(hours["length"])) <= 24:
            raise ValueError("a shift lasts from 1 to 24 hours")
        times = np.array([call.time for call in self._runner.scenario.calls(0, 1.0)])
        calls = np.bincount(hours_of_week(times, self._base.config.timezone), minlength=168)
        met = sum(np.roll(calls, -later) for later in range(length_h))
        start_h = int(np.reshape(met, (7, 24))[sorted(weekdays)].sum(axis=0).argmax())
        return Shift(3600 * start_h, 3600 * ((start_h + length_h) % 24), weekdays)

    def _remove(self, text: str) -> str:
        unit = self._units.pop(self._unit(text).id)
        self._shifts.pop(unit.id, None)
        return f"without {unit.id}"

    def _move(self, text: str) -> str:
        name, to, where = text.partition(" to ")
        if not to:
            raise ValueError("must be UNIT to STATION")
        unit, post = self._unit(name), self._post(where)
        self._base_at(unit, post)
        return f"{unit.id} based at {post.name}"

    def _close(self, text: str) -> str:
        closed = self._posts.pop(self._post(text).id)
        region = replace(self._base, units=self._units, posts=self._posts)
        is_own = region.posts_for(added_type(self._base)).tolist() if self._posts else []
        if not (stations := [e for e in compress(self._posts.values(), is_own) if e.is_station]):
            raise ValueError("it is the last station")
        closest = min(stations, key=lambda post: distance_m(post.place, closed.place))
        moved = [unit for unit in self._units.values() if unit.station == closed.id]
        for unit in moved:
            self._base_at(unit, closest)
        names = ", ".join(unit.id for unit in moved)
        return f"{closed.name} closed" + f", with {names} moved to {closest.name}" * bool(moved)

    def _calls(self, text: str) -> str:
        self._trial = replace(self._trial, call_rate=(rate := _factor(text)))
        if not rate:
            raise ValueError("it leaves no call")
        return f"{abs(rate - 1) * 100:.4g}% {'more' if rate >= 1 else 'fewer'} calls"

    def _offload(self, text: str) -> str:
        self._variant = replace(self._variant, offload_factor=(factor := _factor(text)))
        waits = any(each.offload_s for each in self._base.hospitals.values())
        calls = self._runner.scenario.calls(0, 1.0)
        if not (
            self._base.hospitals and any(e.transport and (waits or e.handover_s) for e in calls)
        ):
            raise ValueError(
                "no call has any time at hospital, so this would seem to change nothing; "
                "if the time on scene includes it, use scene=FACTOR"
            )
        return f"{factor:g} times as long at hospital"

    def _scene(self, text: str) -> str:
        self._variant = replace(self._variant, scene_factor=(factor := _factor(text)))
        return f"{factor:g} times as long on scene"

    def _policy(self, text: str) -> str:
        find_policy(text)
        self._trial = replace(self._trial, policy=text)
        return f"the policy {text}"

    def _compliance(self, text: str) -> str:
        share = float_or_nan(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        if not 0 <= share <= 1:
            raise ValueError("must be a share from 0 to 1, such as 0.8 or 80%")
        self._trial = replace(self._trial, settings={"crews": {"move_up_compliance": share}})
        return f"crews follow {share:.0%} of move-ups"

    def _base_at(self, unit: RosteredUnit, post: Post) -> None:
        self._units[unit.id] = replace(unit, station=post.id)
        based = sum(each.station == post.id and each.on_duty for each in self._units.values())
        if based > (capacity := self._posts[post.id].capacity):
            self._warn(f"{post.name} holds {capacity} units, and is given {based}")
            self._posts[post.id] = replace(post, capacity=based)

    def _unit(self, text: str) -> RosteredUnit:
        if (name := replace(self._base, units=self._units).unit_id(text)) is None:
            raise ValueError(f"there is no unit {text!r}; there are {_some([*self._units])}")
        return self._units[name]

    def _named(self, text: str) -> list[Post]:
        """By id, or else by name, in any letter case."""
        if text in self._posts:
            return [self._posts[text]]
        posts, key = [e for e in self._posts.values() if not e.is_node], type_key(text)
        by_id = [post for post in posts if type_key(post.id) == key]
        return by_id or [post for post in posts if type_key(post.name) == key]

    def _post(self, text: str) -> Post:
        if len(found := self._named(text)) == 1:
            return found[0]
        ids = _some([post.id for post in found or self._posts.values() if not post.is_node])
        cause = f"several are called {text!r}" if found else f"there is no station {text!r}"
        raise ValueError(f"{cause}; give one of {ids}")


def _factor(text: str) -> float:
    """From `1.15`, `x2` or `+15%`. A percentage with no sign, or a number with one, is unclear."""
    text = text.replace(" ", "").replace("\N{MINUS SIGN}", "-").lower()
    is_change, is_signed = text.endswith("%"), text.startswith(("+", "-"))
    factor = 1 + float_or_nan(text[:-1]) / 100 if is_change else float_or_nan(text.strip("x"))
    if is_change != is_signed or not 0 <= factor <= _HIGHEST_FACTOR:
        raise ValueError(f"must be a change such as +15%, or a factor up to {_HIGHEST_FACTOR}")
    return round(factor, 9)


def _path(text: str) -> Path:
    """No shell has expanded a `~` inside a scenario. `Path`'s own method raises for a wrong one."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def _some(names: list[str]) -> str:
    return ", ".join(names[:30]) + ", ..." * (len(names) > 30)


def _bytes(path: Path) -> bytes | None:
    return path.read_bytes() if path.is_file() else None
