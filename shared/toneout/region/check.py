"""What `toneout region check` reports."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import networkx
import numpy as np

from toneout.region.calls import Call, read_calls
from toneout.region.compliance import COMPLIANCE_FILE
from toneout.region.config import tidy_needs
from toneout.region.load import load_region
from toneout.region.model import Region

_FASTEST_KMH = 200


@dataclass(frozen=True)
class RegionReport:
    name: str
    network: str
    """The fingerprint of the roads."""
    nodes: int
    roads: int
    stations: int
    street_posts: int
    hospitals: int
    units: dict[str, int]
    demand_points: int
    calls_per_day: float
    calls: int
    compliance: dict[str, int]
    """The highest level of each of the agency's own tables."""
    warnings: list[str]


def check_region(folder: Path) -> RegionReport:
    """Read every file, raising `InputError` for a fault and noting what merely looks wrong."""
    region = load_region(folder)
    warnings = [*region.warnings, *_road_warnings(region, folder), *_fleet_warnings(region, folder)]
    warnings += _compliance_warnings(region, folder / COMPLIANCE_FILE)
    calls = []
    if (path := folder / "calls.csv").exists():
        calls = read_calls(path, region.config.timezone, warnings.append)
        for level in sorted({call.priority for call in calls} - region.config.priorities.keys()):
            warnings.append(f"{path}: priority {level} is unlisted, and counts as the most urgent")
        warnings += _far_call_warnings(region, calls, path)
    stations = sum(post.is_station for post in region.posts.values())
    return RegionReport(
        name=region.name,
        network=region.network.fingerprint,
        nodes=len(region.network.node_ids),
        roads=len(region.network.tail),
        stations=stations,
        street_posts=len(region.posts) - stations,
        hospitals=len(region.hospitals),
        units=dict(Counter(unit.type for unit in region.units.values())),
        demand_points=len(region.demand.node),
        calls_per_day=round(float(region.demand.calls_per_day.sum()), 1),
        calls=len(calls),
        compliance={group: max(levels) for group, levels in region.compliance.items()},
        warnings=list(dict.fromkeys(warnings)),
    )


def _compliance_warnings(region: Region, path: Path) -> list[str]:
    fleet = Counter(region.compliance_group(unit.type) for unit in region.units.values())
    warnings = []
    for group, levels in region.compliance.items():
        if not fleet[group]:
            warnings.append(f"{path}: no unit in units.csv follows the {group} table")
        elif max(levels) < fleet[group]:
            warnings.append(
                f"{path}: the {group} table ends at {max(levels)} of {fleet[group]} units; "
                "the others return to their stations"
            )
    return warnings


def _far_call_warnings(region: Region, calls: list[Call], path: Path) -> list[str]:
    lat, lon = np.array([call.lat for call in calls]), np.array([call.lon for call in calls])
    far = np.flatnonzero(region.network.join(lat, lon)[1] > region.config.outside_km * 1000)
    if not len(far):
        return []
    return [f"{path}: {len(far)} calls, first {calls[far[0]].id}, are outside the region"]


def _road_warnings(region: Region, folder: Path) -> list[str]:
    network, path = region.network, folder / "roads.csv"
    ordinary_ms, siren_ms = network.free_flow_ms[False], network.free_flow_ms[True]
    too_fast = (network.length_m > 20) & (network.length_m * 3600 > _FASTEST_KMH * ordinary_ms)
    warnings = []
    for odd, cause in (
        (too_fast, f"are faster than {_FASTEST_KMH} km/h; time_s is in seconds"),
        (siren_ms > ordinary_ms, "are slower with a siren than without"),
    ):
        if odd.any():
            first = int(np.argmax(odd))
            start, end = (
                network.node_ids[network.tail[first]],
                network.node_ids[network.head[first]],
            )
            warnings.append(f"{path}: {odd.sum()} roads, first {start} to {end}, {cause}")
    if not network.connected.all():
        graph = networkx.Graph(zip(network.tail.tolist(), network.head.tolist(), strict=True))
        if (islands := networkx.number_connected_components(graph)) > 1:
            warnings.append(f"{path}: the roads form {islands} islands with no road between them")
    return warnings


def _fleet_warnings(region: Region, folder: Path) -> list[str]:
    path = folder / "units.csv"
    if not region.units:
        return [f"{path}: no units, so the CAD must bring each on duty with unit_type"]
    types = {unit.type for unit in region.units.values()}
    return [
        f"{path}: no unit can meet run card {name}'s need for {need}"
        for name, card in region.config.run_cards.items()
        for need in tidy_needs(card.needs or {})
        if not any(region.serves(unit_type, need) for unit_type in types)
    ]
