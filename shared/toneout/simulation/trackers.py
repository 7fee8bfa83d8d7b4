"""The positions that simulated crews' trackers send."""

from typing import Any

from toneout.geo import bearing_deg, distance_m
from toneout.simulation.crew import Crew

_STEP_S = 0.5
_CRAWL_KMH = 6.0


def position_of(crew: Crew, time: float) -> dict[str, Any]:
    """The fields of a `position` event."""
    place, ahead = crew.place_at(time), crew.place_at(time + _STEP_S)
    fields: dict[str, Any] = {"unit": crew.id, "lat": place.lat, "lon": place.lon, "speed_kmh": 0.0}
    if step_m := distance_m(place, ahead):
        fields["heading"] = round(bearing_deg(place, ahead), 1)
        fields["speed_kmh"] = round(max(step_m / _STEP_S * 3.6, _CRAWL_KMH), 1)
    return fields
