"""Generated tracker logs in the grid town."""

import random
from itertools import pairwise

from tests.town import BLOCK_M, BLOCK_S, SIREN_BLOCK_S, SIZE, START, at, call, event, status

HOUR, DAY = 3600, 86_400
MIDNIGHT = -10 * HOUR
"""The town's `START` is 10:00 on a Monday."""


def drive(unit, corners, after_s, block_s, every_s=10):
    """Fixes along a path of junctions. `block_s(x, y)` is the pace from each."""
    fixes, time, due = [], after_s, after_s + 1
    for (x, y), (to_x, to_y) in pairwise(corners):
        east, north, took_s = to_x - x, to_y - y, block_s(x, y)
        heading = {(1, 0): 90, (0, 1): 0, (-1, 0): 270, (0, -1): 180}[east, north]
        while due < time + took_s:
            share = (due - time) / took_s
            where = at(x + east * share, y + north * share)
            speed = {"heading": heading, "speed_kmh": max(6, 3.6 * BLOCK_M / took_s)}
            fixes.append(event("position", due, unit=unit, **where, **speed))
            due += every_s
        time += took_s
    return fixes


def along(y, first=0, last=SIZE - 1):
    step = 1 if last > first else -1
    return [(x, y) for x in range(first, last + step, step)]


def usual_factor(after_s, x, siren):
    """Weekday mornings are slow, most of all in the west. A siren halves the delay."""
    day, hour = divmod((after_s - MIDNIGHT) / HOUR, 24)
    delay = (1.4 if x < 4 else 0.6) * (day % 7 < 5 and 7 <= hour < 10)
    return 1 + delay * (0.5 if siren else 1)


def weeks_of_driving(days=14, rows=(0, 1, 2, 3, 5, 6, 7, 8), spread=0.08):
    """A trip across the town about every half hour, every third with a siren."""
    chance, events = random.Random(1), []
    for number in range(days * 48):
        after_s, siren = MIDNIGHT + number * 1800 + chance.uniform(0, 600), number % 3 == 0
        y, luck = chance.choice(rows), chance.lognormvariate(0, spread)
        path = along(y) if chance.random() < 0.5 else along(y)[::-1]
        free_s, name = SIREN_BLOCK_S if siren else BLOCK_S, f"I{number}"
        unit = f"A{1 + number % 3}"
        if siren:
            events += [
                call(name, *path[-1], after_s),
                status(unit, "en_route", after_s, incident=name),
            ]
        events += drive(
            unit,
            path,
            after_s,
            lambda x, _, a=after_s, s=siren, k=free_s * luck: k * usual_factor(a, x, s),
            every_s=20,
        )
    return events


def moment(day, hour):
    return START + MIDNIGHT + day * DAY + hour * HOUR
