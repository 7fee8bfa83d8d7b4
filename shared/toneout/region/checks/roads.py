"""`nodes.csv` and `roads.csv`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from toneout.geo import Flags, Floats, Ints, arc_m, cartesian_m
from toneout.region.checks.findings import AuditedTable, Findings
from toneout.region.checks.positions import SWAPPED, Whereabouts, by_cause, on_globe, range_fault
from toneout.region.road_limits import LONGEST_ROAD_M, SLOWEST_ROAD_S
from toneout.routing.network import Network

_STRAY_M = 25_000


class Geometry(NamedTuple):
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


def audit_roads(folder: Path, network: Network | None, findings: Findings) -> Geometry | None:
    """The sound nodes, against which the other files are held. `network` saves reading again."""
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
    strays = _audit_lengths(folder, roads, findings)
    return roads._replace(access=roads.access & ~strays & on_globe(roads.lat, roads.lon))


def _nodes(folder: Path, findings: Findings | None = None) -> AuditedTable:
    columns = ("id", "lat", "lon", "access")
    return AuditedTable(folder / "nodes.csv", columns, findings or Findings())


def _read(folder: Path, findings: Findings) -> Geometry | None:
    index: dict[str, int] = {}
    roads = None
    with findings.noting():
        nodes = _nodes(folder, findings)
        index = {node: at for at, node in reversed(list(enumerate(nodes.audit_ids())))}
        lat, lon = nodes.audit_points()
        access = nodes.audit("access", nodes.flags)
        if index:
            none = np.empty(0, np.int64)
            usable = np.ones(len(nodes), np.bool_) if access is None else access
            roads = Geometry(lat, lon, usable, none, none, np.empty(0))
        else:
            findings.faults.append(f"{nodes.path}: no rows below the header; run region import")

    def known(node: str) -> int:
        if node not in index and node != "\0":
            raise ValueError("no such node in nodes.csv")
        return index.get(node, -1)

    with findings.noting():
        columns = ("from", "to", "length_m", "time_s", "siren_time_s")
        table = AuditedTable(folder / "roads.csv", columns, findings)
        length_m = table.audit_numbers("length_m", 0, LONGEST_ROAD_M)
        for column in ("time_s", "siren_time_s"):
            table.audit_numbers(column, 0, SLOWEST_ROAD_S)
        if roads is not None:
            fix = "add the node, or delete the road"
            ends = [
                table.audit(end, lambda name: table.converted(name, known), "\0", fix)
                for end in ("from", "to")
            ]
            if None not in ends:
                tail, head = np.array(ends, np.int64)
                sound = (tail >= 0) & (head >= 0)
                roads = roads._replace(tail=tail[sound], head=head[sound], length_m=length_m[sound])
    return roads


def _audit_lengths(folder: Path, roads: Geometry, findings: Findings) -> Flags:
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
    rest = Whereabouts(roads.lat[sound], roads.lon[sound])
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
