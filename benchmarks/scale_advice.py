"""What ten times the roads and units cost to advise on, in generated cities.

Each step loads the region, starts the handlers and advises on 20 calls, five open at a time. A
traffic report with an end makes routing time-dependent. The last step simulates 100 calls.
"""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.scale_roads import write_extract, write_service
from benchmarks.tenfold import measure_steps, print_ratios
from toneout import load_region
from toneout.clock import format_time
from toneout.events.base import Source
from toneout.events.topics import INPUT_TOPIC_OF
from toneout.importing.osm.region import import_region
from toneout.pipeline import Pipeline
from toneout.policies import find_policy
from toneout.region.calls import Call
from toneout.simulation.run import simulate

CALLS = 20
_START = 1_767_600_000.0


def _events(region, timed):
    rng, network = np.random.default_rng(3), region.network

    def somewhere():
        node = rng.integers(len(network.lat))
        return {"lat": float(network.lat[node]), "lon": float(network.lon[node])}

    if timed:
        area, until = {**somewhere(), "radius_m": 2000}, format_time(_START + 3000)
        yield {"type": "traffic", "area": area, "factor": 2, "until": until}
    for number in range(CALLS):
        yield {"type": "incident", "incident": f"C{number}", "state": "open", "priority": 1} | (
            somewhere()
        )
        if number >= 5:
            yield {"type": "incident", "incident": f"C{number - 5}", "state": "closed"}


def advise(folder, policy="default", timed=False):
    region = load_region(folder)
    pipeline, advised = Pipeline(region, find_policy(policy)), set()
    for offset, fields in enumerate(_events(region, timed)):
        fields |= {"id": str(offset), "time": format_time(_START + offset), "region": region.name}
        topic = INPUT_TOPIC_OF[fields["type"]]
        source = Source(topic=topic.value, partition=0, offset=offset)
        for _, out in pipeline.send_message(topic, json.dumps(fields).encode(), source):
            if out.type == "dispatch" and out.units:
                advised.add(out.incident)
    if len(advised) != CALLS:
        raise RuntimeError(f"only {len(advised)} of {CALLS} calls got advice")


def simulate_calls(folder):
    region, rng = load_region(folder), np.random.default_rng(3)
    nodes, gap_s = rng.integers(len(region.network.lat), size=100), 9000 / len(region.units)
    places = zip(
        region.network.lat[nodes].tolist(), region.network.lon[nodes].tolist(), strict=True
    )
    calls = [Call(f"C{n}", _START + n * gap_s, *e, 1, 2400, False, 0) for n, e in enumerate(places)]
    if cause := simulate(region, calls, find_policy("default")).why_handlers:
        raise RuntimeError(f"the handlers played it: {cause}")


STEPS = {
    "nearest": partial(advise, policy="nearest"),
    "default": advise,
    "default, time-dependent": partial(advise, timed=True),
    "simulate": simulate_calls,
}


def measure_size(nodes):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        side_deg = write_extract(folder / "city.osm.pbf", nodes)
        import_region(folder / "city.osm.pbf", folder)
        write_service(folder, nodes, side_deg)
        return measure_steps(STEPS, folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--nodes", type=int, default=50_000, help="of the smaller city")
    nodes = parser.parse_args().nodes
    sizes = (nodes, 10 * nodes)
    print_ratios({f"{n:,} nodes, {n // 500:,} units": measure_size(n) for n in sizes})


if __name__ == "__main__":
    main()
