"""The areas that results are given by: the agency's districts, or else its stations' areas."""

from collections import Counter

import numpy as np
from scipy.spatial import KDTree

from toneout.geo import Floats, Ints, cartesian_m
from toneout.region.districts import ZONES_FILE
from toneout.region.model import Region

NO_DISTRICT = "(no district)"


class Areas:
    """Puts every point in exactly one area. `names` are distinct."""

    def __init__(self, region: Region) -> None:
        self._zones = region.zones
        self._stations = [post for post in region.posts.values() if post.is_station]
        self.are_districts = bool(region.zones)
        if self.are_districts:
            named = {zone.name for zone in region.zones} - {NO_DISTRICT}
            self.names = [*sorted(named), NO_DISTRICT]
            self.basis = f"those of {ZONES_FILE}"
            return
        uses = Counter(each.name for each in self._stations)
        self.names = [e.name if uses[e.name] == 1 else f"{e.name} ({e.id})" for e in self._stations]
        self.basis = f"the areas closest to each station, as there is no {ZONES_FILE}"

    def of(self, lat: Floats, lon: Floats) -> Ints:
        """Each point's index in `names`: the smallest district that holds it, or the station
        that is closest in a straight line.
        """
        if not self.are_districts:
            sites = np.array([(each.place.lat, each.place.lon) for each in self._stations])
            return np.asarray(KDTree(cartesian_m(*sites.T)).query(cartesian_m(lat, lon))[1])
        import shapely

        found, index = (
            np.full(len(lat), len(self.names) - 1),
            {n: i for i, n in enumerate(self.names)},
        )
        for zone in reversed(self._zones):
            found[shapely.intersects_xy(zone.shape, lon, lat)] = index[zone.name]
        return found
