"""Files are written whole or not at all, and text in them never runs as a formula."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.formats.writing import write_csv, write_text


@given(st.text("'=+-@ a1,\"\n", max_size=6).map(str.strip))
def test_text_is_no_formula_and_reads_back(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    write_csv(path, ("id", "name", "lon"), [("A", text, "-113.5")])
    with path.open(newline="") as file:
        _, (_, saved, lon) = csv.reader(file)
    assert lon == "-113.5"
    assert not saved.startswith(tuple("=+-@")) or saved[1:].isdigit()
    assert Table(path, ("id", "name"), pytest.fail).texts("name", "") == [text]


def test_a_failure_leaves_the_old_file_and_no_other(tmp_path):
    write_text(path := tmp_path / "a.csv", "old")
    with pytest.raises(ZeroDivisionError):
        write_csv(path, ("x",), ([1 / n] for n in (1, 0)))
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_link_and_the_permissions_are_kept(tmp_path):
    (real := tmp_path / "real").touch(0o600)
    (link := tmp_path / "link").symlink_to(real)
    write_text(link, "new")
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("name", [".", "absent/a.csv"])
def test_a_place_that_cannot_be_written_is_named(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        write_text(tmp_path / name, "")
