"""The point that a PIDF-LO location gives: RFC 4119, with the shapes of RFC 5491."""

import math
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from toneout.geo import EARTH_RADIUS_M, turn_deg

LatLon = tuple[float, float]

_CENTRED = ("Point", "Circle", "Ellipse", "Sphere", "Ellipsoid")
_SHAPES = (*_CENTRED, "ArcBand", "Polygon", "Prism")
_HOLDERS = ("device", "tuple", "person")
"""In the order in which RFC 5491 prefers them."""
_DIMENSIONS = {"4326": 2, "4979": 3}
_RADIANS = "9101"


class NoPointError(ValueError):
    """The message, which holds no part of the location, follows the words `the location`."""


def read_pidf(xml: str) -> LatLon:
    """The middle of the first shape. Other coordinates, such as those of a vCard, are not read."""
    try:
        root = fromstring(xml.lstrip("\ufeff \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise NoPointError("has a DTD or entities, which are not allowed") from None
    except (ParseError, ValueError, LookupError):
        raise NoPointError("is not well-formed XML") from None
    holders = [holder for name in _HOLDERS for holder in root.iterfind(f"{{*}}{name}")]
    for holder in holders or [root]:
        for path in ("{*}geopriv/", "{*}status/{*}geopriv/", ""):
            for inside in ("*", "{*}location/*"):
                for shape in holder.iterfind(f"{path}{{*}}location-info/{inside}"):
                    if _name(shape) in _SHAPES:
                        return _middle(shape)
    civic = root.find(".//{*}civicAddress") is not None
    raise NoPointError("is only a civic address" if civic else "has no GML shape")


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _middle(shape: Element) -> LatLon:
    points = _points(shape)
    if _name(shape) in _CENTRED:
        return points[0]
    return _arc_middle(shape, *points[0]) if _name(shape) == "ArcBand" else _centroid(points)


def _points(shape: Element) -> list[LatLon]:
    system = shape.get("srsName", "4326").strip().rpartition(":")[2]
    if system not in _DIMENSIONS:
        raise NoPointError("is not in WGS-84 (EPSG 4326 or 4979)")
    points: list[LatLon] = []
    for element in shape.iter():
        if _name(element) in ("pos", "posList", "coordinates"):
            numbers = [_degrees(each) for each in (element.text or "").replace(",", " ").split()]
            step = _DIMENSIONS[system] if _name(element) == "posList" else len(numbers)
            if step not in (2, 3) or len(numbers) % step:
                raise NoPointError("has a position that is not a latitude and a longitude")
            points += zip(numbers[::step], numbers[1::step], strict=True)
    if not points or not all(abs(lat) <= 90 and abs(lon) <= 180 for lat, lon in points):
        raise NoPointError("has no latitude and longitude within 90 and 180 degrees")
    if (0, 0) in points:
        raise NoPointError("is 0, 0, which stands for unknown")
    return points


def _degrees(text: str) -> float:
    """A decimal, or RFC 4119's `37:46:30N`. Anything else is NaN."""
    try:
        if text[-1] not in "NSEW":
            return float(text)
        parts = enumerate(text[:-1].split(":", 2))
        return (-1 if text[-1] in "SW" else 1) * sum(float(part) / 60**at for at, part in parts)
    except ValueError:
        return math.nan


def _centroid(ring: list[LatLon]) -> LatLon:
    lat, lon = ring[0]
    corners = [(turn_deg(lon, each_lon), each_lat - lat) for each_lat, each_lon in ring]
    area = east = north = 0.0
    for (x, y), (next_x, next_y) in zip(corners, corners[1:] + corners[:1], strict=True):
        cross = x * next_y - next_x * y
        area, east, north = area + cross, east + (x + next_x) * cross, north + (y + next_y) * cross
    xs, ys = zip(*corners, strict=True)
    x, y = (east / (3 * area), north / (3 * area)) if area else (math.inf, math.inf)
    if not (min(xs) <= x <= max(xs) and min(ys) <= y <= max(ys)):
        # A ring with no area, or one that crosses itself.
        x, y = (min(xs) + max(xs)) / 2, (min(ys) + max(ys)) / 2
    return lat + y, turn_deg(0, lon + x)


def _arc_middle(shape: Element, lat: float, lon: float) -> LatLon:
    """An arc band's position is its mast. The caller is out in the band."""
    opening = _measure(shape, "openingAngle")
    if opening >= 360:
        return lat, lon
    bearing = math.radians(_measure(shape, "startAngle") + opening / 2)
    radius_m = (_measure(shape, "innerRadius") + _measure(shape, "outerRadius")) / 2
    degrees = math.degrees(radius_m / EARTH_RADIUS_M)
    east = degrees * math.sin(bearing) / math.cos(math.radians(lat))
    return min(90.0, max(-90.0, lat + degrees * math.cos(bearing))), turn_deg(0, lon + east)


def _measure(shape: Element, name: str) -> float:
    """In metres or degrees."""
    element = shape.find(f"{{*}}{name}")
    value = math.nan if element is None else _degrees((element.text or "").strip() or "?")
    if element is None or not abs(value) < 1e6:
        raise NoPointError(f"is an ArcBand with no usable {name}")
    return math.degrees(value) if element.get("uom", "").endswith(_RADIANS) else value
