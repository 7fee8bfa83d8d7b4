"""Reading and writing `compliance.csv`."""

import json

import pytest
from typer.testing import CliRunner

from tests.dispatch.control_room import MIXED
from tests.region.checking import check_region
from tests.town import write_town
from toneout.errors import InputError
from toneout.region.load import load_region
from toneout.relocation.coverage.compliance_tables import computed_tables
from toneout_services.cli.region import app

NESTED = {1: ("east",), 2: ("east", "west"), 3: ("east", "west", "west")}


@pytest.fixture
def folder(tmp_path):
    return write_town(tmp_path, units=MIXED)


def tables(folder, text):
    (folder / "compliance.csv").write_text(text)
    return load_region(folder).compliance


@pytest.mark.parametrize(
    "text",
    [
        "rank,post\n3,west\n1,east\n2,west\n",
        "Plan for 2026\n\nRole;Rank;Post\nAmbulance;1;east\n;2;west\nAMBULANCE;3,0;west\n",
        "available,post\n1,east\n2,east\n2,west\n3,east\n3,west\n3,west\n",
        "available,post,units\n1,east,\n2,east,1\n2,west,\n3,east,1\n3,west,2\n3,north,0\n",
    ],
)
def test_each_form_gives_the_same_table(folder, text):
    assert tables(folder, text) == {"ambulance": NESTED}


def test_each_role_or_type_has_its_own_table_and_form(folder):
    text = "role,type,rank,available,post\nambulance,ALS,1,,west\nengine,,,1,east\n"
    assert tables(folder, text) == {"als": {1: ("west",)}, "engine": {1: ("east",)}}


def test_with_one_role_on_the_roster_it_need_not_be_named(tmp_path):
    write_town(tmp_path, units={"E1": ("engine", "west")})
    assert list(tables(tmp_path, "rank,post\n1,east\n")) == ["engine"]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("rank,site\n1,west", "row 1: no column post"),
        ("level,post\n1,west", "row 2: no rank or available; the header needs"),
        ("rank,post\n1,west\n,east", "row 3: fill in one of rank and available"),
        ("rank,post\n1,south", "row 2: post 'south' is not an id"),
        ("rank,post\n0,west", "row 2: rank '0' must be a number from 1"),
        ("rank,post\n1.5,west", "row 2: rank 1.5 must be a whole number"),
        ("rank,post\n1,west\n1,east", "row 3: rank 1 is given twice"),
        ("rank,post\n1,west\n3,east", "row 3: rank 3 is given, but rank 2 is not"),
        ("rank,post\n1,west\n2,west\n3,west", "row 4: this makes 3 at west, which holds 2"),
        ("rank,post,units\n1,west,2", "row 2: a rank is for one unit"),
        ("available,post\n1,west\n2,east", "row 3: the rows for 2 available place 1"),
        ("available,post,units\n3,west,3", "row 2: this makes 3 at west, which holds 2"),
        ("available,post,units\n5000,west,5000", "row 2: a table is for at most 1000"),
        ("rank,available,post\n1,,west\n,1,west", "row 3: the ambulance table mixes"),
        ("role,rank,post\nboat,1,west", "row 2: role 'boat' is not one of ambulance, als"),
        ("role,rank,post\nengine,1,west\n,2,east", "row 3: role is empty"),
        ("role,type,rank,post\nengine,als,1,west", "row 2: type 'als' does not have the role"),
    ],
)
def test_a_fault_names_the_file_the_row_and_the_cause(folder, text, fault):
    (folder / "compliance.csv").write_text(text)
    with pytest.raises(InputError) as error:
        check_region(folder)
    assert f"compliance.csv, {fault}" in str(error.value)


def test_a_road_node_is_only_for_a_type_that_posts_anywhere(tmp_path):
    write_town(tmp_path, tables="[unit_types.police]\nposts_anywhere = true")
    node = list(load_region(tmp_path).posts)[-1]
    assert tables(tmp_path, f"role,rank,post\npolice,1,{node}") == {"police": {1: (node,)}}
    with pytest.raises(InputError, match="only for the types that post anywhere"):
        tables(tmp_path, f"rank,post\n1,{node}")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("rank,post\n", "no rows below the header"),
        ("rank,post\n1,west", "the ambulance table ends at 1 of 4 units"),
        ("role,rank,post\npolice,1,west", "no unit in units.csv follows the police table"),
        ("type,available,post,units\nals,2,west,2", "the als table has no rows for 1 available"),
    ],
)
def test_the_check_warns_of_a_table_that_does_not_fit_the_fleet(folder, text, warning):
    (folder / "compliance.csv").write_text(text)
    (only,) = check_region(folder).warnings
    assert warning in only


def region_command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.mark.parametrize("options", [[], ["--ranks"]])
def test_the_printed_table_reads_back_as_computed(folder, options):
    # A shell empties the file before the command that is to fill it starts.
    (folder / "compliance.csv").touch()
    printed = region_command("compliance", folder, *options)
    read, computed = (
        tables(folder, printed),
        computed_tables(load_region(folder, with_compliance=False)),
    )
    assert read.keys() == computed.keys() == {"ambulance", "engine"}
    for role, levels in computed.items():
        assert [sorted(posts) for posts in read[role].values()] == [*map(sorted, levels.values())]
    assert "ambulance to 4 units, engine to 1" in region_command("check", folder)


def test_the_tables_in_force_are_the_agencys_and_others_computed_around_them(folder):
    tables(folder, "rank,post\n1,west\n2,west\n3,north\n4,north\n")
    printed = json.loads(region_command("compliance", folder, "--in-force", "--json"))
    assert printed["ambulance"]["2"] == ["west", "west"]
    assert printed["engine"] == {"1": ["east"]}


def test_with_no_units_there_is_no_table_to_print(tmp_path):
    with pytest.raises(InputError, match="no units to compute a table for"):
        region_command("compliance", write_town(tmp_path, units={}))
