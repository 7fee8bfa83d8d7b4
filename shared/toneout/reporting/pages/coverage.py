"""The page of `region check --map`: which roads the stations reach in time."""

import numpy as np

from toneout.events.wording import minutes
from toneout.region.checks.report import RegionReport
from toneout.region.checks.station_coverage import AREA_RADIUS_M, StationResponses
from toneout.region.model import Region
from toneout.reporting.colours import BETTER, LATE
from toneout.reporting.maps import RoadMap
from toneout.reporting.render import render

_BAND_TOPS = (0.75, 1.0, 1.25)
"""Responses as shares of the target. One more band holds all that are slower."""
_BAND_COLOURS = (BETTER, "#86b8e3", "#f0a63c", LATE)


def coverage_page(region: Region, report: RegionReport, credit: str = "") -> str:
    """`credit` is a line for below the map, which says where the roads came from."""
    reach, network, demand = StationResponses(region), region.network, region.demand.node
    coverage = report.coverage or reach.coverage()
    roads = RoadMap(region, network.lat[demand], network.lon[demand])
    tail, head = network.tail, network.head
    response = np.maximum(reach.node_s[tail], reach.node_s[head]) / reach.priority.target_s
    band = np.searchsorted(_BAND_TOPS, response)
    connected = network.connected[tail] & network.connected[head]
    # No call is served on a motorway, so how soon it is reached would mislead.
    served = network.access[tail] | network.access[head]
    tops = [minutes(coverage.target_s * top) for top in _BAND_TOPS]
    names = [f"within {top}" for top in tops] + [f"over {tops[-1]}"]
    rows = [["Area", "Lat, lon", "Quickest station", "Share of demand", "Mean response"]]
    for number, area in enumerate(coverage.holes, 1):
        place, station = f"{area.lat:.4f}, {area.lon:.4f}", region.posts[area.station].name
        share = f"{area.calls_pct:.1f}%"
        rows.append([str(number), place, station, share, minutes(area.response_s)])
    return render(
        "pages/coverage.html",
        region=region,
        coverage=coverage,
        target=minutes(coverage.target_s),
        map=roads,
        unserved_roads=roads.road_path(connected & ~served),
        band_keys=list(zip(names, _BAND_COLOURS, strict=True)),
        band_roads=[roads.road_path(connected & served & (band == at)) for at in range(len(names))],
        areas=coverage.holes,
        area_rows=rows,
        area_radius_m=AREA_RADIUS_M,
        warnings=report.warnings,
        credit=credit,
    )
