"""The town with a divided highway 1 km to its south, joined to it only at the two ends."""

from itertools import pairwise

from tests.town import at, write_town
from toneout.region.load import load_region

EASTBOUND_Y, WESTBOUND_Y = -2.02, -1.98
"""20 m apart."""


def town_with_highway(folder):
    """`front` is a street's end 30 m from the highway, and `twin` is at the same point as `e4`."""
    write_town(folder)
    nodes = [("front", 6, EASTBOUND_Y - 0.06, 1), ("twin", 4, EASTBOUND_Y, 0)]
    for x in range(9):
        nodes += [(f"e{x}", x, EASTBOUND_Y, 0), (f"w{x}", x, WESTBOUND_Y, 0)]
    ways = [
        "0_0 e0 e1 e2 e3 e4 twin e5 e6 e7 e8 8_0",
        "8_0 w8 w7 w6 w5 w4 w3 w2 w1 w0 0_0",
        "8_0 front 8_0",
    ]
    with (folder / "nodes.csv").open("a") as file:
        for name, x, y, access in nodes:
            print(name, *at(x, y).values(), access, sep=",", file=file)
    with (folder / "roads.csv").open("a") as file:
        for way in ways:
            for start, end in pairwise(way.split()):
                print(start, end, 500, 20, 15, sep=",", file=file)
    return load_region(folder)
