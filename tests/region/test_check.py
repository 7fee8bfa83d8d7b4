"""`region check` finds every fault in a folder, and says how to mend it."""

import json
import re

import pytest
from typer.testing import CliRunner

from tests.region.checking import check_region
from tests.town import SIREN_BLOCK_S, SIZE, STATIONS, at, write_town
from toneout.region.checks.findings import RegionFaultsError
from toneout.region.checks.report import load_checked
from toneout_services.cli import app

CALL = "C{},2026-04-17T08:00:00Z,{lat},{lon},1,600,1,900\n"
PLACED = ["nodes.csv", "stations.csv", "hospitals.csv", "demand.csv", "calls.csv"]


@pytest.fixture
def folder(tmp_path):
    calls = "".join(CALL.format(x, **at(x, 1)) for x in range(8))
    header = "id,time,lat,lon,priority,scene_s,transport,handover_s\n"
    (write_town(tmp_path) / "calls.csv").write_text(header + calls)
    return tmp_path


def change(path, rows=None, **cells):
    """Each of `cells` makes a column's new cell from the row. `rows` counts as a spreadsheet."""
    header, *lines = [line.split(",") for line in path.read_text().splitlines()]
    for number, line in enumerate(lines, 2):
        if rows is None or number in rows:
            old = dict(zip(header, line, strict=True))
            for column, make in cells.items():
                line[header.index(column)] = make(old) if callable(make) else make
    path.write_text("".join(",".join(line) + "\n" for line in [header, *lines]))


SWAP = {"lat": lambda row: row["lon"], "lon": lambda row: row["lat"]}
NEGATE = {"lon": lambda row: "-" + row["lon"]}


def faults(folder):
    with pytest.raises(RegionFaultsError) as error:
        load_checked(folder)
    return [fault.removeprefix(f"{folder}/") for fault in error.value.faults]


@pytest.mark.parametrize("file", PLACED)
def test_a_file_with_swapped_columns_is_the_only_one_blamed(folder, file):
    change(folder / file, **SWAP)
    for fault in faults(folder):
        assert fault.startswith(f"{file}, row ")
        assert "swapped" in fault


def test_every_file_swapped_alike_is_found_by_the_lengths_of_the_roads(folder):
    for file in PLACED:
        change(folder / file, **SWAP)
    assert {fault.split(",")[0] for fault in faults(folder)} == set(PLACED)


@pytest.mark.parametrize(("slip", "cause"), [(SWAP, "swapped"), (NEGATE, "minus sign of lon")])
@pytest.mark.parametrize("file", PLACED)
def test_one_misplaced_row_is_named_with_its_fix(folder, file, slip, cause):
    change(folder / file, [3], **slip)
    is_left_out = file in ("demand.csv", "calls.csv")
    (found,) = check_region(folder).warnings if is_left_out else faults(folder)
    assert re.search(f"{file}, row 3: .*{cause}.*: try lat 50[.0-9]*, lon 10", found)


def test_one_run_finds_every_fault(folder):
    change(folder / "nodes.csv", [5, 9], access="maybe")
    change(folder / "roads.csv", [4], to="nowhere")
    change(folder / "stations.csv", [2], lat="", capacity="two")
    change(folder / "stations.csv", [3], lat="5540000", lon="571000")
    change(folder / "hospitals.csv", [3], id="general", lat="0", lon="0")
    change(folder / "units.csv", [3], id="A1", type="boat", station="East")
    change(folder / "units.csv", [4], id="A1", station="")
    change(folder / "calls.csv", [2, 6], time="noon")
    expected = [
        "nodes.csv, row 5: access",
        "nodes.csv, row 9: access",
        "roads.csv, row 4: to 'nowhere'",
        "stations.csv, row 2: capacity",
        "stations.csv, row 2: lat is empty",
        "stations.csv, row 3: lat 5540000 .* map grid",
        "hospitals.csv, row 3: id 'general' repeats row 2",
        "hospitals.csv, row 3: .* unknown position",
        "units.csv, row 3: id 'A1' repeats row 2",
        "units.csv, row 4: id 'A1' repeats row 2",
        "units.csv, row 4: station is empty",
        "units.csv, row 3: type 'boat'",
        "units.csv, row 3: station 'East' .* id 'east'",
        "calls.csv, row 2: time",
        "calls.csv, row 6: time",
    ]
    for pattern, fault in zip(expected, faults(folder), strict=True):
        assert re.match(pattern, fault)


def test_a_column_of_faults_is_cut_short(folder):
    change(folder / "roads.csv", time_s="slow")
    found = faults(folder)
    assert len(found) == 21
    assert found[-1].endswith("the rest of this column is not checked")


def test_each_missing_file_is_named(tmp_path):
    names = [fault.split(":")[0] for fault in faults(tmp_path)]
    assert names == ["region.toml", "nodes.csv", "roads.csv", "stations.csv", "units.csv"]


def test_what_only_looks_wrong(folder):
    settings = folder / "region.toml"
    settings.write_text(settings.read_text().replace("Europe/Berlin", "America/Denver"))
    change(folder / "roads.csv", length_m="0.5")
    change(folder / "stations.csv", [2, 3], lat="50.01", lon="10.01")
    expected = ["length_m is in metres", "roads are in Europe/Berlin", "same lat and lon as west"]
    for words, warning in zip(expected, check_region(folder).warnings, strict=True):
        assert words in warning


def test_a_station_on_a_long_road_is_not_far_from_the_roads(folder):
    with (folder / "nodes.csv").open("a") as nodes:
        print("far", *at(-10, 4).values(), 1, sep=",", file=nodes)
    with (folder / "roads.csv").open("a") as roads:
        roads.write("0_4,far,5000,600,300\nfar,0_4,5000,600,300\n")
    change(folder / "stations.csv", [2], lon=str(at(-5, 4)["lon"]))
    assert check_region(folder).warnings == []


def test_shares_that_the_calls_belie_are_put_right(folder):
    with (folder / "calls.csv").open("a") as calls:
        calls.writelines(CALL.format(number, **at(1, 1)) for number in range(10, 210))
    (found,) = check_region(folder).warnings
    assert found.endswith("set share to 1.00 for priority 1, 0.00 for priority 3")


def test_coverage_is_what_counting_blocks_gives(tmp_path):
    write_town(tmp_path, units={"A1": ("als", "west")}, top="call_handling_s = 75\nturnout_s = 30")

    def pct(stations):
        points = [(x, y) for x in range(SIZE) for y in range(SIZE)]
        blocks = [min(abs(x - a) + abs(y - b) for a, b, _ in stations) for x, y in points]
        return round(100 * sum(105 + SIREN_BLOCK_S * n <= 240 for n in blocks) / len(points), 1)

    coverage = check_region(tmp_path).coverage
    assert coverage.stations_pct == pct(STATIONS.values())
    assert coverage.roles_pct == {"ambulance": pct([STATIONS["west"]])}
    assert sum(area.calls_pct for area in coverage.holes) == pytest.approx(
        100 - coverage.stations_pct, abs=0.3
    )
    assert coverage.holes[0].lat < at(0, 2)["lat"]


def test_the_map_stands_alone_and_keeps_names_as_text(tmp_path):
    write_town(tmp_path, top="call_handling_s = 100")
    change(tmp_path / "stations.csv", name="<script>alert(1)</script>")
    command = ["region", "check", str(tmp_path), "--json", "--map"]
    run = CliRunner().invoke(app, [*command, str(tmp_path / "map.html")])
    coverage, page = json.loads(run.stdout)["coverage"], (tmp_path / "map.html").read_text()
    assert f"{coverage['stations_pct']:.1f}%" in page
    assert page.count('class="uncovered"') == len(coverage["holes"]) > 0
    assert "&lt;script&gt;" in page
    assert not re.search("<script|http[s]?:", page)
    assert CliRunner().invoke(app, [*command, str(tmp_path / "units.csv")]).exit_code == 2
    assert (tmp_path / "units.csv").read_text().startswith("id,")
