"""The generated region and calls that the suite plays."""

from tests.town import SIZE, START, at, write_town
from toneout.region.calls import Call

STATIONS = {"west": (0, 4, 6), "east": (8, 4, 6), "north": (4, 8, 6), "south": (4, 0, 6)}
UNITS = {f"A{number}": ("als", home) for number, home in enumerate([*STATIONS] * 4, 1)}


def write_busy_town(folder):
    return write_town(folder, units=UNITS, stations=STATIONS)


def draw_calls(rng, hours, every_s=90):
    calls, time = [], START
    while time < START + 3600 * hours:
        call = Call(
            f"C{len(calls) + 1}",
            time,
            **at(rng.uniform(0, SIZE - 1), rng.uniform(0, SIZE - 1)),
            priority=rng.choice((1, 1, 3)),
            scene_s=rng.uniform(60, 240),
            transport=rng.random() < 0.5,
            handover_s=rng.uniform(60, 180),
            needs={"als": 2} if rng.random() < 0.1 else None,
        )
        calls.append(call)
        time += rng.expovariate(1 / every_s)
    return calls
