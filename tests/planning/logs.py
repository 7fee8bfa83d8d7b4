"""Generated tracker logs for the grid town."""

import numpy as np

from tests.town import BLOCK_S, START, at
from toneout.clock import format_time

DAY_S = 86_400


def drive(stops, start_s=0.0, home=(0, 4), stay_s=600):
    """Seconds, x, y and whether it stands: from home to each stop in turn, and back."""
    time, here = start_s, np.array(home, float)
    yield time, *here.tolist(), True
    for there in np.array([*stops, home], float):
        for share in np.linspace(0, 1, int(np.abs(there - here).sum()) + 2)[1:-1]:
            yield (time := time + BLOCK_S), *(here + share * (there - here)).tolist(), False
        for _ in range(1 + stay_s // 120):
            yield (time := time + 120), *there.tolist(), True
        here = there


def write_log(path, fixes, unit="A1", scenes=None):
    """With `scenes`, it has statuses, and the unit is on scene at those places."""
    rows = ["unit,time,lat,lon,speed_kmh" + ",status" * (scenes is not None)]
    for time, x, y, stands in fixes:
        row = [unit, format_time(START + time), *at(x, y).values(), 0 if stands else 30]
        if scenes is not None:
            row.append("on_scene" if stands and (x, y) in scenes else "available")
        rows.append(",".join(map(str, row)))
    path.write_text("\n".join(rows) + "\n")
    return path
