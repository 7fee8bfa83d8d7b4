"""Roads as one SVG path."""

from collections import defaultdict

import numpy as np

from toneout.geo import Ints

Pixel = tuple[int, int]


def road_strokes(tails: Ints, heads: Ints) -> str:
    """Each stretch once, whichever way it runs, in long strokes to keep the page small."""
    onward: defaultdict[Pixel, set[Pixel]] = defaultdict(set)
    for x, y, to_x, to_y in np.hstack([tails, heads]).tolist():
        if (x, y) != (to_x, to_y):
            onward[x, y].add((to_x, to_y))
            onward[to_x, to_y].add((x, y))
    strokes = []
    for start in sorted(onward):
        while onward[start]:
            here, steps = start, []
            while onward[here]:
                there = min(onward[here])
                onward[here].remove(there)
                onward[there].remove(here)
                steps.append(f"{there[0] - here[0]} {there[1] - here[1]}")
                here = there
            strokes.append(f"M{start[0]} {start[1]}l{' '.join(steps)}")
    return "".join(strokes).replace(" -", "-")
