"""What no placing and no order of dispatch can beat, by a linear program.

Calls arrive at random, so a site answers a zone's call no more often than it has a free unit,
which is at most its mean number of free units. By Little's law that is its units less its work.
"""

from itertools import pairwise

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from toneout.geo import Floats, Ints
from toneout.planning.hypercube.searches import LayoutSpace

_MOST_PAIRS = 4000


def erlang_loss(offered: float, units: int) -> float:
    loss = 1.0
    for count in range(1, units + 1):
        loss = offered * loss / (count + offered * loss)
    return loss


def least_mean_response(space: LayoutSpace, answered: float, allowed_s: float) -> float | None:
    """`answered` is the share for a known plan. A quicker one has shorter jobs, and loses fewer."""
    system = space.system
    if system.backup is not None and system.backup < space.count:
        return None  # The mean of the calls that are answered can be lowered by losing far ones.
    # In shares of the answered calls, which makes the mean linear.
    return _least(space, system.response, 1 / answered, (1, 1), allowed_s)


def most_in_time(space: LayoutSpace, allowed_s: float) -> float | None:
    system = space.system
    lightest, heaviest = (
        1 - erlang_loss(float(system.rate @ service), space.count)
        for service in (system.service.min(axis=1), system.service.max(axis=1))
    )
    partial = system.backup is not None and system.backup < space.count
    least = _least(
        space, -system.in_time, 1, (0, 1) if partial else (heaviest, lightest), allowed_s
    )
    return None if least is None else -least


def _least(
    space: LayoutSpace, cost: Floats, scale: float, answered: tuple[float, float], allowed_s: float
) -> float | None:
    """Each zone's best few sites have a variable each. The rest share one, at their best cost."""
    system, (zones, sites) = space.system, cost.shape
    listed = min(sites, max(4, _MOST_PAIRS // zones))
    order = np.lexsort((system.response, cost), axis=1)
    zone, site = np.arange(zones).repeat(listed), order[:, :listed].ravel()
    sizes = np.cumsum([0, len(zone), zones, sites, sites, sites])
    sent, beyond, units, free, other_work = (np.arange(*span) for span in pairwise(sizes))

    def rows(count: int, *terms: tuple[Ints | int, Ints, Floats | float]) -> coo_array:
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        row, column, value = map(np.concatenate, parts)
        return coo_array((value, (row, column)), shape=(count, sizes[-1]))

    each_site, pairs, work = np.arange(sites), len(zone), system.rate[:, None] * system.service
    equal = rows(
        sites + 2,
        (site, sent, work[zone, site]),
        (each_site, other_work, 1),
        (each_site, free, 1),
        (each_site, units, -scale),
        (sites, beyond, work.min(axis=1)),
        (sites, other_work, -1),
        (sites + 1, units, 1),
    )
    every_zone = pairs + np.arange(zones)
    at_most = rows(
        pairs + 2 * zones,
        (sent, sent, 1),
        (sent, free[site], -1),
        (every_zone[zone], sent, 1),
        (every_zone, beyond, 1),
        (every_zone[zone] + zones, sent, -1),
        (every_zone + zones, beyond, -1),
    )
    prices, limits = np.zeros(sizes[-1]), np.tile([0, np.inf], (sizes[-1], 1))
    prices[sent] = system.share[zone] * cost[zone, site]
    prices[beyond] = system.share * cost[np.arange(zones), order[:, min(listed, sites - 1)]]
    limits[beyond, 1] = listed < sites
    limits[units] = np.column_stack([space.placements.least, space.placements.most])
    solved = linprog(
        prices,
        at_most,
        np.repeat([0, answered[1], -answered[0]], [pairs, zones, zones]),
        equal,
        np.append(np.zeros(sites + 1), space.count),
        limits,
        options={"time_limit": max(allowed_s, 0.5)},
    )
    return float(solved.fun) if solved.status == 0 else None
