"""The inner loops that give each scenario's calls to the units, and put them in order.

A row of `routes` is a unit's: how many calls it has, and then those calls.
"""

import numpy as np

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

_MOST_REMOVED, _BLIND_SHARE, _SHORT_TRIPS = 6, 0.3, 1e-6
DRAWS = 4 + _MOST_REMOVED


@compiled
def first_come(
    first: Ints, received: Floats, lead: Floats, busy: Floats, bases: Ints, routes: Ints
) -> Floats:
    """Each call in turn takes the unit that can reach it first. Returns each scenario's cost."""
    costs, free = np.zeros(len(routes)), np.zeros(len(bases))
    for scenario in range(len(routes)):
        own = routes[scenario]
        for unit in range(len(bases)):
            own[unit, 0], free[unit] = 0, 0.0
        for call in range(first[scenario], first[scenario + 1]):
            least, sent = np.inf, 0
            for unit in range(len(bases)):
                late = max(free[unit], received[call]) + lead[bases[unit], call]
                if late < least and own[unit, 0] + 1 < own.shape[1]:
                    least, sent = late, unit
            own[sent, 0] += 1
            own[sent, own[sent, 0]] = call
            free[sent] = max(free[sent], received[call]) + busy[bases[sent], call]
            costs[scenario] += max(least, 0.0)
    return costs


@compiled
def _route_cost(received: Floats, lead: Floats, busy: Floats, route: Ints) -> float:
    cost, free = 0.0, 0.0
    for at in range(1, route[0] + 1):
        start = max(free, received[route[at]])
        cost += max(start + lead[route[at]], 0.0)
        free = start + busy[route[at]]
    return cost


@compiled
def _copy(source: Ints, target: Ints, unit: int) -> None:
    for at in range(source[unit, 0] + 1):
        target[unit, at] = source[unit, at]


@compiled
def _insert(
    received: Floats, lead: Floats, busy: Floats, bases: Ints, routes: Ints, call: int, blind: int
) -> int:
    """Puts a call where it adds least, and returns the unit. `blind` is a last resort."""
    least, taker, place = np.inf, -1, 0
    for turn in range(len(bases) + 1):
        unit = turn if turn < len(bases) else blind
        if turn == blind or (turn == len(bases) and (taker >= 0 or blind < 0)):
            continue
        base, length, free = bases[unit], routes[unit, 0], 0.0
        if length + 1 == routes.shape[1]:
            continue
        for at in range(1, length + 2):
            start = max(free, received[call])
            added = max(start + lead[base, call], 0.0) + _SHORT_TRIPS * busy[base, call]
            if added >= least:
                break
            was, now = free, start + busy[base, call]
            if at <= length:
                free = max(free, received[routes[unit, at]]) + busy[base, routes[unit, at]]
                if free <= received[call]:
                    continue
            for later in range(at, length + 1):
                other = routes[unit, later]
                was, now = max(was, received[other]), max(now, received[other])
                if now <= was or added >= least:
                    break
                added += max(now + lead[base, other], 0.0) - max(was + lead[base, other], 0.0)
                was, now = was + busy[base, other], now + busy[base, other]
            if added < least:
                least, taker, place = added, unit, at
    routes[taker, 0] += 1
    for at in range(routes[taker, 0], place, -1):
        routes[taker, at] = routes[taker, at - 1]
    routes[taker, place] = call
    return taker


@compiled
def reorder(
    received: Floats,
    lead: Floats,
    busy: Floats,
    bases: Ints,
    routes: Ints,
    low: int,
    high: int,
    draws: Floats,
    temperature: float,
) -> float:
    """Improves the routes of the calls from `low` to `high`, and returns their cost.

    Ruin and recreate (Schrimpf and others): a few calls that are close in time and place are
    taken out and put back. Each row of `draws` decides one round. A round may make things worse
    by a share of the cost of a call, which falls from `temperature` to 0.
    """
    units, rounds = len(bases), len(draws)
    trial, held = routes.copy(), routes.copy()
    costs, fresh, touched = np.zeros(units), np.zeros(units), np.zeros(units, np.int64)
    removed, total = np.zeros(_MOST_REMOVED, np.int64), 0.0
    for unit in range(units):
        costs[unit] = _route_cost(received, lead[bases[unit]], busy[bases[unit]], routes[unit])
        total += costs[unit]
    best = total
    for step in range(rounds):
        if best <= 0:
            break
        roll = draws[step]
        centre, count, blind = low + int(roll[0] * (high - low)), 0, -1
        for take in range(2 + int(roll[1] * (_MOST_REMOVED - 1))):
            # The nearest of a few units, and its call that is nearest in time, or any.
            draw, unit = roll[4 + take], -1
            for _ in range(1 + min(units // 8, 3)):
                other = int(draw * units)
                draw = draw * units - other
                if unit < 0 or lead[bases[other], centre] < lead[bases[unit], centre]:
                    unit = other
            length = trial[unit, 0]
            if length == 0:
                continue
            place = 1 + int(draw * 4 % 1 * length)
            for at in range(1, length + 1 if draw < 0.75 else 0):
                if abs(trial[unit, at] - centre) < abs(trial[unit, place] - centre):
                    place = at
            removed[count], count, touched[unit] = trial[unit, place], count + 1, 1
            for at in range(place, length):
                trial[unit, at] = trial[unit, at + 1]
            trial[unit, 0] -= 1
            if count == 1 and roll[2] < _BLIND_SHARE:
                blind = unit
        for at in range(count):
            touched[_insert(received, lead, busy, bases, trial, removed[at], blind)] = 1
            blind = -1
        change = 0.0
        for unit in range(units):
            if touched[unit]:
                base = bases[unit]
                fresh[unit] = _route_cost(received, lead[base], busy[base], trial[unit])
                change += fresh[unit] - costs[unit]
        stays = change <= temperature * best / (high - low) * (1 - step / rounds) * roll[3]
        total = 0.0
        for unit in range(units):
            if touched[unit] and stays:
                costs[unit] = fresh[unit]
                _copy(trial, held, unit)
            elif touched[unit]:
                _copy(held, trial, unit)
            total, touched[unit] = total + costs[unit], 0
        if total < best:
            best = total
            for unit in range(units):
                _copy(trial, routes, unit)
    return best
