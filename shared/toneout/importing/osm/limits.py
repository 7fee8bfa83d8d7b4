"""Reads speed limits from OpenStreetMap tags, in km/h."""

import re

from toneout.importing.osm.access import Tags

_MPH = 1.609344
_WALK_KMH, _UNLIMITED_KMH = 7.0, 130.0
_PLAUSIBLE_KMH = (3, 160)
_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": _MPH, "knots": 1.852}
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?) ?([a-z/]*)")
_IMPLICIT = re.compile(r"([a-z]{2})(-[a-z]{2,3})?:(.+)")
_ZONE = re.compile(r"(?:zone:?)?(\d+)( ?mph)?")
_IN_MPH = ("gb", "uk", "us")
_NO_NUMBER = ("signals", "variable", "implicit", "default", "unknown", "national")

_USUAL_KMH = {
    "urban": 50,
    "rural": 90,
    "trunk": 100,
    "expressway": 110,
    "motorway": 120,
    "living_street": 10,
    "bicycle_road": 30,
    "nsl_restricted": 30 * _MPH,
    "nsl_single": 60 * _MPH,
    "nsl_dual": 70 * _MPH,
}
_EXCEPTIONS: dict[str, dict[float, str]] = {
    "urban": {30: "be-bru", 40: "ar ph", 60: "by ru za", 30 * _MPH: "gb uk"},
    "rural": {70: "be-bru be-vlg se", 80: "ca ch dk fi fr nl no ph", 100: "at de nz za"},
    "trunk": {90: "es", 110: "cz fr hu it"},
    "motorway": {
        100: "nz ph",
        110: "by no ru se",
        70 * _MPH: "gb uk",
        130: "at cz de dk fr hu it nl ro sk ua",
        140: "bg pl",
    },
    "living_street": {_WALK_KMH: "at de", 20: "be by ch fr lv pl ru ua"},
}
_LOCAL_KMH = {
    (place, context): kmh
    for context, limits in _EXCEPTIONS.items()
    for kmh, places in limits.items()
    for place in places.split()
}


def limit_kmh(tags: Tags, side: str) -> float | None:
    """The limit on the `side` forward or backward, or the advised speed if that is lower."""
    keys = (f"maxspeed:{side}", "maxspeed", "maxspeed:type", "zone:maxspeed", "source:maxspeed")
    stated = (parse_kmh(tags[key]) for key in (*keys, "zone:traffic") if key in tags)
    limit = next(filter(None, stated), None)
    advised = parse_kmh(tags.get("maxspeed:advisory", ""))
    return min(filter(None, (limit, advised)), default=None)


def unreadable_limits(tags: Tags) -> list[str]:
    values = (tags.get(key) for key in ("maxspeed", "maxspeed:forward", "maxspeed:backward"))
    return [value for value in values if value and value not in _NO_NUMBER and not parse_kmh(value)]


def parse_kmh(value: str) -> float | None:
    """Of a list, the lowest. In `30;40 mph` the unit is that of both."""
    parts = [part.strip() for part in re.split("[;|]", value)]
    last = _NUMBER.fullmatch(parts[-1])
    speeds = (_one_kmh(part, last[2] if last else "") for part in parts)
    low, high = _PLAUSIBLE_KMH
    return min((kmh for kmh in speeds if low <= kmh <= high), default=None)


def _one_kmh(value: str, unit: str) -> float:
    """0 for what is not a speed."""
    if found := _NUMBER.fullmatch(value):
        return float(found[1].replace(",", ".")) * _UNITS.get(found[2] or unit, 0)
    if found := _IMPLICIT.fullmatch(value):
        country, part, context = found.groups("")
        if zone := _ZONE.fullmatch(context):
            return float(zone[1]) * (_MPH if zone[2] or country in _IN_MPH else 1)
        local = _LOCAL_KMH.get((country + part, context)) or _LOCAL_KMH.get((country, context))
        return local or _USUAL_KMH.get(context, _WALK_KMH if context == "walk" else 0)
    return {"walk": _WALK_KMH, "none": _UNLIMITED_KMH}.get(value, 0)
