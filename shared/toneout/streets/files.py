"""Reads and writes a region's `streets.csv` and `addresses.csv`. Both are optional.

Neither names a node, so they outlive any edit of the roads, and no advice depends on them.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.formats.writing import csv_text
from toneout.geo import Floats, Ints

STREETS_FILE, ADDRESSES_FILE = "streets.csv", "addresses.csv"
LONGEST_NAME = 200

_POINTS_IN_A_ROW = 500
"""A spreadsheet cuts a cell of over 32,767 characters short."""


class StreetLines(NamedTuple):
    """Named lines. Two streets meet where their lines have a point in common."""

    names: list[str]
    other_names: list[str]
    """By line, with semicolons between them."""
    line: Ints
    """By point, in rising order."""
    lat: Floats
    lon: Floats


NO_LINES = StreetLines([], [], np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class Address(NamedTuple):
    """A row of `addresses.csv`. It has a number and a street, or a name, or both."""

    number: str
    street: str
    lat: float
    lon: float
    town: str = ""
    name: str = ""
    """Of the building or the business."""
    estimated: bool = False
    """It is the end of a block's range of numbers, and may be no building."""


def read_streets(folder: Path, warn: Warn) -> StreetLines:
    """With no such file there are no lines. Raises `InputError` for the first faulty row."""
    if not (path := folder / STREETS_FILE).exists():
        return NO_LINES
    table = Table(path, ("name", "wkt"), warn)
    names, others = table.texts("name"), table.texts("other_names", "")
    with np.errstate(invalid="ignore"):
        shapes = shapely.from_wkt(np.array(table.texts("wkt"), object), on_invalid="ignore")
    kinds = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
    for row in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), kinds)).tolist():
        table.fail(row, "wkt is not a line such as LINESTRING (-113.49 53.54, -113.48 53.54)")
    lines, rows = shapely.get_parts(shapes, return_index=True)
    points, line = shapely.get_coordinates(lines, return_index=True)
    for row in rows[line[~(abs(points) <= (180, 90)).all(axis=1)]].tolist():
        table.fail(row, "wkt has a point off the globe; write degrees, the longitude first")
    return StreetLines(
        [names[row][:LONGEST_NAME] for row in rows.tolist()],
        [others[row] for row in rows.tolist()],
        line.astype(np.int64),
        points[:, 1].copy(),
        points[:, 0].copy(),
    )


def read_addresses(folder: Path, warn: Warn) -> list[Address]:
    """With no such file there are none. Raises `InputError` for the first faulty row."""
    if not (path := folder / ADDRESSES_FILE).exists():
        return []
    table = Table(path, ("number", "street", "lat", "lon"), warn)

    def texts(column: str) -> list[str]:
        cells = table.texts(column, "")
        # One copy of each, since a street's name is on hundreds of rows.
        shared = {cell: cell[:LONGEST_NAME] for cell in set(cells)}
        return [shared[cell] for cell in cells]

    lat, lon = table.numbers("lat", -90, 90).tolist(), table.numbers("lon", -180, 180).tolist()
    columns = texts("number"), texts("street"), lat, lon, texts("town"), texts("name")
    return list(map(Address, *columns, table.flags("estimated", "0").tolist()))


def streets_text(
    names: Sequence[tuple[str, str]], street: Ints, starts: Floats, ends: Floats
) -> str:
    """`streets.csv` for straight pieces of road, which are joined end to end.

    A piece runs between two rows of longitude and latitude. `street` is its index in `names`,
    each of which is a name and the other names.
    """
    starts, ends = starts.round(7), ends.round(7)
    step = ends - starts
    backwards = np.where(step[:, :1] == 0, step[:, 1:], step[:, :1]) < 0
    pieces = np.where(backwards, np.hstack([ends, starts]), np.hstack([starts, ends]))
    pieces = np.unique(np.column_stack([street, pieces])[step.any(axis=1)], axis=0)
    used, first = np.unique(pieces[:, 0].astype(np.int64), return_index=True)
    rows = []
    for each, own in zip(used.tolist(), np.split(pieces[:, 1:], first[1:]), strict=False):
        merged = shapely.line_merge(shapely.multilinestrings(own.reshape(-1, 2, 2)))
        for line in shapely.get_parts(merged):
            points = [f"{lon} {lat}" for lon, lat in shapely.get_coordinates(line).tolist()]
            for at in range(0, len(points) - 1, _POINTS_IN_A_ROW):
                listed = ", ".join(points[at : at + _POINTS_IN_A_ROW + 1])
                rows.append((*names[each], f"LINESTRING ({listed})"))
    return csv_text("name,other_names,wkt", rows)


def addresses_text(addresses: Iterable[Address]) -> str:
    """`addresses.csv`, in the order given."""
    rows = (
        (number, street, f"{lat:.6f}", f"{lon:.6f}", town, name, int(estimated))
        for number, street, lat, lon, town, name, estimated in addresses
    )
    return csv_text(",".join(Address._fields), rows)
