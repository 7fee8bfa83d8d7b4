"""The p-centre: a binary search over radii, with set covering on a growing sample of the points.

The sample follows Chen and Chen: what cannot be done for some points cannot be done for all.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from toneout.geo import Flags, Floats, Ints
from toneout.location.integer import Program, solve_program
from toneout.location.siting import Siting
from toneout.search.deadline import Deadline, Progress, unwatched

_ADDED = 25


def solve_centre(
    cost: Floats, count: int, deadline: Deadline, progress: Progress = unwatched
) -> Siting:
    """The `count` columns that make the greatest of each row's cheapest as small as it can be."""
    radii, sample = np.unique(cost), np.zeros(len(cost), np.bool_)
    best = _filled(cost, np.array([cost.max(axis=0).argmin()]), count)

    def rank(sites: Ints) -> int:
        return int(radii.searchsorted(cost[:, sites].min(axis=1).max()))

    low, high = int(radii.searchsorted(cost.min(axis=1).max())), rank(best)
    halvings = math.log2(high - low + 1)
    _extend(sample, cost, best, radii[low])
    while low < high and not deadline.passed():
        middle = (low + high) // 2
        sites, proven = _cover(cost[sample] <= radii[middle], count, deadline)
        if sites is not None:
            best = min(best, sites := _filled(cost, sites, count), key=rank)
            high = rank(best)
            _extend(sample, cost, sites, radii[middle])
        elif proven:
            # The sample's own best radius is one of its costs.
            beyond = cost[sample][cost[sample] > radii[middle]].min()
            low = int(radii.searchsorted(beyond))
        progress(1 - math.log2(high - low + 1) / halvings)
    return Siting(np.sort(best), float(radii[high]), float(radii[low]))


def _filled(cost: Floats, sites: Ints, count: int) -> Ints:
    """Adds the site nearest to the worst served point, until there are `count`."""
    is_open, paid = np.zeros(cost.shape[1], np.bool_), cost[:, sites].min(axis=1)
    is_open[sites] = True
    for _ in range(count - len(sites)):
        is_open[site := np.where(is_open, np.inf, cost[paid.argmax()]).argmin()] = True
        paid = np.minimum(paid, cost[:, site])
    return np.flatnonzero(is_open)


def _extend(sample: Flags, cost: Floats, sites: Ints, radius: float) -> None:
    """Takes in the worst served points beyond the radius, and none that one site could share."""
    paid = cost[:, sites].min(axis=1)
    for _ in range(max(_ADDED, len(sites))):
        if paid[point := paid.argmax()] <= radius:
            return
        sample[point] = True
        paid = np.minimum(paid, cost[:, cost[point].argmin()])


def _cover(reach: Flags, count: int, deadline: Deadline) -> tuple[Ints | None, bool]:
    """At most `count` sites that cover every row, and whether their absence is proven."""
    _, distinct = np.unique(np.packbits(reach, axis=0), axis=1, return_index=True)
    columns = reach[:, distinct].astype(np.float32)
    if len(distinct) <= 4000:
        # A site is needless if another covers all that it does.
        within = (columns.T @ columns == columns.sum(axis=0)).sum(axis=0)
        distinct, columns = distinct[within == 1], columns[:, within == 1]
    ones = np.ones(len(distinct))
    rows, least = csr_array(np.vstack([columns, -ones])), np.append(np.ones(len(reach)), -count)
    answer = solve_program(Program(ones, ones, len(ones), rows, least), None, deadline, first=True)
    return None if answer.values is None else distinct[answer.values > 0.5], answer.proven
