"""Writes a calibrated region's folder, and takes an earlier calibration out of a region."""

import io
import re
import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.items import Item

from toneout.formats.table import Table
from toneout.formats.tabular.names import positions
from toneout.formats.text import read_text
from toneout.formats.writing import new_folder, write_rows
from toneout.region.model import Region
from toneout.region.responses import responses_path
from toneout.region.settings.config import RegionConfig

PAGE_FILE, DUTY_FILE, SHIFTS_FILE = "calibration.html", "units_on_duty.csv", "proposed_shifts.csv"

_TIMES = {False: "time_s", True: "siren_time_s"}
_MAP_TIMES = {False: "map_time_s", True: "map_siren_time_s"}
"""Columns of `roads.csv` that keep the times from before any calibration."""
_TOP_KEYS = ("call_handling_s", "turnout_s")
_HOURS_A_LINE = 8


def uncalibrated(region: Region) -> Region:
    """With the map's own times, so that a second calibration does not build on the first.

    Learned travel times are factors on the roads as they are, so with those the roads stay.
    """
    if not region.config.calibration:
        return region
    network = region.network
    if region.folder and not region.history:
        table, road_s = _roads(region.folder), {}
        for siren, column in _MAP_TIMES.items():
            kept_s = table.numbers_or_nan(column)
            road_s[siren] = np.where(kept_s >= 0, kept_s, network.free_flow_ms[siren] / 1000)
        network = network.with_times(road_s[False], road_s[True])
    config = region.config.model_copy(update={"calibration": None})
    return replace(region, config=config, network=network)


def write_calibrated(
    before: Region, fitted: Region, calls: Path, out: Path, files: Mapping[str, str]
) -> None:
    """A copy of the region's folder with the fit and these `files`, or else nothing at all.

    A region with no calls of its own is given those that it was fitted to.
    """
    source = before.folder
    assert source
    written = {"region.toml": _settings_text(source / "region.toml", fitted.config), **files}
    if fitted.network is not before.network:
        written["roads.csv"] = _roads_text(_roads(source), before, fitted)
    left_out = {*written, PAGE_FILE, DUTY_FILE, SHIFTS_FILE}
    paths = [path for path in source.iterdir() if path.name not in left_out]
    with new_folder(out) as draft:
        for path in paths:
            if path.is_file() and not path.name.startswith("."):
                shutil.copyfile(path, draft / path.name)
            elif path.suffix == ".gdb":
                shutil.copytree(path, draft / path.name)
        if not (own := draft / "calls.csv").exists():
            shutil.copyfile(calls, own)
            if responses_path(calls).is_file():
                shutil.copyfile(responses_path(calls), responses_path(own))
        for name, text in written.items():
            (draft / name).write_text(text, encoding="utf-8", errors="replace", newline="")


def _roads(folder: Path) -> Table:
    # Loading the region has given the warnings.
    return Table(folder / "roads.csv", ("from", "to", "length_m", *_TIMES.values()), lambda _: None)


def _roads_text(table: Table, before: Region, fitted: Region) -> str:
    """Every other column is kept. Lengths are written again, as they may have a decimal comma."""
    names = list(table.columns.names)
    columns: list[list[Any]] = [table.columns.texts(at) for at in range(len(names))]
    numbers = {"length_m": before.network.length_m}
    for region, named in ((fitted, _TIMES), (before, _MAP_TIMES)):
        numbers |= {name: region.network.free_flow_ms[key] / 1000 for key, name in named.items()}
    for name, values in numbers.items():
        if not positions(names, [name]):
            names, columns = [*names, name], [*columns, []]
        columns[positions(names, [name])[-1]] = values.tolist()
    write_rows(text := io.StringIO(), names, zip(*columns, strict=True))
    return text.getvalue()


def _settings_text(path: Path, config: RegionConfig) -> str:
    """The file as its owner wrote it, comments included, with the fitted keys."""
    assert config.calibration
    text = read_text(path, lambda _: None).replace("\r\n", "\n")
    for key in _TOP_KEYS:
        if key not in tomlkit.parse(text):
            # tomlkit would put it between the first table and the comment above that.
            text = re.sub(
                r"(?m)^(?=\s*(#.*\s+)*\[)|\Z", f"{key} = 0\n", text.rstrip() + "\n", count=1
            )
    document: Any = tomlkit.parse(text)
    for key in _TOP_KEYS:
        _put(document, key, getattr(config, key))
    for level, table in document["priorities"].items():
        for key in ("call_handling_s", "call_handling_spread"):
            _put(table, key, getattr(config.priorities[int(float(level))], key))
    document.pop("calibration", None)
    fitted = tomlkit.table()
    fitted.comment(f"Written by `toneout calibrate`; see {PAGE_FILE}")
    for name, value in config.calibration.model_dump().items():
        is_table = isinstance(value, dict)
        fitted[name] = {key: _item(each) for key, each in value.items()} if is_table else value
    return f"{tomlkit.dumps(document).rstrip()}\n\n{tomlkit.dumps({'calibration': fitted})}"


def _put(table: Any, key: str, value: float | None) -> None:
    """A comment on the old value goes with it."""
    if value is not None and value != table.get(key, None if value else 0):
        table[key] = value
        if isinstance(item := table[key], Item):
            item.trivia.comment = item.trivia.comment_ws = ""


def _item(value: float | tuple[float, ...]) -> object:
    if not isinstance(value, tuple):
        return value
    array = tomlkit.array()
    for at in range(0, len(value), _HOURS_A_LINE):
        array.add_line(*value[at : at + _HOURS_A_LINE])
    array.add_line(indent="")
    return array
