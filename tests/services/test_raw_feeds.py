"""Real receivers' sentences and the standard's EIDO, through real `avl` and `intake` processes."""

import json
import time

import pytest
from aiokafka import AIOKafkaConsumer

from tests.formats.eidos import INCIDENT, eido, location, point
from tests.formats.trackers import rmc
from tests.services.harness import cad_on, new_prefix, running
from tests.town import at, write_town
from toneout.clock import parse_time
from toneout_services.runtime.kafka.admin import prepare_broker

RECORDED_AT = {"garmin": (39.3915, -119.788), "navilock": (48.219, 8.418), "1234": (37.39, -122.04)}


def town_with_outposts(folder):
    write_town(folder, units=dict.fromkeys([*RECORDED_AT, "last"], ("als", "west")))
    with (folder / "nodes.csv").open("a") as nodes, (folder / "roads.csv").open("a") as roads:
        for name, (lat, lon) in RECORDED_AT.items():
            nodes.write(f"{name},{lat},{lon},1\n{name}+,{lat},{lon + 0.01},1\n")
            for one, other in (("0_0", name), (name, f"{name}+")):
                roads.write(f"{one},{other},900,60,60\n{other},{one},900,60,60\n")
    return folder


async def read_until(kafka, topic, is_last):
    events = []
    async with AIOKafkaConsumer(topic, bootstrap_servers=kafka, auto_offset_reset="earliest") as c:
        deadline = time.monotonic() + 90
        while not any(map(is_last, events)):
            assert time.monotonic() < deadline, events
            for records in (await c.getmany(timeout_ms=200)).values():
                events += [json.loads(record.value) for record in records]
    return events


async def test_the_samples_through_the_services(embedded, test_data, tmp_path):
    samples, prefix = test_data / "samples", new_prefix()
    town = town_with_outposts(tmp_path / "town")
    options = ["--region", town, "--kafka", embedded, "--topic-prefix", prefix]
    await prepare_broker(embedded, prefix)
    with running(tmp_path, ["intake", "avl"], *options):
        async with cad_on(embedded, prefix) as cad:
            for line in (samples / "avl/garmin_gp_midnight.nmea").read_bytes().split():
                if line[3:6] in (b"RMC", b"GGA") or line.startswith(b"$PGRMZ"):
                    await cad.producer.send(f"{prefix}avl", line, b"garmin")
            log = (samples / "avl/navilock_gn_drive.nmea").read_bytes()
            await cad.say_raw("avl", log[log.index(b"\n$") :], b"navilock")
            await cad.say_raw("avl", (samples / "avl/taip_messages.txt").read_bytes().split()[0])
            await cad.say_raw("avl", rmc(time.time(), **at(1, 1)).replace(b",A,", b",V,"), b"last")
            await cad.say_raw("avl", rmc(time.time(), **at(1, 1)), b"last")
            for path in sorted((samples / "eido").iterdir()):
                await cad.say_raw("cad", path.read_bytes(), b"town")
            await cad.say_raw("cad", eido(location("CurrentIncident", point(2, 3))), b"town")
            fixes = await read_until(embedded, f"{prefix}fixes", lambda e: e.get("unit") == "last")
            passed = await read_until(embedded, f"{prefix}operations", lambda e: "body" in e)
            await cad.until(lambda: len(cad.all("dead_letter")) >= 3)

    def of(unit):
        own = [each for each in fixes if each.get("unit") == unit]
        return [parse_time(each["time"]) for each in own]

    assert of("garmin") == [parse_time("2005-09-25T23:59:16Z") + 2 * step for step in range(46)]
    assert (len(of("navilock")), of("navilock")[-1]) == (9, parse_time("2015-10-10T09:34:53Z"))
    assert [each % 86_400 for each in of("1234")] in ([15_714], [15_714 - 18])
    (body,) = [each["body"] for each in passed if "body" in each]
    assert (body["incident"], body["place"]["lat"]) == (INCIDENT, pytest.approx(at(2, 3)["lat"]))
    errors = sorted(each["error"] for each in cad.all("dead_letter"))
    assert len(errors) == 3 and "checksum" in errors[0]
    assert all("no incident coordinates" in error for error in errors[1:])
