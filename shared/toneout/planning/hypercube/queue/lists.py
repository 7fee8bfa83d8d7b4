"""Preference lists, and what each zone gets from them. Compiled."""

import numpy as np

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

SERVED, RESPONSE, IN_TIME, COVERAGE = range(4)
"""The rows of `zone_sums`."""


@compiled
def preference_lists(rank: Ints, stations: Ints, shuffles: Ints, length: int) -> Ints:
    """By place on the list and zone: an index into `stations`.

    A zone's shuffle reorders its nearest few stations: (1, 0, 2) puts the second nearest first.
    The rest follow by distance.
    """
    zones, shuffled = shuffles.shape
    count = len(stations)
    lists = np.empty((length, zones), np.int64)
    ranks, nearest = np.empty(count, np.int64), np.empty(count, np.int64)
    for zone in range(zones):
        for station in range(count):
            ranks[station] = rank[zone, stations[station]]
        for station in range(count):
            ahead = 0
            for other in range(count):
                ahead += ranks[other] < ranks[station]
            nearest[ahead] = station
        place = 0
        for at in range(max(count, shuffled)):
            pick = shuffles[zone, at] if at < shuffled else at
            if pick < count and place < length:
                lists[place, zone] = nearest[pick]
                place += 1
    return lists


@compiled
def listed(table: Floats, stations: Ints, lists: Ints) -> Floats:
    """A table by site and zone, rearranged by place on the list and zone."""
    values = np.empty(lists.shape)
    for place in range(lists.shape[0]):
        for zone in range(lists.shape[1]):
            values[place, zone] = table[stations[lists[place, zone]], zone]
    return values


@compiled
def zone_sums(tables: Floats, stations: Ints, lists: Ints, sent: Floats, full: Floats) -> Floats:
    """`sent` is the chance of each entry of `lists`, and `full` that a station has no free unit.

    COVERAGE takes the stations to be busy independently, as Daskin's expected coverage does.
    """
    length, zones = lists.shape
    sums = np.zeros((4, zones))
    for zone in range(zones):
        passed = 1.0
        for place in range(length):
            station, chance = lists[place, zone], sent[place, zone]
            in_time = tables[2, stations[station], zone]
            sums[SERVED, zone] += chance
            sums[RESPONSE, zone] += chance * tables[0, stations[station], zone]
            sums[IN_TIME, zone] += chance * in_time
            sums[COVERAGE, zone] += passed * (1 - full[station]) * in_time
            passed *= full[station]
    return sums
