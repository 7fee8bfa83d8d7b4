"""Loading a region folder: its faults, its warnings and its defaults."""

import pytest

from tests.region.checking import check_region
from tests.town import START, at, write_town
from toneout.errors import InputError, UnusableEventError
from toneout.region.calls import read_calls
from toneout.region.load import load_region

CALLS = """\
id,time,lat,lon,priority,scene_s,transport,handover_s
C2,2026-04-17T08:00:00Z,50.0,10.0,1,600,1,900
C1,2026-04-13 10:00,50.0,10.0,3,300,no,
"""
POSTS = "id,name,lat,lon,capacity\nP1,Corner,50.01,10.01,1\n"


@pytest.fixture
def folder(tmp_path):
    write_town(tmp_path)
    (tmp_path / "calls.csv").write_text(CALLS)
    (tmp_path / "posts.csv").write_text(POSTS)
    return tmp_path


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("nodes.csv", "0_1,", "0_0,", "row 3: id '0_0' repeats row 2"),
        ("nodes.csv", "10.0,1", "10.0,2", "row 2: access '2': must be 1 or 0"),
        ("roads.csv", "0_0,1_0", "0_0,x", "row 2: to 'x': no such node"),
        ("roads.csv", ",60,", ",-60,", "row 2: time_s '-60' must be a number from 0"),
        ("stations.csv", ",2\n", ",1.5\n", "row 2: capacity 1.5 must be a whole number"),
        ("posts.csv", "P1", "west", "row 2: id 'west' is also a station's"),
        ("posts.csv", "50.01,10.01", "-113.5,53.5", "row 2: lat .* -90 to 90; .* swapped"),
        ("hospitals.csv", "Mercy,50", "Mercy,51", "row 3: mercy is .* outside the region"),
        ("units.csv", "A2,als", "A2,boat", "row 3: type 'boat' is not one of"),
        ("units.csv", "als,east", "als,south", "row 3: station 'south' is not in stations.csv"),
        ("demand.csv", ",0.5", ",many", "row 2: calls_per_day 'many': not a number"),
        ("calls.csv", "2026-04-13 10:00", "04/05/2026 10:00", "row 3: time .* not a time"),
        ("calls.csv", "2026-04-13 10:00", "2026-10-25 02:30", "row 3: time .* clocks changed"),
        ("region.toml", '"Europe/Berlin"', "Berlin", "row 2: .*'timezone = Berlin'"),
        ("region.toml", "Europe/Berlin", "Berlin", "timezone: 'Berlin' is not a zone"),
        ("region.toml", "target_s = 240", "", "priorities.1.target_s: Field required"),
        ("region.toml", "name", "format = 2\nname", "format: .*upgrade"),
        pytest.param("region.toml", '"town"', "[" * 5000, "nested too deeply", id="deep"),
    ],
)
def test_a_fault_names_the_file_the_row_and_the_cause(folder, file, old, new, message):
    edit(folder / file, old, new)
    with pytest.raises(InputError, match=f"{file}[,:] {message}"):
        check_region(folder)


@pytest.mark.parametrize(
    "cell",
    [
        *("13/04/2026 10:00", "4/13/26 10:00 AM", "13.04.2026 10:00:00"),
        *("2026/04/13 10:00", "46125.416666667"),
    ],
)
def test_a_calls_time_may_be_as_a_spreadsheet_saved_it(folder, cell):
    clean = read_calls(folder / "calls.csv", "Europe/Berlin", pytest.fail)
    edit(folder / "calls.csv", "2026-04-13 10:00", cell)
    assert read_calls(folder / "calls.csv", "Europe/Berlin", pytest.fail) == clean


@pytest.mark.parametrize(
    "file", ["region.toml", "nodes.csv", "roads.csv", "stations.csv", "units.csv"]
)
def test_a_missing_file_is_named(folder, file):
    (folder / file).unlink()
    with pytest.raises(InputError, match=f"{file}: No such file"):
        load_region(folder)


@pytest.mark.parametrize(
    ("file", "old", "new", "warning"),
    [
        ("region.toml", "share = 0.7", "shares = 0.7", "priorities.1.shares is not a known key"),
        ("region.toml", "share = 0.3", "[run_cards.fire]\nneeds.engine = 1", "need for engine"),
        ("nodes.csv", "0_1,", "lone,50,10,1\n0_1,", "row 3: node lone cannot"),
        ("roads.csv", ",60,30", ",1,0.5", "first 0_0 to 1_0, are faster than"),
        ("roads.csv", ",60,30", ",30,60", "slower with a siren"),
        ("stations.csv", ",2\n", ",0\n", "1 units start at west, which holds 0"),
        ("posts.csv", "50.01", "49.98", "row 2: P1 is 2.2 km from the nearest road"),
        ("demand.csv", "50.0,", "10.0,", "1 demand points are outside"),
        ("calls.csv", "10.0,3", "10.0,2", "priority 2 is unlisted"),
        ("calls.csv", "50.0,10.0,3", "0,0,3", "first C1, are outside"),
    ],
)
def test_what_only_looks_wrong_is_a_warning(folder, file, old, new, warning):
    edit(folder / file, old, new)
    (found,) = check_region(folder).warnings
    assert warning in found


def test_no_hospitals_is_a_warning_with_or_without_the_file(folder):
    (folder / "hospitals.csv").write_text("id,name,lat,lon\n")
    assert "no hospital" in load_region(folder).warnings[0]
    (folder / "hospitals.csv").unlink()
    assert "no hospital" in load_region(folder).warnings[0]


def test_a_check_counts_what_the_folder_holds(folder):
    report = check_region(folder)
    assert (report.nodes, report.roads, report.stations, report.street_posts) == (81, 288, 3, 1)
    assert (report.units, report.calls, report.calls_per_day) == ({"als": 3}, 2, 40.5)


def test_calls_come_in_time_order_and_plain_times_are_local(folder):
    first, second = read_calls(folder / "calls.csv", "Europe/Berlin", pytest.fail)
    assert (first.id, first.time, first.transport, first.handover_s) == ("C1", START, False, 0)
    assert (second.time, second.transport) == (START + 4 * 86_400, True)


def test_demand_falls_back_on_calls_and_then_on_the_roads(folder):
    (folder / "demand.csv").unlink()
    demand = load_region(folder).demand
    assert (demand.node.tolist(), demand.calls_per_day.tolist()) == ([0], [0.5])
    (folder / "calls.csv").unlink()
    region = load_region(folder)
    assert len(region.demand.node) == 81
    assert "spread like the roads" in region.warnings[0]


@pytest.mark.parametrize(("snap", "is_site"), [("node", False), ("road", True)])
def test_a_place_joins_where_there_is_access_and_a_way_out(folder, snap, is_site):
    edit(folder / "region.toml", "name", f'snap = "{snap}"\nname')
    edit(folder / "nodes.csv", "0_0,50.0,10.0,1", "0_0,50.0,10.0,0\ntrap,50.0,10.0,1")
    edit(folder / "roads.csv", "0_0,1_0", "0_0,trap,1,1,1\n0_0,1_0")
    region = load_region(folder)
    place = region.place(**at(0, 0.2), is_site=is_site)
    assert region.network.node_ids[place.node] == "0_1"
    assert place.off_road_m == pytest.approx(400, abs=0.1)


def test_the_region_ends_25_km_from_its_roads(folder):
    region = load_region(folder)
    assert region.place(**at(0, -49)).off_road_m == pytest.approx(24_500, abs=1)
    with pytest.raises(UnusableEventError, match="lat, lon: outside the region"):
        region.place(**at(0, -51))


def test_the_generated_city_has_nothing_to_warn_of(generated_folder):
    assert check_region(generated_folder).warnings == []


def test_the_real_cities_load_whole(real_city_folder):
    report = check_region(real_city_folder)
    assert report.calls == {"edmonton": 11783, "auckland": 16631}[report.name]
    assert report.warnings == []
