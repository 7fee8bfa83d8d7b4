"""Writes the parts of the city in the region folder format."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from toneout.simulation.city import fleet
from toneout.simulation.city.calls import (
    CALL_TYPES,
    PRIORITIES,
    GeneratedCall,
    GeneratedDemand,
    priority_share,
)
from toneout.simulation.city.land import lat_lon
from toneout.simulation.city.network import NetworkBuilder

SIREN_TIME_FACTOR = 0.7

_SETTINGS = """\
# This city is generated: its roads, places and calls are not real.
name = "generated"
timezone = "UTC"
call_handling_s = 45
off_road_kmh = 20
siren_off_road_kmh = 28
"""


def write_settings(folder: Path) -> None:
    sections = [_SETTINGS]
    for priority in PRIORITIES:
        sections.append(
            f"[priorities.{priority.number}]\n"
            f"target_s = {priority.target_s}\n"
            f"siren = {str(priority.siren).lower()}\n"
            f"share = {priority_share(priority):.2f}\n"
        )
    for call_type in CALL_TYPES:
        needs = ", ".join(f"{unit_type} = {count}" for unit_type, count in call_type.needs.items())
        sections.append(
            f"[run_cards.{call_type.name}]\n"
            f"priority = {call_type.priority}\n"
            f"needs = {{ {needs} }}\n"
        )
    (folder / "region.toml").write_text("\n".join(sections), encoding="utf-8", newline="\n")


def write_network(folder: Path, network: NetworkBuilder) -> None:
    ids = [f"N{number}" for number in range(1, len(network.points) + 1)]
    nodes = zip(ids, lat_lon(network.points), network.access, strict=True)
    _write_csv(
        folder / "nodes.csv",
        "id,lat,lon,access",
        ((node_id, *place, int(access)) for node_id, place, access in nodes),
    )
    points = network.points.tolist()
    roads = []
    for (start, end), speed_kmh in sorted(network.speeds_kmh.items()):
        length_m = math.dist(points[start], points[end])
        time_s = length_m / (speed_kmh / 3.6)
        siren_time_s = time_s * SIREN_TIME_FACTOR
        roads.append(
            (ids[start], ids[end], f"{length_m:.1f}", f"{time_s:.2f}", f"{siren_time_s:.2f}")
        )
    _write_csv(folder / "roads.csv", "from,to,length_m,time_s,siren_time_s", roads)


def write_fleet(folder: Path, network: NetworkBuilder) -> None:
    def rows(sites: Sequence[fleet.GeneratedSite]) -> list[tuple[str, ...]]:
        places = lat_lon(fleet.roadside_points(sites, network.accessible_points()))
        return [(site.id, site.name, *place) for site, place in zip(sites, places, strict=True)]

    _write_csv(
        folder / "stations.csv",
        "id,name,lat,lon,capacity",
        ((*row, fleet.STATION_CAPACITY) for row in rows(fleet.STATIONS)),
    )
    _write_csv(folder / "hospitals.csv", "id,name,lat,lon", rows(fleet.HOSPITALS))
    _write_csv(
        folder / "units.csv",
        "id,type,station",
        ((unit.id, unit.type, unit.station) for unit in fleet.units()),
    )


def write_demand(folder: Path, demand: GeneratedDemand) -> None:
    rates = zip(lat_lon(demand.points), demand.calls_per_day, strict=True)
    _write_csv(
        folder / "demand.csv",
        "lat,lon,calls_per_day",
        ((*place, f"{calls_per_day:.6f}") for place, calls_per_day in rates),
    )


def write_calls(folder: Path, calls: Sequence[GeneratedCall]) -> None:
    places = lat_lon(np.array([call.point for call in calls]))
    _write_csv(
        folder / "calls.csv",
        "id,time,lat,lon,priority,scene_s,transport,handover_s,call_type",
        (
            (
                f"C{number:05d}",
                f"{call.received:%Y-%m-%dT%H:%M:%SZ}",
                *place,
                call.type.priority,
                call.scene_s,
                int(call.transport),
                call.handover_s,
                call.type.name,
            )
            for number, (call, place) in enumerate(zip(calls, places, strict=True), 1)
        ),
    )


def _write_csv(path: Path, header: str, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header.split(","))
        writer.writerows(rows)
