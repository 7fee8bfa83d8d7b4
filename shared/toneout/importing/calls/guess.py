"""Gives columns their roles, by their names and by what they hold."""

import re
from dataclasses import dataclass, field

import numpy as np

from toneout.errors import InputError
from toneout.formats.text import Warn
from toneout.importing.calls import names
from toneout.importing.calls.choices import Choices
from toneout.importing.calls.coordinates import read_angles, read_pairs
from toneout.importing.calls.durations import transport_shown
from toneout.importing.calls.export import Export
from toneout.importing.calls.time_columns import TimeColumns, find_times

_MOST_PRIORITIES = 60


@dataclass(frozen=True, slots=True)
class Layout:
    columns: dict[str, str]
    """The roles that are neither times nor positions."""
    times: dict[str, TimeColumns]
    positions: list[tuple[str, ...]] = field(default_factory=list)
    """A column of both coordinates, or those of latitude and longitude. The best comes first."""

    def shown(self) -> dict[str, str]:
        shown = dict(self.columns)
        for role, each in self.times.items():
            shown[role] = each.name
            if each.date and role == "time":
                shown["date"] = each.date
        for source in reversed(self.positions):
            shown |= zip(("lat", "lon") if len(source) == 2 else ["location"], source, strict=True)
        return {role: shown[role] for role in names.ROLES if role in shown}


def guess_layout(export: Export, choices: Choices, warn: Warn) -> Layout:
    stated = {role: _named(export, role, name) for role, name in choices.columns.items()}
    samples = {name: export.sample(name) for name in export.names if name not in stated.values()}
    times = find_times(export, samples, stated, choices.zone, warn)
    for each in times.values():
        samples.pop(each.name, None)
    positions = _positions(export, samples, stated, warn)
    columns = {}
    for role in ("id", "priority", "call_type", "unit", "transport", "scene_s", "handover_s"):
        fitting = (name for name in _ranked(role, samples) if _fits(role, name, samples[name]))
        if name := stated[role] if role in stated else next(fitting, ""):
            columns[role] = name
            samples.pop(name, None)
    return Layout(columns, times, positions)


def _named(export: Export, role: str, name: str) -> str:
    if role not in names.ROLES:
        raise InputError(f"--column: {role!r} is not one of {', '.join(names.ROLES)}")
    if not name or name in export.names:
        return name
    for each in export.names:
        if names.words(each).replace(" ", "") == names.words(name).replace(" ", ""):
            return each
    raise InputError(f"{export.path}: no column {name!r} for {role}; {export.listing}")


def _ranked(role: str, samples: dict[str, list[str]]) -> list[str]:
    """Columns that are mostly empty come after the others."""
    ranks = {name: names.rank(role, name) for name, cells in samples.items() if any(cells)}
    sparse = {
        name: role != "transport" and 2 * samples[name].count("") > len(samples[name])
        for name in ranks
    }
    known = [name for name, rank in ranks.items() if rank is not None]
    return sorted(known, key=lambda name: (sparse[name], ranks[name]))


def _fits(role: str, name: str, sample: list[str]) -> bool:
    cells = [cell for cell in sample if cell]
    match role:
        case "id":
            rounded = any(re.fullmatch(r"\d[.,]\d+E\+\d+", cell) for cell in cells)
            return len(set(cells)) > len(cells) / 50 and not rounded
        case "priority":
            return len(set(cells)) <= _MOST_PRIORITIES
        case "transport":
            return transport_shown(name, sample) is not None
        case "scene_s" | "handover_s":
            return bool(np.isfinite(read_angles(cells)).mean() > 0.5)
    return True


def _positions(
    export: Export, samples: dict[str, list[str]], stated: dict[str, str], warn: Warn
) -> list[tuple[str, ...]]:
    if stated.get("location"):
        return [(stated["location"],)]

    def numeric(role: str) -> list[str]:
        if role in stated:
            return [stated[role]] if stated[role] else []
        ranked = _ranked(role, samples)
        return [name for name in ranked if np.nan_to_num(read_angles(samples[name])).any()]

    lats, lons = numeric("lat"), numeric("lon")
    both = set(lats) & set(lons)
    apart = ([name for name in each if name not in both] for each in (lats, lons))
    sources: list[tuple[str, ...]] = list(zip(*apart, strict=False))
    if sources and (stated.get("lat") or stated.get("lon")):
        return sources[:1]
    for name in [] if "location" in stated else _ranked("location", samples):
        cells = [cell for cell in samples[name] if cell][:100]
        if np.isfinite(read_pairs(cells)[0]).mean() > (
            0.5 if names.rank("location", name) == 2 else 0
        ):
            sources.append((name,))
    if sources:
        return sources
    precise = [name for name, cells in samples.items() if _like_degrees(cells)]
    if len(precise) != 2:
        raise InputError(
            f"{export.path}: no coordinates found, and addresses are not looked up; give --column "
            f"lat=NAME --column lon=NAME, or --column location=NAME; {export.listing}"
        )
    warn(
        f"{export.path}: no column is named as a coordinate; ASSUMED that {precise[0]!r} and "
        f"{precise[1]!r} are. If not, give --column lat=NAME --column lon=NAME"
    )
    return [tuple(precise)]


def _like_degrees(sample: list[str]) -> bool:
    cells = [cell for cell in sample if re.fullmatch(r"-?\d{1,3}[.,]\d{3,}", cell)]
    if 2 * len(cells) <= len(sample):
        return False
    low, high = np.quantile(read_angles(cells), [0.1, 0.9])
    return bool(high - low < 3 and max(-low, high) <= 180)
