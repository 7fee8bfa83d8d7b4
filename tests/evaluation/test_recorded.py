"""Where a simulation is unlike the record: in a district, or only because of a storm."""

import json
from dataclasses import replace

import numpy as np
import pytest

from tests.cli import toneout
from tests.evaluation.history import write_town_with_calls
from tests.town import START
from toneout.calibration.replay import replay
from toneout.evaluation.recorded import difference_warnings, differences
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.region.areas import Areas
from toneout.region.calls import read_calls
from toneout.region.load import load_region


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    """A town, its calls, and a run of them."""
    folder = write_town_with_calls(tmp_path_factory.mktemp("town"), 1500)
    region, calls = load_region(folder), read_calls(folder / "calls.csv", "UTC", print)
    return folder, region, calls, replay(region, calls, None, lambda _: None).records


def found_with(played, recorded_s):
    _, region, calls, run = played
    timed = [replace(call, response_s=s) for call, s in zip(calls, recorded_s, strict=True)]
    found = differences(timed, [run], region)
    return found, difference_warnings(found, "nearest", region.config)


def swapped_in_west(played):
    """The same times as a whole, of which the west's calls have the quickest."""
    _, region, _, run = played
    areas, recorded_s = Areas(region), run.response_s.copy()
    west = areas.of(run.lat, run.lon) == 0
    for level in np.unique(run.priority):
        own = np.flatnonzero(run.priority == level)
        order = np.lexsort((run.response_s[own], ~west[own]))
        recorded_s[own[order]] = np.sort(run.response_s[own])
    return areas.names[0], west, recorded_s


def test_a_simulation_that_is_the_record_has_no_difference(played):
    assert found_with(played, played[3].response_s)[1] == []
    assert found_with(played, [None] * len(played[2]))[1] == []


def test_a_district_can_differ_where_the_whole_agrees(played):
    name, west, recorded_s = swapped_in_west(played)
    found, said = found_with(played, recorded_s)
    assert not found.priorities
    late_pct = 100 * played[3].late[west].mean()
    assert found.districts[name] == pytest.approx((late_pct, 0))
    assert f"{name} ({late_pct:.0f}% late against 0%)" in said[0]


@pytest.mark.parametrize("command", [("simulate",), ("compare", "--scenario", "calls=1")])
def test_the_commands_warn_of_such_a_district(played, tmp_path, command):
    name, _, recorded_s = swapped_in_west(played)
    lines = (played[0] / "calls.csv").read_text().splitlines()
    rows = zip(lines, ["response_s", *recorded_s], strict=True)
    (calls := tmp_path / "calls.csv").write_text("\n".join(f"{a},{b}" for a, b in rows))
    more = "--calls", calls, "--policy", "nearest", "--workers", 1, "--json"
    ran = toneout(*command, "--region", played[0], *more)
    assert json.loads(ran.stdout) and f"differs from the record in {name} (" in ran.stderr


def test_a_storm_is_named_as_the_cause_of_a_difference(played):
    run = played[3]
    stormy = (run.received > START + 14 * 3600) & (run.received < START + 38 * 3600)
    found, said = found_with(played, run.response_s + 3000 * stormy)
    assert (found.priorities, found.only_by_slow_days) == ([], [1, 3])
    assert len(said) == 1 and "only if it counts 2026-04-14" in said[0]
    found, said = found_with(played, 1.5 * run.response_s + 3000 * stormy)
    assert [each.priority for each in found.priorities] == [1, 3]
    assert len(said) == 1 and "run `toneout calibrate`" in said[0]


def test_cancelled_calls_and_standbys_are_counted_in_a_warning(played, tmp_path):
    def warnings(*cells):
        header, *rows = (played[0] / "calls.csv").read_text().splitlines()
        rows = [f"{row},1000,{own}" for row, own in zip(rows, cells, strict=False)]
        header = header.replace("scene_s", "ignored") + ",scene_s,unit,response_s"
        (calls := tmp_path / "calls.csv").write_text("\n".join([header, *rows]))
        said = []
        read_scenario(ScenarioRequest(played[0], calls), played[1], said.append)
        return " ".join(said)

    said = warnings(*["A1,300"] * 6, "A1,", "A1,0", ",", ",")
    assert "2 with no unit and no response_s, as if cancelled, and 1 with a response_s of 0" in said
    assert "30.0% of the time on scene" in said
    assert not warnings(",300", ",") and not warnings("A1,300", "A1,")


def test_an_export_given_as_calls_is_sent_to_the_import(played, tmp_path):
    (export := tmp_path / "export.csv").write_text("Incident,Received,X,Y\n1,1/2/2026 10:00,1,2\n")
    for command in (("simulate",), ("calibrate", "--out", tmp_path / "out")):
        ran = toneout(*command, "--region", played[0], "--calls", export)
        assert ran.returncode == 2 and "goes through `toneout calls import`" in ran.stderr
