"""Run cards by zone: which stations are asked for a unit, in which order."""

from dataclasses import dataclass
from functools import cached_property

from toneout.geo import Floats, Point, cartesian_m


@dataclass(frozen=True, eq=False)
class ZoneCards:
    """Those of one role. `region.toml`'s run cards say what a call needs, and these from where."""

    zones: tuple[str, ...]
    lat: Floats
    lon: Floats
    stations: tuple[tuple[str, ...], ...]
    """For each zone, the first due first."""

    @cached_property
    def _centres_m(self) -> Floats:
        return cartesian_m(self.lat, self.lon)

    def stations_for(self, point: Point) -> tuple[str, ...]:
        """A point is in the zone whose centre is nearest as the crow flies."""
        offsets_m = self._centres_m - cartesian_m(point.lat, point.lon)
        # Rounded, so that the processor's last digits do not decide a tie.
        return self.stations[int((offsets_m**2).sum(axis=1).round().argmin())]
