"""Python seldom looks for old cycles, so one that held a forecast's arrays would pile up."""

import gc
import json

from tests.town import at, call, event, status, write_town
from toneout.events.base import Source
from toneout.events.topics import INPUT_TOPIC_OF
from toneout.pipeline import Pipeline
from toneout.policies import Policy
from toneout.region.load import load_region

FORECASTS = 12
LARGE = ("Conditions", "Prediction", "Timetable", "ZoneTimes")


def test_old_forecasts_are_freed_without_the_collector(tmp_path):
    pipeline = Pipeline(load_region(write_town(tmp_path)), Policy())

    def play(first):
        for number in range(first, first + FORECASTS):
            area, after_s, name = {**at(4, 4), "radius_m": 900}, 60 * number, f"c{number}"
            until = event("tick", after_s + 90)["time"]
            for each in (
                event("traffic", after_s, area=area, factor=2 + number, until=until),
                call(name, 6, 6, after_s),
                status("A1", "en_route", after_s, incident=name),
                event("incident", after_s, incident=name, state="closed"),
                status("A1", "available", after_s),
            ):
                source = Source(topic="cad", partition=0, offset=int(each["id"][1:]))
                topic = INPUT_TOPIC_OF[each["type"]]
                pipeline.send_message(topic, json.dumps(each).encode(), source)
        kinds = [type(each).__name__ for each in gc.get_objects()]
        return {kind: kinds.count(kind) for kind in LARGE}

    gc.disable()
    try:
        before, after = play(0), play(FORECASTS)
    finally:
        gc.enable()
    assert all(before.values())
    assert after == before
