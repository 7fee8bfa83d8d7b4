"""The stations and hospitals that mappers have drawn."""

from dataclasses import dataclass

from toneout.importing.osm.access import Tags

HOSPITAL = "hospital"
SITE_TAGS = {
    ("emergency", "ambulance_station"): "ambulance",
    ("amenity", "fire_station"): "fire",
    ("amenity", "police"): "police",
    ("amenity", "hospital"): HOSPITAL,
    ("healthcare", "hospital"): HOSPITAL,
}


@dataclass(frozen=True, slots=True)
class Site:
    id: str
    """Such as `w123`, for way 123."""
    kind: str
    name: str
    emergency: str
    """Whether a hospital has an emergency department, where that is tagged."""
    nodes: list[int]
    """Its one node, or its outline."""


def site_of(site_id: str, tags: Tags) -> Site | None:
    """With its nodes still to be filled in."""
    for (key, value), kind in SITE_TAGS.items():
        if tags.get(key) == value:
            emergency = tags.get("emergency", "") if kind == HOSPITAL else ""
            return Site(site_id, kind, tags.get("name", ""), emergency, [])
    return None
