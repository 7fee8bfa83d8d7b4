"""`toneout region import`, from an OpenStreetMap extract to a region's folder."""

import bz2
import csv
import gzip
import json
import shutil
import tempfile
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import networkx
import numpy as np
import osmium
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from tests.town import at
from toneout.errors import InputError
from toneout.importing.osm.graph import Box
from toneout.importing.osm.region import import_region
from toneout.region.checks.station_coverage import StationResponses
from toneout.region.load import load_region
from toneout_services.cli import app


def _tags(tags):
    return "".join(f"<tag k='{key}' v={quoteattr(value)}/>" for key, value in tags.items())


def node(number, x, y, mark="", **tags):
    place = "lat='{lat}' lon='{lon}'".format(**at(x, y))
    return f"<node id='{number}' {place} {mark}>{_tags(tags)}</node>"


def way(number, nodes, mark="", **tags):
    listed = "".join(f"<nd ref='{each}'/>" for each in nodes)
    return f"<way id='{number}' {mark}>{listed}{_tags(tags or {'highway': 'residential'})}</way>"


def osm(*parts):
    return f"<?xml version='1.0'?>\n<osm version='0.6'>\n{chr(10).join(parts)}\n</osm>\n"


BLOCK = [node(1, 0, 0), node(2, 1, 0), node(3, 1, 1), node(4, 0, 1), way(1, [1, 2, 3, 4, 1])]
"""A square with sides of 500 m."""


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def run(tmp_path, *parts, **options):
    (tmp_path / "in.osm").write_text(osm(*parts))
    report = import_region(tmp_path / "in.osm", tmp_path / "out", **options)
    return report, {(int(r["from"]), int(r["to"])): r for r in rows(tmp_path / "out/roads.csv")}


def test_a_road_has_its_length_times_and_class(tmp_path):
    limits = {"maxspeed:forward": "50", "maxspeed:backward": "25 mph"}
    _, roads = run(tmp_path, *BLOCK, node(5, 2, 0), way(2, [2, 5], highway="primary", **limits))
    out, back = roads[2, 5], roads[5, 2]
    assert (float(out["length_m"]), out["class"]) == (pytest.approx(500, abs=0.1), "primary")
    assert float(out["time_s"]) == pytest.approx(36 / 0.65, abs=0.1)
    assert float(out["siren_time_s"]) == pytest.approx(0.7 * 36 / 0.65, abs=0.1)
    assert float(back["time_s"]) / float(out["time_s"]) == pytest.approx(50 / 40.234, abs=0.001)


def test_a_missing_node_cuts_its_way_and_the_gap_is_not_bridged(tmp_path):
    report, roads = run(
        tmp_path, *BLOCK, node(5, 2, 0), node(6, 2, 1), way(2, [2, 5, 99, 6, 3, 98])
    )
    assert {(2, 5), (6, 3)} <= roads.keys()
    assert (5, 6) not in roads
    assert (report.cut_ways, report.missing_nodes) == (1, 2)


def test_what_is_dropped_is_told_with_its_cause(tmp_path):
    spur = [node(5, 3, 0), way(2, [2, 5], highway="primary", oneway="yes")]
    island = [node(6, 5, 5), node(7, 5, 6), way(3, [6, 7])]
    report, roads = run(tmp_path, *BLOCK, *spur, *island, way(4, [3, 6], highway="footway"))
    assert (len(roads), report.nodes, report.km) == (8, 4, 2)
    assert report.ways_left_out == {"not for motor vehicles": 1}
    assert [(part.km, part.nodes, part.cause) for part in report.unreachable.largest] == [
        (1, 1, "one-way roads lead in but not out"),
        (0.5, 2, "no road leads there"),
    ]
    assert "43% of the roads are cut off" in report.warnings[0]


def test_a_bollard_blocks_and_a_gate_delays(tmp_path):
    def diagonal(kind):
        return run(tmp_path, *BLOCK, node(5, 0.5, 0.5, barrier=kind), way(2, [1, 5, 3]))[1]

    assert len(diagonal("bollard")) == 8
    gated = diagonal("gate")
    assert float(gated[1, 5]["time_s"]) - float(gated[5, 1]["time_s"]) == pytest.approx(20)


def test_trips_do_not_end_on_motorways_bridges_or_in_tunnels(tmp_path):
    run(
        tmp_path,
        *BLOCK,
        *(node(number, number, 3) for number in (5, 6, 7, 8)),
        way(2, [1, 5], highway="motorway_link"),
        way(3, [5, 6], highway="motorway"),
        way(4, [6, 2], highway="service", service="emergency_access"),
        way(5, [2, 7, 3], highway="primary", tunnel="yes"),
        way(6, [3, 8, 4], highway="primary", bridge="yes"),
    )
    access = "".join(row["access"] for row in rows(tmp_path / "out/nodes.csv"))
    assert access == "11110000"


def test_ways_that_end_at_one_point_meet_unless_on_different_levels(tmp_path):
    spur = [node(5, 2, 0), way(2, [2, 2, 5]), node(6, 2, 0), node(7, 3, 0)]
    report, roads = run(tmp_path, *BLOCK, *spur, way(3, [6, 7]), way(4, [2, 5]))
    assert (report.merged_nodes, report.roads, (5, 7) in roads) == (1, 12, True)
    assert run(tmp_path, *BLOCK, *spur, way(3, [6, 7], highway="primary", layer="1"))[0].nodes == 5


def test_a_ferry_is_kept_on_request_with_its_wait(tmp_path):
    ferry = [node(5, 4, 0), way(2, [2, 5], route="ferry", motorcar="yes", duration="00:10")]
    assert "--ferries" in next(iter(run(tmp_path, *BLOCK, *ferry)[0].ways_left_out))
    crossing = run(tmp_path, *BLOCK, *ferry, ferries=True)[1][2, 5]
    assert float(crossing["time_s"]) == float(crossing["siren_time_s"]) == 1500


def test_a_file_saved_by_an_editor(tmp_path):
    _, roads = run(
        tmp_path,
        way(-1, [2, -2, 5], "action='modify'"),
        *BLOCK,
        node(-2, 2, 0, "action='modify'"),
        node(5, 3, 0, "action='delete'"),
        way(2, [1, 3], "action='delete'"),
        way(3, [2, 4], "visible='false'"),
        way(4, [3, -2], "version='2'", highway="construction"),
        way(4, [3, -2], "version='1'"),
    )
    assert len(roads) == 10
    assert (2, -2) in roads


def test_every_form_of_a_file_gives_the_same_roads(tmp_path):
    _, expected = run(tmp_path, *BLOCK)
    with osmium.SimpleWriter(tmp_path / "in.osm.pbf") as writer:
        for each in osmium.FileProcessor(tmp_path / "in.osm"):
            writer.add(each)
    text, pbf = osm(*BLOCK), (tmp_path / "in.osm.pbf").read_bytes()
    corners = [(1, 0, 0), (2, 1, 0), (3, 1, 1), (4, 0, 1), (1, 0, 0)]
    placed = "".join(
        "<nd ref='{}' lat='{lat}' lon='{lon}'/>".format(n, **at(x, y)) for n, x, y in corners
    )
    forms = {
        "pbf": pbf,
        "gz": gzip.compress(text.encode()),
        "bz2": bz2.compress(text.encode()),
        "bom": text.encode("utf-8-sig"),
        "utf16": text.replace("?>", " encoding='UTF-8'?>").encode("utf-16"),
        "unsorted": osm(*reversed(BLOCK)).encode(),
        "twice": osm(*BLOCK, *BLOCK).encode(),
        "case": text.replace("residential", " Residential").encode(),
        "no_nodes": osm(f"<way id='1'>{placed}<tag k='highway' v='residential'/></way>").encode(),
    }
    for name, content in forms.items():
        (tmp_path / name).write_bytes(content)
        import_region(tmp_path / name, tmp_path / f"{name}.out")
        assert rows(tmp_path / f"{name}.out/roads.csv") == list(expected.values()), name


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b"\0\0\0\x0d\x0a\x09OSMHeader", mtime=0), "unpack it"),
        (b"PK\x03\x04", "zip archive"),
        (b'{"elements": []}', "JSON"),
        (b"<!doctype html><html>", "web page"),
        (b"\0\0\0\x0d\x0a\x09OSMHeader\x18", "damaged"),
        (osm(*BLOCK).encode()[:-30], "damaged.*line"),
        (gzip.compress(osm(*BLOCK).encode(), mtime=0)[:-30], "damaged"),
        (osm(*BLOCK).replace("50.0'", "north'").encode(), "damaged.*north"),
        (b"<osmChange version='0.6'></osmChange>", "changes or history"),
        (osm(*BLOCK[:4]).encode(), "no way with a highway tag"),
        (osm(BLOCK[4]).encode(), "export the ways' nodes"),
        (osm(*BLOCK[:4], way(1, [1, 2], highway="motorway")).encode(), "no road has a way back"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_and_nothing_is_written(tmp_path, content, cause):
    (tmp_path / "in.osm").write_bytes(content)
    with pytest.raises(InputError, match=f"in.osm: .*{cause}"):
        import_region(tmp_path / "in.osm", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_doubts_are_warnings(tmp_path):
    junk = way(2, [1, 3], highway="primary", maxspeed="fast")
    report, _ = run(tmp_path, *BLOCK, junk, "<remark>timed out</remark>", timezone="UTC")
    for words, warning in zip(
        ("timed out", "'fast'", "Europe/Berlin"), report.warnings, strict=True
    ):
        assert words in warning


def test_a_box_cuts_the_extract(tmp_path):
    spur = [node(5, 9, 0), way(2, [2, 5])]
    report, roads = run(tmp_path, *BLOCK, *spur, box=Box.parse("9.9,49.9,10.02,50.1"))
    assert (len(roads), report.nodes_outside_bbox) == (8, 1)
    with pytest.raises(InputError, match="WEST,SOUTH"):
        run(tmp_path, *BLOCK, box=Box.parse("49.9,9.9,50.1,10.02"))


def test_a_second_import_loses_nothing(tmp_path):
    run(tmp_path, *BLOCK)
    out = tmp_path / "out"
    assert run(tmp_path, *BLOCK)[0].files.backups == []
    own = ("stations.csv", "units.csv", "hospitals.csv", "region.toml")
    for edit in ("first", "second"):
        for name in (*own, "roads.csv"):
            (out / name).write_text(edit)
        run(tmp_path, *BLOCK)
    assert {(out / name).read_text() for name in own} == {"second"}
    assert [path.read_text() for path in sorted(out.glob("*.bak"))] == ["first", "second"]


def test_from_an_extract_to_a_region_that_passes_its_check(tmp_path):
    outline = "<member type='way' ref='9' role='outer'/><tag k='amenity' v='hospital'/>"
    sites = [
        node(7, 0, 0.1, amenity="fire_station", name="=Hall 1"),
        way(9, [1, 2, 3, 4, 1], a="b"),
    ]
    sites += [
        way(8, [1, 2], emergency="ambulance_station"),
        f"<relation id='5'>{outline}</relation>",
    ]
    (tmp_path / "in.osm").write_text(osm(*BLOCK, *sites))
    out = tmp_path / "my town"

    def region(*arguments):
        return CliRunner().invoke(app, ["region", *map(str, arguments)])

    report = json.loads(region("import", tmp_path / "in.osm", "--out", out, "--json").stdout)
    assert (report["timezone"], report["stations_found"]) == ("Europe/Berlin", 2)
    assert "Kept yours" in region("import", tmp_path / "in.osm", "--out", out).stdout
    assert "ODbL" in (out / "OPENSTREETMAP.txt").read_text()
    assert rows(out / "osm-stations.csv")[1]["name"] == "'=Hall 1"
    assert float(rows(out / "osm-hospitals.csv")[0]["lat"]) == pytest.approx(at(0, 0.5)["lat"])
    fresh = region("check", out)
    assert fresh.exit_code == 2
    for advice in ("osm-stations.csv", "M1,als,S1", "calls import", "Put in your own"):
        assert advice in fresh.stderr
    for name in ("stations.csv", "hospitals.csv"):
        shutil.copy(out / f"osm-{name}", out / name)
    assert region("check", out, "--map", tmp_path / "map.html").exit_code == 0
    assert "OpenStreetMap contributors" in (tmp_path / "map.html").read_text()
    assert load_region(out).name == "my town"


@settings(max_examples=25)
@given(st.lists(st.tuples(st.lists(st.integers(1, 10), max_size=5), st.booleans()), max_size=6))
def test_the_roads_kept_are_the_largest_part_that_networkx_finds(ways):
    """The block is the only part of four or more, or ties with one. Nodes 9 and 10 are missing."""
    parts = [*BLOCK, *(node(number, number, number % 3) for number in range(5, 9))]
    graph = networkx.cycle_graph([1, 2, 3, 4]).to_directed()
    for number, (nodes, oneway) in enumerate(ways, 2):
        parts.append(way(number, nodes, highway="primary", oneway="yes" if oneway else "no"))
        steps = [(a, b) for a, b in pairwise(nodes) if a != b and max(a, b) < 9]
        graph.add_edges_from(steps + [(b, a) for a, b in steps if not oneway])
    with tempfile.TemporaryDirectory() as folder:
        _, roads = run(Path(folder), *parts)
    found = list(networkx.strongly_connected_components(graph))
    largest = [part for part in found if len(part) == max(map(len, found))]
    assert set(roads) in [set(graph.subgraph(part).edges) for part in largest]


def test_edmonton_agrees_with_the_reference_region(test_data, tmp_path):
    reference = test_data / "regions/edmonton"
    for name in ("region.toml", "stations.csv", "units.csv", "demand.csv"):
        shutil.copyfile(reference / name, tmp_path / name)
    report = import_region(test_data / "samples/osm/edmonton.osm.pbf", tmp_path)
    assert (report.timezone, report.warnings) == ("America/Edmonton", [])
    ours, theirs = load_region(tmp_path), load_region(reference)
    assert ours.network.connected.all()
    assert np.median(
        StationResponses(ours).demand_s / StationResponses(theirs).demand_s
    ) == pytest.approx(1, abs=0.1)
