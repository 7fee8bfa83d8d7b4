"""A town whose true times differ from its map, and records generated from those times.

The records are made here, without the simulator: each call is served from the nearest station.
"""

import itertools

import numpy as np

from tests.town import SIZE, START, STATIONS, at, write_town
from toneout.clock import format_time
from toneout.formats.writing import write_csv
from toneout.region.load import load_region
from toneout.region.week import hours_of_week

MAP_S = {"primary": (90, 60), "residential": (135, 90)}
"""A block without and with a siren."""
TRUE_FACTORS = {"primary": 0.75, "residential": 1.3}
START_STOP_S, RUSH_FACTOR, RUSH_HOURS, DRIVE_SPREAD = 120, 1.3, range(14, 20), 0.2
HANDLING_S, HANDLING_SPREAD = {1: 90, 3: 150}, 0.5
TURNOUT_S, NIGHT_TURNOUT_S, TURNOUT_SPREAD = 50, 100, 0.4
AWAY_SHARE = 0.15

UNITS = {f"{name}{n}": ("als", name) for name in STATIONS for n in (1, 2)}
TIMES = ("handling_s", "turnout_s", "travel_s", "response_s")


def write_region(folder, factors=None, **options):
    """With the map's times, or else with these factors on each class."""
    rows = ["from,to,length_m,time_s,siren_time_s,class"]
    for x, y in itertools.product(range(SIZE), repeat=2):
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            kind = "primary" if (y if dx else x) % 4 == 0 else "residential"
            ordinary_s, siren_s = (each * (factors or {}).get(kind, 1) for each in MAP_S[kind])
            if 0 <= x + dx < SIZE and 0 <= y + dy < SIZE:
                rows.append(f"{x}_{y},{x + dx}_{y + dy},1000,{ordinary_s},{siren_s},{kind}")
    return write_town(folder, units=UNITS, more={"roads.csv": "\n".join(rows)}, **options)


def true_drive_s(cruise_s):
    short_s = 2 * np.sqrt(START_STOP_S * cruise_s)
    return np.where(cruise_s < START_STOP_S, short_s, cruise_s + START_STOP_S)


def generate(scratch, count, seed=1):
    """The columns of `calls.csv`, with true intervals. Calls are far enough apart not to meet."""
    rng, truth = np.random.default_rng(seed), load_region(write_region(scratch, TRUE_FACTORS))
    time = START + np.cumsum(rng.uniform(1800, 3600, count)).round()
    points = [at(x, y) for x, y in rng.uniform(0, SIZE - 1, (count, 2))]
    priority = rng.choice([1, 3], count, p=[0.7, 0.3])
    hour = hours_of_week(time, truth.config.timezone) % 24
    scenes = [truth.place(**point) for point in points]
    stations, router = [post.place for post in truth.posts.values()], truth.router()
    map_s = np.where(priority == 1, *(router.matrix_s(stations, scenes, e) for e in (True, False)))
    median_s = true_drive_s(map_s.min(axis=0) * np.where(np.isin(hour, RUSH_HOURS), RUSH_FACTOR, 1))
    median_s = np.where(rng.random(count) < AWAY_SHARE, rng.permutation(median_s), median_s)

    def varied(mean_s, spread):
        sigma = np.sqrt(np.log1p(spread**2))
        return mean_s * rng.lognormal(-(sigma**2) / 2, sigma, count)

    return {
        "time": time,
        "lat": [point["lat"] for point in points],
        "lon": [point["lon"] for point in points],
        "priority": priority,
        "unit": [f"{list(STATIONS)[station]}1" for station in map_s.argmin(axis=0)],
        "handling_s": varied(
            np.where(priority == 1, HANDLING_S[1], HANDLING_S[3]), HANDLING_SPREAD
        ),
        "turnout_s": varied(np.where(hour < 6, NIGHT_TURNOUT_S, TURNOUT_S), TURNOUT_SPREAD),
        "travel_s": median_s * rng.lognormal(0, DRIVE_SPREAD, count),
    }


def write_calls(path, columns, kept=("unit", *TIMES)):
    """As a CAD that stamps whole minutes would record them."""
    stamps = np.cumsum([columns[name] for name in ("time", *TIMES[:3])], axis=0) // 60 * 60
    count = stamps.shape[1]
    recorded = dict(zip(TIMES, [*np.diff(stamps, axis=0), stamps[3] - stamps[0]], strict=True))
    cells = {
        "id": range(count),
        "time": map(format_time, stamps[0]),
        **{name: columns[name] for name in ("lat", "lon", "priority")},
        "scene_s": [600] * count,
        "transport": [0] * count,
        "handover_s": [0] * count,
        **{name: (columns | recorded)[name] for name in kept},
    }
    write_csv(path, list(cells), zip(*cells.values(), strict=True))
    return path
