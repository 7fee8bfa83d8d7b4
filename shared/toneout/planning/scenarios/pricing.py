"""The bound's inner loops. Each call pays a price, and each unit serves those that profit it."""

import numpy as np

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

_STEPS_A_CALL, _MOMENTUM, _PATIENCE = 12, 0.6, 6


@compiled
def best_route(
    received: Floats,
    lead: Floats,
    busy: Floats,
    price: Floats,
    trips: int,
    effort: int,
    route: Ints,
) -> tuple[float, int]:
    """The most that one unit can earn, or more, and the work done. `route` gets the best found.

    A recursion over rounded times, in which a call may be served twice, bounds what is left to
    earn from any moment. It steers a depth-first search, which gives up after `effort`.
    """
    calls, latest = np.zeros(len(price), np.int64), np.zeros(len(price))
    count, end, richest = 0, 0.0, 0.0
    for call in range(len(price)):
        gain = price[call] - max(received[call] + lead[call], 0.0)
        if gain > 0:
            end, richest = max(end, price[call] - lead[call]), max(richest, gain)
            calls[count], latest[count], count = call, end, count + 1
    route[0] = 0
    if count == 0:
        return 0.0, len(price)

    begin, steps = received[calls[0]], _STEPS_A_CALL * count
    pitch, brief = max(end - begin, 1e-9) / steps, 0.0
    for at in range(count):
        if busy[calls[at]] <= 1.01 * pitch:
            brief += price[calls[at]] - max(received[calls[at]] + lead[calls[at]], 0.0)
    ahead, known, work = np.zeros(steps + 2), count - 1, len(price) + steps
    for step in range(steps, -1, -1):
        now, most = begin + step * pitch, ahead[step + 1]
        while known > 0 and received[calls[known]] > now + pitch:
            known -= 1
        for at in range(known, -1, -1):
            if latest[at] <= now:
                break
            call, work = calls[at], work + 1
            start = max(now, received[call])
            gain = price[call] - max(start + lead[call], 0.0)
            if gain > 0 and busy[call] > 1.01 * pitch:
                after = int(min((start + busy[call] - begin) / pitch, steps + 1))
                most = max(most, gain + ahead[after])
        ahead[step] = most

    deepest = min(trips, count)
    promise, used = np.empty((deepest, count)), np.zeros(count, np.int64)
    path, earned, free = np.zeros(deepest, np.int64), np.zeros(deepest + 1), np.zeros(deepest + 1)
    depth, best, is_new, limit = 0, 0.0, True, work + effort
    while depth >= 0:
        pick, most = -1, best * (1 + 1e-12)
        for at in range(count if depth < deepest else 0):
            if is_new:
                call, promise[depth, at] = calls[at], 0.0
                start = max(free[depth], received[call])
                gain = price[call] - max(start + lead[call], 0.0)
                if gain > 0 and not used[at]:
                    after = int(min((start + busy[call] - begin) / pitch, steps + 1))
                    rest = min(ahead[after] + brief, (deepest - depth - 1) * richest)
                    promise[depth, at] = earned[depth] + gain + rest
            if promise[depth, at] > most:
                pick, most = at, promise[depth, at]
        work += count
        if pick >= 0:
            call, promise[depth, pick] = calls[pick], 0.0
            start = max(free[depth], received[call])
            earned[depth + 1] = earned[depth] + price[call] - max(start + lead[call], 0.0)
            free[depth + 1], path[depth], used[pick] = start + busy[call], pick, 1
            depth, is_new = depth + 1, True
            if earned[depth] > best:
                best, route[0] = earned[depth], depth
                for at in range(depth):
                    route[at + 1] = calls[path[at]]
        elif work > limit:
            for level in range(depth):
                for at in range(count):
                    best = max(best, promise[level, at])
            break
        else:
            depth, is_new = depth - 1, False
            used[path[max(depth, 0)]] = 0
    return best, work


@compiled
def ascend(
    received: Floats,
    lead: Floats,
    busy: Floats,
    units: Floats,
    low: int,
    price: Floats,
    earnings: Floats,
    trips: int,
    effort: int,
    target: float,
    pace: float,
    steps: int,
) -> tuple[float, int]:
    """Raises the bound of the scenario whose calls begin at `low`, with `units` at each site.

    It leaves the best prices in `price`, and what a unit can earn at them in `earnings`, by site.
    Returns the pace of its subgradient steps, and the work done.
    """
    count = len(price)
    high, trial, heading, slope = low + count, price.copy(), np.zeros(count), np.zeros(count)
    route, best, stalled, work = np.zeros(count + 1, np.int64), -np.inf, 0, 0
    for step in range(steps + 1):
        bound, is_last = 0.0, step == steps or best >= target * (1 - 1e-9)
        for call in range(count):
            bound, slope[call] = bound + trial[call], 1.0
        for site in range(len(units)):
            if is_last or units[site] > 0:
                earnings[site], spent = best_route(
                    received[low:high],
                    lead[site][low:high],
                    busy[site][low:high],
                    price if is_last else trial,
                    trips,
                    effort,
                    route,
                )
                bound, work = bound - units[site] * earnings[site], work + spent + 100
                for at in range(1, route[0] + 1):
                    slope[route[at]] -= units[site]
        if is_last:
            break
        stalled += 1
        if bound > best:
            best, stalled = bound, 0
            for call in range(count):
                price[call] = trial[call]
        if stalled >= _PATIENCE:
            pace, stalled = pace * 0.7, 0
        length = 0.0
        for call in range(count):
            heading[call] = slope[call] + _MOMENTUM * heading[call]
            length += heading[call] * heading[call]
        stride = pace * (target - bound) / max(length, 1.0)
        for call in range(count):
            trial[call] = max(trial[call] + stride * heading[call], 0.0)
    return pace, work
