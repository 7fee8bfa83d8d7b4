"""A generated history for the grid town."""

import numpy as np

from tests.town import SIZE, START, at, write_town
from toneout.clock import format_time

HEADER = "id,time,lat,lon,priority,scene_s,transport,handover_s"


def write_town_with_calls(folder, count=120, gap_s=1800, **layout):
    write_town(folder, **{"top": "call_handling_s = 100", **layout})
    rng, rows = np.random.default_rng(5), [HEADER]
    for number, time in enumerate(START + rng.exponential(gap_s, count).cumsum()):
        lat, lon = at(*rng.integers(SIZE, size=2)).values()
        work = f"{rng.choice([1, 1, 3])},{rng.gamma(4, 250):.0f},{rng.integers(2)},600"
        rows.append(f"C{number},{format_time(round(time))},{lat},{lon},{work}")
    (folder / "calls.csv").write_text("\n".join(rows) + "\n")
    return folder
