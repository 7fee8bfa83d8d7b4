"""Names a site at a road node so that a person can find it."""

from collections.abc import Sequence
from dataclasses import replace

from toneout.geo import Place, distance_m
from toneout.region.model import Hospital, Post, Region
from toneout.streets.files import NO_LINES, read_streets
from toneout.streets.street_map import StreetMap, distance_and_side


def named(region: Region, sites: Sequence[Post]) -> list[Post]:
    """Those with no name get their streets', or else their bearing from a station or hospital."""
    if all(site.name for site in sites):
        return list(sites)
    # `region check` and the console tell of faults in the file.
    lines = read_streets(region.folder, lambda _: None) if region.folder else NO_LINES
    streets = StreetMap(lines) if lines.names else None

    def name(place: Place) -> str:
        return (streets and streets.describe(place.lat, place.lon)) or _by_landmark(region, place)

    return [replace(site, name=site.name or name(site.place)) for site in sites]


def _by_landmark(region: Region, place: Place) -> str:
    """Such as `1.2 km NE of Central (53.5612, -113.4800)`."""
    # A planned station may itself be named in this way.
    landmarks: list[Post | Hospital] = [*region.hospitals.values()]
    landmarks += [e for e in region.posts.values() if e.is_station and not e.name.endswith(")")]
    position = f"{place.lat:.4f}, {place.lon:.4f}"
    if not landmarks:
        return position
    nearest = min(landmarks, key=lambda each: distance_m(each.place, place))
    return f"{distance_and_side(nearest.place, place)} of {nearest.name} ({position})"
