"""Checks `nodes.csv` and `roads.csv`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from toneout.geo import Flags, Floats, Ints, arc_m, cartesian_m
from toneout.region.checks.findings import Findings
from toneout.region.checks.positions import SWAPPED, RoadDistances, by_cause, on_globe, range_fault
from toneout.region.files import NODE_COLUMNS, RegionTable, read_nodes, read_roads
from toneout.routing.network import Network

_STRAY_M = 25_000


class Geometry(NamedTuple):
    """The nodes and roads, as far as they could be read."""

    lat: Floats
    lon: Floats
    access: Flags
    tail: Ints
    head: Ints
    length_m: Floats

    def straight_m(self) -> Floats:
        points_m = cartesian_m(self.lat, self.lon)
        return arc_m(np.linalg.norm(points_m[self.tail] - points_m[self.head], axis=1))

    def misfit(self) -> float:
        """How far the roads' lengths are from the distances between their nodes, from 0 to 1."""
        gaps = abs(np.log((self.straight_m() + 1) / (self.length_m + 1)))
        return float(np.fmin(gaps, 1).mean()) if len(gaps) else 1.0


def check_roads(folder: Path, network: Network | None, findings: Findings) -> Geometry | None:
    """In the result only sound nodes have `access`. A loaded `network` saves reading again."""
    if network is None:
        roads = _read(folder, findings)
    else:
        usable = network.access & network.connected
        ends = network.tail, network.head
        roads = Geometry(network.lat, network.lon, usable, *ends, network.length_m)
    if roads is None:
        return None
    swapped = roads._replace(lat=roads.lon, lon=roads.lat)
    fits, would_fit = (on_globe(each.lat, each.lon).mean() > 0.5 for each in (roads, swapped))
    if would_fit and (not fits or 5 * swapped.misfit() + 0.02 < roads.misfit()):
        where = _nodes(folder).where(0)
        findings.faults.append(f"{where}: {SWAPPED} in the whole file; swap the columns' names")
        roads = swapped
    strays = _check_lengths(folder, roads, findings)
    return roads._replace(access=roads.access & ~strays & on_globe(roads.lat, roads.lon))


def _nodes(folder: Path) -> RegionTable:
    """The file again, to name its rows. Its warnings have been given already."""
    return Findings().open_table(folder / "nodes.csv", NODE_COLUMNS)


def _read(folder: Path, findings: Findings) -> Geometry | None:
    ids: list[str] = []
    geometry = None
    with findings.noting():
        table, ids, lat, lon, access = read_nodes(folder, findings.open_table)
        if ids:
            none = np.empty(0, np.int64)
            geometry = Geometry(lat, lon, access, none, none, np.empty(0))
        else:
            findings.faults.append(f"{table.path}: no rows below the header; run region import")
    with findings.noting():
        _, tail, head, length_m, *_ = read_roads(folder, findings.open_table, ids)
        if geometry is not None:
            sound = (tail >= 0) & (head >= 0)
            return geometry._replace(tail=tail[sound], head=head[sound], length_m=length_m[sound])
    return geometry


def _check_lengths(folder: Path, roads: Geometry, findings: Findings) -> Flags:
    """Gives the nodes that lie far from where their roads say they are."""
    placed = on_globe(roads.lat, roads.lon)
    strays = ~placed & ~np.isnan(roads.lat + roads.lon)
    straight_m = np.where(placed[roads.tail] & placed[roads.head], roads.straight_m(), 0)
    if (torn := straight_m > 2 * roads.length_m + _STRAY_M).any():
        points_m = cartesian_m(roads.lat, roads.lon)
        out_m = np.linalg.norm(points_m - np.median(points_m[placed], axis=0), axis=1)
        tail, head = roads.tail[torn], roads.head[torn]
        strays[np.where(out_m[tail] > out_m[head], tail, head)] = True
    short = np.flatnonzero(~torn & (straight_m > 2 * roads.length_m + 100))
    if not strays.any() and not len(short):
        return strays
    nodes, rows, sound = _nodes(folder), np.flatnonzero(strays), placed & ~strays
    ids = nodes.texts("id", "")
    rest = RoadDistances(roads.lat[sound], roads.lon[sound])
    for row, advice in by_cause(rows, rest.diagnose(roads.lat[rows], roads.lon[rows], _STRAY_M)):
        what = range_fault(roads.lat[row], roads.lon[row])
        what = what or f"node {ids[row]} is far from the nodes that its roads lead to"
        findings.faults.append(f"{nodes.where(row)}: {what}; {advice}")
    if len(short):
        start, end = ids[roads.tail[short[0]]], ids[roads.head[short[0]]]
        findings.warnings.append(
            f"{folder / 'roads.csv'}: {len(short)} roads, first {start} to {end}, are much shorter "
            "than the straight line between their nodes; length_m is in metres"
        )
    return strays
