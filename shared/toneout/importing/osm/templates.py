"""The files that an import starts for the user to fill in."""

import json

_SETTINGS = """\
name = {name}
timezone = "{timezone}"  # {zone_note}

# TODO: the times and priorities below are examples. Put in your own, then delete this line.
call_handling_s = 60  # from call received to unit rolling
off_road_kmh = 30  # between a place and its nearest road
siren_off_road_kmh = 45

# A table for each priority in calls.csv; 1 is the most urgent.
# target_s runs from call received to on scene, and share is the priority's share of calls.
[priorities.1]
target_s = 480
siren = true
share = 0.4

[priorities.2]
target_s = 720
siren = true
share = 0.3

[priorities.3]
target_s = 1200
siren = false
share = 0.3
"""

CREDIT_FILE = "OPENSTREETMAP.txt"
MAP_CREDIT = "Roads © OpenStreetMap contributors, ODbL."
CREDIT = """\
nodes.csv, roads.csv, osm-stations.csv and osm-hospitals.csv are derived from OpenStreetMap.

Map data © OpenStreetMap contributors, under the Open Database License (ODbL) 1.0:
https://www.openstreetmap.org/copyright

Keep this notice with those files, and credit OpenStreetMap on maps that you make from them.
"""


def templates(name: str, timezone: str, zone_note: str) -> dict[str, str]:
    quoted = json.dumps(name, ensure_ascii=False)
    return {
        "region.toml": _SETTINGS.format(name=quoted, timezone=timezone, zone_note=zone_note),
        "stations.csv": "id,name,lat,lon,capacity\n",
        "hospitals.csv": "id,name,lat,lon\n",
        "units.csv": "id,type,station\n",
    }
