"""What must hold for any bytes on an input topic (JSON, NMEA, TAIP, EIDO) or in a tracker's log."""

import contextlib
import json
import re
from functools import partial
from types import SimpleNamespace

from tests.events.feeding import send
from tests.formats import eidos
from tests.formats.trackers import checksum, gga, pv, rmc, taip
from tests.town import START, at, call, event, status
from toneout.errors import InputError
from toneout.events.parsing import parse
from toneout.events.topics import EVENT_TYPES
from toneout.formats.trackers.log import read_tracker_log
from toneout.intake.handler import Intake
from toneout.tracking.handler import Tracking
from toneout.traffic.handler import Forecaster
from toneout_services.runtime.processing.routing import HEADER, RegionRouter


class Feeds:
    def __init__(self, town, folder):
        self.seeds, self._log = _seeds(), folder / "log"
        self.avl, self.cad, self.traffic = (
            partial(_check_feed, handler, handler.snapshot())
            for handler in (Tracking(town), Intake(town), Forecaster(town))
        )

    def log(self, content):
        self._log.write_bytes(_with_checksums(content))
        with contextlib.suppress(InputError):
            log = read_tracker_log(self._log, timezone="Europe/Berlin", warn=lambda _: None)
            assert (abs(log.lat) <= 90).all()
            assert all((log.time[part][1:] > log.time[part][:-1]).all() for _, part in log.tracks())


def _seeds():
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
    events += [event("hospital_status", hospital="mercy", accepting=True, beds=2)]
    events += [event("decision", advice="a1", accepted=False, by="desk", unit="A2", note="n")]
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


def _with_checksums(message):
    """Mended, so that a change reaches the fields behind them."""

    def mended(found):
        covered = found[1][1:-1] if found[1].startswith(b"$") else found[1]
        return found[1] + checksum(covered.decode("latin-1")).encode()

    return re.sub(rb"([$>][^$>*]*\*)[0-9A-F]{2}", mended, message)


def _check_feed(handler, blank, message):
    """It finds a region, nothing is raised, all the output can be read, and the state saved."""
    handler.restore(blank)
    message, router = _with_checksums(message), RegionRouter([handler.region])
    router.know(regions := [handler.region.name, "another"])
    for key, headers in ((None, ()), (message[:9], [(HEADER, message[-9:])])):
        record = SimpleNamespace(key=key, value=message, headers=headers)
        assert router.route(handler.topics[-1], record)[0] in regions
    for after_s, key in ((1, b"A1"), (None, None)):
        for output in send(handler, message, key, after_s):
            topic = next(topic for topic, types in EVENT_TYPES.items() if type(output) in types)
            assert parse(topic, output.to_json())[1] is None
    handler.restore(handler.snapshot())
