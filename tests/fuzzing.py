"""What must hold for any bytes given to a parser, and a coverage-guided search for more.

    pip install atheris && python -m tests.fuzzing TARGET -max_total_time=60

The targets are avl, cad, traffic and log, and those of tests/fuzzing_stored.py.
tests/test_fuzzing.py runs the same checks on a few seeded changes, and on what the search found.
"""

import contextlib
import json
import re
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

from tests.fuzzing_stored import TARGETS, Stored


def seeds():
    from tests.formats import eidos
    from tests.formats.trackers import gga, pv, rmc, taip
    from tests.town import START, at, call, event, status

    band = "".join(
        f"<gs:{name}>90</gs:{name}>"
        for name in ("innerRadius", "outerRadius", "startAngle", "openingAngle")
    )
    ring = " ".join(eidos.pos(x, y) for x, y in [(1, 1), (1, 2), (2, 2), (1, 1)])
    shapes = [
        eidos.point(2, 4),
        f"<gs:ArcBand><gml:pos>{eidos.pos(2, 4)}</gml:pos>{band}</gs:ArcBand>",
        f"<gml:Polygon><gml:posList>{ring}</gml:posList></gml:Polygon>",
    ]
    more = {"emergencyResourceComponent": [eidos.resource("A1", "NotAvailable", "EnRoute")]}
    position = json.dumps(event("position", unit="A1", heading=9, speed_kmh=9, **at(2, 4))).encode()
    events = [call("c", 1, 1, needs={"als": 2}), status("A1", "en_route", incident="c")]
    cad = [json.dumps(each).encode() for each in events]
    avl = [
        position,
        gga(START, **at(2, 4)) + rmc(START, **at(2, 4)),
        pv(START, **at(2, 4), unit="A2"),
        taip(f"RLN28800000+500179864+0100139908+000608270200+0000090000{'0' * 10}12", "A3"),
    ]
    table = b"unit,time,lat,lon,speed_mph,priority\nA,4/13/26 8:00 AM,50,10,3,1\nA,46125.5,50,10\n"
    reports = [
        event("traffic", roads=[["4_4", "4_5"]], factor=2.5, until="2026-04-13T09:00:00Z"),
        event("traffic", area={**at(1, 1), "radius_m": 300}, closed=True),
    ]
    return {
        "avl": avl,
        "traffic": [json.dumps(each).encode() for each in reports],
        "cad": cad
        + [
            eidos.eido(
                eidos.location("CurrentIncident", s), more=more, incidentCommonPriorityNumber=7
            )
            for s in shapes
        ],
        "log": [
            table,
            b"\n".join([position, *cad]),
            b"2026-04-13T08:00:00Z A " + b"".join(avl[1:]),
        ],
    }


def with_checksums(message):
    """Mended, so that a change reaches the fields behind them."""
    from tests.formats.trackers import checksum

    def mended(found):
        covered = found[1][1:-1] if found[1].startswith(b"$") else found[1]
        return found[1] + checksum(covered.decode("latin-1")).encode()

    return re.sub(rb"([$>][^$>*]*\*)[0-9A-F]{2}", mended, message)


def check_feed(handler, message):
    """It finds a region, nothing is raised, all the output can be read, and the state saved."""
    from tests.events.feeding import send
    from toneout.events.parsing import parse
    from toneout.events.topics import EVENT_TYPES
    from toneout_services.runtime.routing import HEADER, Router

    router = Router([handler.region])
    router.know(regions := [handler.region.name, "another"])
    for key, headers in ((None, ()), (message[:9], [(HEADER, message[-9:])])):
        record = SimpleNamespace(key=key, value=message, headers=headers)
        assert router.route(handler.topics[-1], record)[0] in regions
    for after_s, key in ((1, b"A1"), (None, None)):
        for output in send(handler, message, key, after_s):
            topic = next(topic for topic, types in EVENT_TYPES.items() if type(output) in types)
            assert parse(topic, output.to_json())[1] is None
    handler.restore(handler.snapshot())


def feed_handlers(town):
    from toneout.fleet.intake import Intake
    from toneout.fleet.tracking import Tracking
    from toneout.traffic.forecaster import Forecaster

    return {"avl": Tracking(town), "cad": Intake(town), "traffic": Forecaster(town)}


def checker(folder):
    """Each target's seeds, and a function of a target and bytes that raises if a rule is broken."""
    from tests.town import write_town
    from toneout.region.load import load_region

    town = load_region(write_town(folder / "town"))
    handlers, stored = feed_handlers(town), Stored(town)
    blank = {target: handler.snapshot() for target, handler in handlers.items()}

    def check(target, data):
        if target in TARGETS:
            return getattr(stored, target)(data)
        if target == "log":
            return check_log(folder / "log", with_checksums(data))
        handlers[target].restore(blank[target])
        return check_feed(handlers[target], with_checksums(data))

    return seeds() | stored.seeds, check


def check_log(path, content):
    from toneout.errors import InputError
    from toneout.formats.tracker_log import read_tracker_log

    path.write_bytes(content)
    with contextlib.suppress(InputError):
        log = read_tracker_log(path, timezone="Europe/Berlin", warn=lambda _: None)
        assert (abs(log.lat) <= 90).all()
        assert all((log.time[part][1:] > log.time[part][:-1]).all() for _, part in log.tracks())


def main(target, *options):
    import atheris

    # The compiled loops must keep their own bytecode.
    parsers = ["toneout.formats", "toneout.fleet", "toneout.events", "toneout.replay"]
    with tempfile.TemporaryDirectory() as scratch:
        with atheris.instrument_imports(include=[*parsers, "toneout_services.runtime"]):
            every_seed, check = checker(Path(scratch))
            check(target, every_seed[target][0])
        corpus = Path(scratch, "corpus")
        corpus.mkdir()
        for number, seed in enumerate(every_seed[target]):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], str(corpus), *options], lambda data: check(target, data))
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
