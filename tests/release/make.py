"""Runs a release, and writes what it offers and stores to a folder here named for its commit.

    python -m tests.release.make CHECKOUT

CHECKOUT is a clone at the release's commit, in which `make install` has been run.
"""

import asyncio
import itertools
import json
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.release import shift
from tests.release.schemas import fields_of
from tests.services import harness
from tests.town import START, at, format_time, write_town
from tests.traffic.drives import moment, weeks_of_driving

HERE = Path(__file__).parent
STATIONS = {"west": (0, 4, 4), "east": (8, 4, 4), "north": (4, 8, 5), "south": (4, 0, 4)}
UNITS = {
    **{"A1": ("als", "west"), "A2": ("als", "east"), "A3": ("als", "north")},
    **{"B1": ("bls", "east"), "B2": ("bls", "south"), "B3": ("bls", "south")},
    **{"B4": ("bls", "south"), "B5": ("bls", "west"), "B6": ("bls", "north")},
    **{"E1": ("engine", "west"), "E2": ("engine", "north")},
    **{"P1": ("police", "south"), "P2": ("police", "north")},
}
TABLES = """
[run_cards.crash]
priority = 1
needs = { als = 1, engine = 2, police = 1 }

[unit_types.quint]
serves = ["engine"]

[unit_types.boat]
restock_s = 900

[dispatch]
hold_s = 3600
decline_s = 3600
"""
CONSOLE_SETTINGS = """\
format = 1
origins = ["https://console.example.org"]
session_hours = 8
cad_heartbeat_s = 0
attribution = "Generated roads"

[tiles]
url = "https://tiles.example.org/{z}/{x}/{y}.png"
"""


def toneout(*arguments, **more):
    run = harness.toneout(*arguments, **more)
    assert run.returncode == 0, run.stderr
    return run.stdout


def point(x, y):
    return "{lat},{lon}".format(**at(x, y))


def write_json(path, content):
    """With a line for each entry, which keeps the files short and their changes readable."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_lines(path, rows):
    path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def make_region(folder, scratch):
    """The grid town with every optional file, each written by the release if it has a command."""
    write_town(folder, units=UNITS, stations=STATIONS, top="turnout_s = 20", tables=TABLES)
    (folder / "posts.csv").write_text(f"id,name,lat,lon,capacity\nmarket,Market,{point(2, 6)},1\n")
    chance, rows = random.Random(1), ["incident,received,latitude,longitude,priority"]
    for number, after_s in enumerate(sorted(chance.uniform(0, 14 * 86_400) for _ in range(200))):
        # Calls move east at night, so that demand differs by period.
        x = chance.choice((0, 2, 4) if after_s % 86_400 < 9 * 3600 else (4, 6, 8))
        place = point(x, chance.randrange(0, 9, 2))
        rows.append(f"C{number},{format_time(START + after_s)},{place},{chance.choice('113')}")
    (export := scratch / "export.csv").write_text("\n".join(rows))
    toneout("calls", "import", export, "--out", folder / "calls.csv", "--priorities", "1=1,3=3")
    toneout("calls", "demand", folder / "calls.csv", "--out", folder)
    (folder / "compliance.csv").write_text(toneout("region", "compliance", folder, "--ranks"))
    cards = ["--lists-only", "--run-cards", folder / "preferences.csv"]
    toneout("plan", "hypercube", "--region", folder, *cards)
    write_lines(log := scratch / "avl.jsonl", weeks_of_driving())
    toneout("traffic", "learn", log, "--region", folder)


def timed_trips(region):
    """Options of `toneout route`, in and out of the learned rush hour, with the seconds found."""
    start, end = point(0, 2), point(7, 2)
    for hour, driving in itertools.product((3, 8.3), ([], ["--siren"])):
        options = ["--from", start, "--to", end, "--at", format_time(moment(22, hour)), *driving]
        found = json.loads(toneout("route", "--region", region, *options, "--json"))
        yield {"options": options, "seconds": found["seconds"]}


async def store_first_half(out, scratch):
    async with shift.new_broker() as kafka:
        record = ["--record", out / "recording.jsonl"]
        async with shift.deployed(kafka, out, scratch, *record) as deployment:
            view = await shift.play_first_half(deployment)
            timelines = await deployment.timelines(view["cases"])
        rows = await shift.read_topics(kafka)
    write_json(out / "picture.json", {"view": view, "timelines": timelines})
    write_lines(out / "topics.jsonl", rows)
    return rows


async def describe_running(out, scratch, rows):
    async with shift.new_broker() as kafka:
        await shift.write_topics(kafka, rows)
        async with shift.deployed(kafka, out, scratch) as deployment:
            await shift.play_second_half(deployment)
            await deployment.view(lambda view: "corner" in view["cases"])
            # The gauges are set about once a second, and nothing tells that all have been.
            await asyncio.sleep(5)
            write_json(out / "metrics.json", deployment.metrics())
            write_json(out / "routes.json", deployment.routes())


def main(checkout, scratch):
    def output(*command):
        return subprocess.check_output(command, text=True, cwd=checkout)

    python = harness.TONEOUT[0] = str(checkout / ".venv/bin/python")
    out = HERE.resolve() / output("git", "rev-parse", "--short=7", "HEAD").strip()
    shutil.rmtree(out, ignore_errors=True)
    make_region(region := out / "region", scratch)
    write_lines(out / "trips.jsonl", timed_trips(region))
    described = output(python, HERE.resolve() / "describe.py", checkout, region)
    for name, content in json.loads(described).items():
        write_json(out / f"{name}.json", content)
    output(python, "scripts/write_schemas.py", scratch / "schemas")
    schemas = sorted((scratch / "schemas").iterdir())
    events = {path.stem: fields_of(json.loads(path.read_text())) for path in schemas}
    write_json(out / "events.json", events)
    (settings := out / "console.toml").write_text(CONSOLE_SETTINGS)
    for name, (role, password) in shift.USERS.items():
        options = ["--role", role, "--console-config", settings]
        toneout("console", "add-user", name, *options, input=password)
    rows = asyncio.run(store_first_half(out, scratch))
    asyncio.run(describe_running(out, scratch, rows))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]).resolve(), Path(folder))
