"""The quick simulation's compiled loops: `nearest`, played on tables of travel times."""

import numpy as np

from toneout.compiled import compiled
from toneout.geo import Floats, Ints

OPENS, SCENE, ONWARD, ALLOWED = range(4)
"""A job's times: when it opens, on scene, from there until free, and for a drive in time."""
ROW, PRIORITY, ENDS_AT, FIRST = range(4)
"""Its row of `reach_s`, its queue, the waypoint where it ends, and 1 for a call's first unit."""

_RAMP = 0.1
"""A search counts lateness on a ramp this wide, as a share of the target, to see through chance."""


@compiled
def play_tables(
    homes: Ints,
    times: Floats,
    codes: Ints,
    reach_s: Floats,
    homeward_s: Floats,
    via: Ints,
    turnout_s: Floats,
    restock_s: float,
    queues: int,
) -> tuple[float, float, float]:
    """The share of calls that are late, the same on the ramp, and the mean wait for a unit."""
    jobs, fleet, steps = len(times), len(homes), via.shape[2]
    free_at, home_at, origin = np.full(fleet, -np.inf), np.full(fleet, -np.inf), homes.copy()
    waiting = np.empty((queues, jobs), np.int32)
    head, tail = np.zeros(queues, np.int64), np.zeros(queues, np.int64)
    opened = queued = calls = 0
    late = ramped = total_s = 0.0
    while opened < jobs or queued:
        now, unit, drive_s = times[opened, OPENS] if opened < jobs else np.inf, -1, np.inf
        if queued:
            for other in range(fleet):
                if free_at[other] <= now:
                    now, unit = free_at[other], other
        if unit >= 0:
            queue = 0
            while head[queue] == tail[queue]:
                queue += 1
            job = waiting[queue, head[queue]]
            head[queue] += 1
            queued -= 1
            drive_s = reach_s[codes[job, ROW], origin[unit]]
            if home_at[unit] <= now:
                drive_s += turnout_s[homes[unit]]
        else:
            job, row = opened, codes[opened, ROW]
            opened += 1
            for other in range(fleet):
                home = homes[other]
                if home_at[other] <= now:
                    own_s = reach_s[row, home] + turnout_s[home]
                elif free_at[other] <= now:
                    done = (now - free_at[other]) / (home_at[other] - free_at[other])
                    own_s = reach_s[row, via[origin[other], home, int(done * (steps - 1) + 0.5)]]
                else:
                    continue
                if own_s < drive_s:
                    unit, drive_s = other, own_s
            if unit < 0:
                queue = codes[job, PRIORITY]
                waiting[queue, tail[queue]] = job
                tail[queue] += 1
                queued += 1
                continue

        if codes[job, FIRST]:
            waited_s, allowed_s = now - times[job, OPENS] + drive_s, times[job, ALLOWED]
            calls += 1
            total_s += waited_s
            late += waited_s > allowed_s
            ramped += min(max(0.5 + (waited_s - allowed_s) / (_RAMP * max(allowed_s, 1)), 0), 1)
        origin[unit] = codes[job, ENDS_AT]
        free_at[unit] = now + drive_s + times[job, SCENE] + times[job, ONWARD]
        home_at[unit] = free_at[unit] + homeward_s[origin[unit], homes[unit]]
        if restock_s:
            home_at[unit] += restock_s
            free_at[unit], origin[unit] = home_at[unit], homes[unit]
    return late / calls, ramped / calls, total_s / calls


@compiled
def waypoints_home(between_s: Floats, sites: int, steps: int) -> Ints:
    """By waypoint, site and even step of the drive between them: the waypoint that fits best."""
    count = len(between_s)
    via = np.empty((count, sites, steps), np.int16)
    left_s = np.empty(count)
    for site in range(sites):
        for point in range(count):
            left_s[point] = between_s[point, site]
        for start in range(count):
            via[start, site, 0], via[start, site, steps - 1] = start, site
            for step in range(1, steps - 1):
                behind_s = left_s[start] * step / (steps - 1)
                ahead_s, least = left_s[start] - behind_s, np.inf
                for point in range(count):
                    miss = (between_s[start, point] - behind_s) ** 2 + (
                        left_s[point] - ahead_s
                    ) ** 2
                    if miss < least:
                        least, via[start, site, step] = miss, point
    return via  # type: ignore[return-value]
