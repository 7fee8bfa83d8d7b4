"""The approximate hypercube of Budge, Ingolfsson and Erkut (2009), for any number of units."""

import numpy as np

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

_MOST_ROUNDS, _DAMP_AFTER = 400, 12


@compiled
def solve_approximate(
    rate: Floats, service: Floats, lists: Ints, units: Ints, tolerance: float
) -> tuple[Floats, Floats]:
    """The chance of each entry of `lists`, and each station's busy fraction.

    `service` is laid out as `lists` is. Where a list leaves stations out, the calls that would
    have gone to them are lost, and the Erlang distribution is that of the load that remains.
    """
    (length, zones), count = lists.shape, len(units)
    fleet, offered = 0, 0.0
    for station in range(count):
        fleet += units[station]
    for zone in range(zones):
        offered += rate[zone] * service[0, zone]
    all_busy = _all_busy(offered, fleet)
    busy = np.full(count, all_busy[1])
    sent, load = np.empty((length, zones)), np.empty(count)
    passes, takes, fresh = np.empty(count), np.empty(count), np.empty(count)
    ahead, passed, total = np.empty(zones, np.int64), np.empty(zones), np.empty(zones)
    for round_ in range(_MOST_ROUNDS):
        # Each chance is that of a fleet whose units are all alike, scaled by how much busier or
        # idler than the mean the stations are. This is the correction factor Q, rearranged.
        mean, lost = all_busy[1], all_busy[fleet]
        for station in range(count):
            size = units[station]
            passes[station] = (busy[station] / mean) ** size
            takes[station] = (1 - busy[station] ** size) / (1 - mean**size)
            load[station] = 0.0
        for zone in range(zones):
            ahead[zone], passed[zone], total[zone] = 0, 1.0, 0.0
        for place in range(length):
            for zone in range(zones):
                station, before = lists[place, zone], ahead[zone]
                ahead[zone] += units[station]
                alike = all_busy[before] - all_busy[ahead[zone]]
                sent[place, zone] = alike * passed[zone] * takes[station]
                total[zone] += sent[place, zone]
                passed[zone] *= passes[station]
        for zone in range(zones):
            unlisted = (all_busy[ahead[zone]] - lost) * passed[zone]
            total[zone] = (1 - lost) / (total[zone] + unlisted)
        for place in range(length):
            for zone in range(zones):
                sent[place, zone] *= total[zone]
                load[lists[place, zone]] += rate[zone] * sent[place, zone] * service[place, zone]

        change = carried = working = slack = 0.0
        for station in range(count):
            size, was = units[station], busy[station]
            fresh[station] = _busy_fraction(load[station] / (1 - was**size), size)
            carried += load[station]
            working += size * fresh[station]
            slack += size * fresh[station] * (1 - fresh[station])
        # Under a heavy load the total is slow to settle, so it is moved to what is carried.
        lift = min(max((carried - working) / slack, -0.5), 0.5)
        for station in range(count):
            fraction, was = fresh[station] * (1 + lift * (1 - fresh[station])), busy[station]
            change = max(change, abs(fraction - was))
            busy[station] = fraction if round_ < _DAMP_AFTER else (fraction + was) / 2
        if change < tolerance and abs(carried / (1 - lost) - offered) < tolerance * fleet:
            break
        offered = carried / (1 - lost)
        all_busy = _all_busy(offered, fleet)
    return sent, busy


@compiled
def _all_busy(offered: float, fleet: int) -> Floats:
    """For each z, the chance that z units picked at random are all busy, in Erlang's loss queue."""
    chance, total = np.empty(fleet + 1), 0.0
    # From the likeliest number outwards, so that nothing overflows.
    likeliest = min(int(offered), fleet)
    chance[likeliest] = 1.0
    for working in range(likeliest + 1, fleet + 1):
        chance[working] = chance[working - 1] * offered / working
    for working in range(likeliest, 0, -1):
        chance[working - 1] = chance[working] * working / offered
    for working in range(fleet + 1):
        total += chance[working]
    all_busy = np.zeros(fleet + 1)
    for picked in range(fleet + 1):
        scale = 1 / max(fleet - picked, 1)
        for working in range(picked, fleet + 1):
            all_busy[picked] += chance[working] / total
            chance[working] *= (working - picked) * scale
    return all_busy


@compiled
def _busy_fraction(asked: float, size: int) -> float:
    """Solves size * r = asked * (1 - r ** size) by Newton's method, from above."""
    fraction = min(asked / size, 1.0)
    for _ in range(50):
        power = fraction ** (size - 1)
        step = (size * fraction - asked * (1 - power * fraction)) / (size * (1 + asked * power))
        fraction -= step
        if abs(step) < 1e-13:
            break
    return min(fraction, 1 - 1e-12)
