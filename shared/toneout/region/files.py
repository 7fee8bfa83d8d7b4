"""The columns and rules of a region's main CSV files, for both the loader and `region check`.

Each reader takes the function that opens its file. With `RegionTable` the first fault raises
`InputError`. The check passes a subclass that notes each fault and reads on.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from toneout.formats.sites import OWN_COLUMNS, SUFFIXES, is_out_of_use, site_list
from toneout.formats.table import Table
from toneout.formats.tabular.columns import Columns
from toneout.formats.text import Warn
from toneout.formats.writing import csv_text
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import read_capabilities, read_coordinates
from toneout.region.model import RosteredUnit
from toneout.region.settings.config import RegionConfig, need_key, type_key

Value = TypeVar("Value")

NODE_COLUMNS = ("id", "lat", "lon", "access")
FAR_FROM_ROAD_M = 1000
"""A site further off than this gets a warning."""
UNREADABLE = "\0"
"""Stands for a cell whose fault has been noted, so that nothing else is blamed for it."""

_USUAL_CAPACITY = {"stations": 2, "posts": 1}
_SLOWEST_ROAD_S, _LONGEST_ROAD_M = 6 * 3600, 1e9


class RowFault(NamedTuple):
    """A row that breaks a rule. Only the check asks for `fix`, which may be slow to work out."""

    row: int
    cause: str
    fix: Callable[[], str] | None = None


class RegionTable(Table):
    """A region's file, in which the first fault raises. `fix` is for subclasses that read on."""

    def read(
        self, column: str, reader: Callable[[str], Value], stand_in: str = "0", fix: str = ""
    ) -> Value | None:
        """`reader(column)`. A subclass puts `stand_in` for a bad cell, and may give up: None."""
        return reader(column)

    def read_ids(self) -> list[str]:
        return self.ids()

    def read_numbers(
        self, column: str, low: float, high: float, default: str | None = None, fix: str = ""
    ) -> Floats:
        return self.numbers(column, low, high, default)

    def read_points(self) -> tuple[Floats, Floats]:
        return read_coordinates(self)

    def reject(self, faults: Sequence[RowFault]) -> None:
        if faults:
            first = min(faults, key=lambda fault: fault.row)
            self.fail(first.row, first.cause)


Opener = Callable[[Path | Columns, Sequence[str]], RegionTable]
"""Opens a file that must have these columns."""


class Nodes(NamedTuple):
    """The columns of `nodes.csv`."""

    table: RegionTable
    ids: list[str]
    lat: Floats
    lon: Floats
    access: Flags


class RoadColumns(NamedTuple):
    """The columns of `roads.csv`. An end that is not a known node is -1."""

    table: RegionTable
    tail: Ints
    head: Ints
    length_m: Floats
    time_s: Floats
    siren_time_s: Floats
    tunnel: Flags | None


class SiteColumns(NamedTuple):
    """The columns of `stations.csv`, `posts.csv` or `hospitals.csv`."""

    table: RegionTable
    ids: list[str]
    names: list[str]
    lat: Floats
    lon: Floats
    capacities: list[int]

    def must_cover(self, config: RegionConfig | None) -> list[tuple[str, ...]]:
        """By station or post. A type that is listed twice is wanted twice."""
        self.table.warn_of_misspelt({"must_cover": ()})
        rows = [tuple(map(need_key, _words(each))) for each in self.table.texts("must_cover", "")]
        self.table.reject(
            [
                RowFault(row, f"must_cover {need[:60]!r} is not one of {known}")
                for row, needs in enumerate(rows)
                for need in needs
                if config and need not in config.unit_types
                for known in [", ".join(["ambulance", *config.unit_types])]
            ]
        )
        return rows

    def hospital_rules(self) -> list[tuple[tuple[str, ...], float]]:
        """By hospital: its capabilities, and its usual offload delay."""
        table = self.table
        table.warn_of_misspelt({"capabilities": (), "offload_s": ()})
        reader = partial(table.converted, convert=read_capabilities, default="")
        capabilities = table.read("capabilities", reader, "") or [()] * len(table)
        offloads_s = table.read_numbers("offload_s", 0, 86_400, "0").tolist()
        return list(zip(capabilities, offloads_s, strict=True))


def read_nodes(folder: Path, open_table: Opener) -> Nodes:
    table = open_table(folder / "nodes.csv", NODE_COLUMNS)
    ids, (lat, lon) = table.read_ids(), table.read_points()
    access = table.read("access", table.flags)
    return Nodes(table, ids, lat, lon, np.ones(len(ids), bool) if access is None else access)


def read_roads(folder: Path, open_table: Opener, node_ids: Sequence[str]) -> RoadColumns:
    """With no `node_ids`, the roads' ends are not read."""
    table = open_table(folder / "roads.csv", ("from", "to", "length_m", "time_s", "siren_time_s"))
    length_m = table.read_numbers("length_m", 0, _LONGEST_ROAD_M)
    time_s = table.read_numbers("time_s", 0, _SLOWEST_ROAD_S)
    siren_time_s = table.read_numbers("siren_time_s", 0, _SLOWEST_ROAD_S)
    tunnel = table.read("tunnel", partial(table.flags, default="0"))
    # Of repeated ids, the first counts.
    index = dict(zip(reversed(node_ids), range(len(node_ids) - 1, -1, -1), strict=True))
    index[UNREADABLE] = -1

    def known(node: str) -> int:
        if node not in index:
            raise ValueError("no such node in nodes.csv")
        return index[node]

    def ends(column: str) -> Ints:
        reader, fix = partial(table.converted, convert=known), "add the node, or delete the road"
        found = table.read(column, reader, UNREADABLE, fix) if node_ids else None
        return np.full(len(table), -1) if found is None else np.array(found, np.int64)

    return RoadColumns(table, ends("from"), ends("to"), length_m, time_s, siren_time_s, tunnel)


def site_file(folder: Path, kind: str, warn: Warn = lambda _: None) -> Path:
    """The file of `stations`, `posts` or `hospitals`: the CSV, unless only a GIS file has rows."""
    own = folder / f"{kind}.csv"
    found = [path for suffix in SUFFIXES if (path := own.with_suffix(suffix)).exists()]
    if len(found) > 1 and own.is_file() and len(own.read_bytes().strip().splitlines()) < 2:
        # As `region import` leaves it.
        found.remove(own)
    for other in found[1:]:
        warn(f"{other}: not read, as there is also {found[0].name}")
    return found[0] if found else own


def read_sites(
    path: Path,
    kind: str,
    open_table: Opener,
    warn: Warn,
    near: tuple[float, float] | None,
    station_ids: Sequence[str] = (),
) -> SiteColumns:
    """A post may not have one of `station_ids`. Hospitals have no capacities.

    `kind` is as for `site_file`, whatever the file is called. It may be as a GIS gives it.
    `near` is a latitude and longitude in the region.
    """
    taken = set(station_ids) - {""}
    table = open_table(site_list(path, warn, near, lambda site, *_: site in taken), OWN_COLUMNS)
    ids, capacities = table.read_ids(), None
    for row, status in enumerate(table.texts("status", "")):
        if is_out_of_use(status):
            warn(f"{table.where(row)}: its status is {status!r}, but it is used; if not, delete it")
    if usual := _USUAL_CAPACITY.get(kind):
        fix = "give the number of units that may stand there"
        stated = any(table.texts("capacity", ""))
        if ids and not stated:
            warn(
                f"{path}: no column capacity; ASSUMED that each holds {usual}, or the units that "
                "start there if they are more"
            )
        reader = partial(table.whole_numbers, low=0, default=None if stated else str(usual))
        capacities = table.read("capacity", reader, fix=fix)
    table.reject(
        [
            RowFault(row, f"id {site!r} is also a station's", lambda: "give the post another")
            for row, site in enumerate(ids)
            if site in taken
        ]
    )
    return SiteColumns(table, ids, table.texts("name", ""), *table.read_points(), capacities or [])


def far_from_road(site: str, off_road_m: float) -> str:
    return f"{site} is {off_road_m / 1000:.1f} km from the nearest road"


def read_units(
    path: Path,
    open_table: Opener,
    config: RegionConfig | None,
    posts: Mapping[str, str] | None,
    stations_file: str = "stations.csv",
) -> list[RosteredUnit]:
    """`posts` gives names by id. A rule is passed over if what it needs could not be read."""
    table = open_table(path, ("id", "type", "station"))
    ids = table.read_ids()
    types, stations = (table.read(name, table.texts, UNREADABLE) for name in ("type", "station"))
    types, faults = list(map(type_key, types or ())), []
    for row, kind in enumerate(types):
        if config and kind not in config.unit_types and kind != UNREADABLE:
            known = ", ".join(config.unit_types)
            cause = f"type {kind!r} is not one of {known}; define it in region.toml"
            faults.append(RowFault(row, cause))
    for row, station in enumerate(stations or ()):
        if posts and station not in posts and station != UNREADABLE:
            cause = f"station {station!r} is not in {stations_file}"
            faults.append(RowFault(row, cause, partial(_station_meant, station, posts)))
    table.warn_of_misspelt(dict.fromkeys(("crew", "agency", "aliases", "on_duty"), ()))
    aliases = [tuple(_words(each)) for each in table.texts("aliases", "")]
    table.reject(faults + _alias_faults(ids, aliases))
    crews, agencies = ([e or None for e in table.texts(name, "")] for name in ("crew", "agency"))
    flags = table.read("on_duty", partial(table.flags, default="1"), "1")
    on_duty = [True] * len(ids) if flags is None else flags.tolist()
    return list(map(RosteredUnit, ids, types, stations or (), crews, agencies, aliases, on_duty))


def roster_text(units: Sequence[RosteredUnit]) -> str:
    """`units.csv`, with only the optional columns that some unit needs."""
    columns = {
        "id": [each.id for each in units],
        "type": [each.type for each in units],
        "station": [each.station for each in units],
    }
    optional = {
        "crew": [each.crew or "" for each in units],
        "agency": [each.agency or "" for each in units],
        "aliases": [" ".join(each.aliases) for each in units],
        "on_duty": ["" if each.on_duty else "0" for each in units],
    }
    columns |= {name: cells for name, cells in optional.items() if any(cells)}
    return csv_text(",".join(columns), zip(*columns.values(), strict=True))


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\s,;|]+", cell)


def _alias_faults(ids: list[str], aliases: list[tuple[str, ...]]) -> list[RowFault]:
    """An alias that two units have would put one's status or position on the other."""
    owners, faults = {type_key(unit): unit for unit in ids}, []
    for row, (unit, own) in enumerate(zip(ids, aliases, strict=True)):
        for alias in own:
            if re.fullmatch(r"\d(\.\d+)?E\+\d+|\d+E\+\d+", alias):
                cause = f"alias {alias!r} is a long number that a spreadsheet has rounded"
                faults.append(RowFault(row, f"{cause}; format the column as text"))
            elif (first := owners.setdefault(type_key(alias), unit)) != unit:
                cause = f"alias {alias[:60]!r} is used twice: it also names {first}"
                faults.append(RowFault(row, cause, lambda: "give it to one unit"))
    return faults


def _station_meant(written: str, posts: Mapping[str, str]) -> str:
    """Suggests a station by id or name, in any case, and without the zeros a spreadsheet drops."""

    def plain(text: str) -> str:
        return text.casefold().removesuffix(".0").lstrip("0")

    known = {plain(name): post for post, name in posts.items() if name}
    known |= {plain(post): post for post in posts}
    if close := get_close_matches(plain(written), known, n=1, cutoff=0.85):
        return f"is it the one with id {known[close[0]]!r}?"
    return "use a station's id, or add the station"


def read_demand_points(
    path: Path, open_table: Opener
) -> tuple[RegionTable, Floats, Floats, Floats]:
    """`demand.csv`, and the columns that it must have: calls a day, lat and lon."""
    table = open_table(path, ("lat", "lon", "calls_per_day"))
    return table, table.read_numbers("calls_per_day", 0, 1e6), *table.read_points()


def no_demand(folder: Path) -> str:
    return f"{folder}: no demand.csv and no calls, so calls are taken to be spread like the roads"
