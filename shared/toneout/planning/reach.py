"""The share of calls that a unit reaches in time from each site, when it is free."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from toneout.geo import Floats, Place
from toneout.region.model import Post, Region
from toneout.region.settings.config import need_key
from toneout.relocation.coverage.in_time import share_in_time

Singles = NDArray[np.float32]

_SITES_AT_ONCE = 4000


def in_time_from(
    region: Region, sites: Sequence[Post], points: Sequence[Place], role: str
) -> Singles:
    """By site and point: the share of calls that a unit standing there reaches in time."""
    config, router = region.config, region.router()

    def part(some: Sequence[Post]) -> Floats:
        places = [site.place for site in some]
        lead_s = config.call_handling_s + config.turnout_s * np.array([s.is_station for s in some])
        sirens = {priority.siren for priority in config.priorities.values()}
        response_s = {on: lead_s[:, None] + router.matrix_s(places, points, on) for on in sirens}
        softness = config.move_up.softness
        return share_in_time(config, response_s.__getitem__, softness, need_key(role))

    firsts = range(0, len(sites), _SITES_AT_ONCE)
    return np.vstack([part(sites[at : at + _SITES_AT_ONCE]).astype("f4") for at in firsts])
