"""The p-median's inner loops.

Each row of `site` and `cost` lists a demand point's sites, the cheapest first. The loops are
plain, and allocate nothing, because the first run waits for them to compile.
"""

import numpy as np
from numpy.typing import NDArray

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

Columns = NDArray[np.int32]
_MOMENTUM = 0.7


@compiled
def substitute(
    site: Columns,
    cost: Floats,
    by_site: Floats,
    chosen: Ints,
    slot: Ints,
    nearest: Ints,
    saving: Floats,
    least: float,
) -> int:
    """Makes the best swap in `chosen` until none saves over `least`, and returns the work done.

    After Resende and Werneck: only the points that a swap touches are priced again. `slot` is each
    site's place in `chosen` or -1, and `nearest` holds the ranks of each point's two nearest open
    sites. `saving` starts at 0. Its last row is what opening a site gains, its last column is what
    closing one loses, and the rest corrects their sum for each pair.
    """
    points, sites = site.shape
    count = len(chosen)
    work, added, dropped = 0, -1, -1
    while True:
        emptied = -1
        if added >= 0:
            emptied = slot[dropped]
            chosen[emptied], slot[added] = added, emptied
        for point in range(points):
            first, second = nearest[point, 0], nearest[point, 1]
            if added >= 0:
                reach = cost[point, second]
                if by_site[added, point] > reach and by_site[dropped, point] > reach:
                    continue
            # The point's old share is taken out, and its new one put in.
            for sign in range(-1 if added >= 0 else 1, 2, 2):
                if sign > 0:
                    first, second = -1, 0
                    while True:
                        if slot[site[point, second]] >= 0 and site[point, second] != dropped:
                            if first >= 0:
                                break
                            first = second
                        second += 1
                    nearest[point, 0], nearest[point, 1] = first, second
                own, best, next_best = (
                    slot[site[point, first]],
                    cost[point, first],
                    cost[point, second],
                )
                saving[own, sites] += sign * (next_best - best)
                for rank in range(second):
                    other, price = site[point, rank], cost[point, rank]
                    if price < best:
                        saving[count, other] += sign * (best - price)
                        price = best
                    saving[own, other] += sign * (next_best - price)
                work += 2 * second
        if added >= 0:
            slot[dropped] = -1
        most, added = least, -1
        for own in range(count):
            loss = saving[own, sites]
            for other in range(sites):
                profit = saving[count, other] + saving[own, other] - loss
                if profit > most and slot[other] < 0:
                    most, added, dropped = profit, other, chosen[own]
        work += points + count * sites
        if added < 0:
            return int(work)


@compiled
def ascend(
    site: Columns,
    cost: Floats,
    by_site: Floats,
    free: Ints,
    wanted: int,
    points: Floats,
    sites: Floats,
    target: float,
    enough: float,
    pace: float,
    patience: int,
    steps: int,
) -> tuple[float, float, int]:
    """Raises the Lagrangian bound on opening `wanted` of the `free` sites, by subgradient steps.

    The rows of `points` are the best prices, the most that each can be, the scale of its steps,
    and three of scratch. Those of `sites` are each one's worth at the best prices, how often it
    was opened of late, and scratch. Returns the best bound, the pace and the work done.
    """
    count, width = site.shape
    best_price, ceiling, scale = points[0], points[1], points[2]
    price, heading, served = points[3], points[4], points[5]
    best_worth, opened, worth = sites[0], sites[1], sites[2]
    for point in range(count):
        price[point], heading[point] = best_price[point], 0.0
    best, stalled, work = -np.inf, 0, 0
    for step in range(steps):
        for other in range(len(worth)):
            worth[other] = 0.0
        bound = 0.0
        for point in range(count):
            offer, rank = price[point], 0
            while rank < width and cost[point, rank] < offer:
                worth[np.uint32(site[point, rank])] += offer - cost[point, rank]
                rank += 1
            bound += offer
            served[point] = 0.0
            work += rank + 12

        # Hoare's selection brings the sites of most worth to the front.
        low, high = 0, len(free) - 1
        while low < high:
            pivot, left, right = worth[free[wanted - 1]], low, high
            while left <= right:
                while worth[free[left]] > pivot:
                    left += 1
                while worth[free[right]] < pivot:
                    right -= 1
                if left <= right:
                    free[left], free[right] = free[right], free[left]
                    left, right = left + 1, right - 1
            if right < wanted - 1:
                low = left
            if left > wanted - 1:
                high = right
        blend = 1 / (step + 1) if step < 30 else 1 / 30
        for at in range(len(free)):
            other = free[at]
            opened[other] *= 1 - blend
            if at < wanted:
                opened[other] += blend
                bound -= worth[other]
                column = by_site[other]
                for point in range(count):
                    served[point] += 1.0 if column[point] < price[point] else 0.0
        work += wanted * count // 4 + 8 * len(free)

        stalled += 1
        if bound > best:
            best, stalled = bound, 0
            for point in range(count):
                best_price[point] = price[point]
            for other in range(len(worth)):
                best_worth[other] = worth[other]
        if stalled >= patience:
            pace, stalled = pace / 2, 0
        length = 0.0
        for point in range(count):
            slope = 1 - served[point]
            if slope > 0 and price[point] >= ceiling[point]:
                slope = 0.0
            heading[point] = slope + _MOMENTUM * heading[point]
            length += scale[point] * heading[point] * heading[point]
        if best > enough or length < 1e-12:
            break
        stride = pace * (target - bound) / length
        for point in range(count):
            moved = price[point] + stride * scale[point] * heading[point]
            price[point] = moved if moved < ceiling[point] else ceiling[point]
    return best, pace, work
