"""What must hold for any bytes given to a feed's parser, and a coverage-guided search for more.

    pip install atheris && python -m tests.fuzzing avl|cad|log -max_total_time=60

tests/test_fuzzing.py runs the same checks on a few seeded changes, and on what the search found.
"""

import contextlib
import json
import re
import sys
import tempfile
from pathlib import Path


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
    return {
        "avl": avl,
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
    """Nothing is raised, the next service can read all the output, and the state can be saved."""
    from tests.events.feeding import send
    from toneout.events.parsing import parse
    from toneout.events.topics import EVENT_TYPES

    for after_s, key in ((1, b"A1"), (None, None)):
        for output in send(handler, message, key, after_s):
            topic = next(topic for topic, types in EVENT_TYPES.items() if type(output) in types)
            assert parse(topic, output.to_json())[1] is None
    handler.restore(handler.snapshot())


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
    with atheris.instrument_imports(include=["toneout.formats", "toneout.fleet", "toneout.events"]):
        from tests.town import write_town
        from toneout.fleet.intake import Intake
        from toneout.fleet.tracking import Tracking
        from toneout.formats import tracker_log  # noqa: F401
        from toneout.region.load import load_region

    with tempfile.TemporaryDirectory() as scratch:
        town, corpus = load_region(write_town(Path(scratch, "town"))), Path(scratch, "corpus")
        corpus.mkdir()
        for number, seed in enumerate(seeds()[target]):
            (corpus / str(number)).write_bytes(seed)
        handler = Intake(town) if target == "cad" else Tracking(town)
        blank = handler.snapshot()

        def check(data):
            if target == "log":
                return check_log(Path(scratch, "log"), with_checksums(data))
            handler.restore(blank)
            return check_feed(handler, with_checksums(data))

        atheris.Setup([sys.argv[0], str(corpus), *options], check)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
