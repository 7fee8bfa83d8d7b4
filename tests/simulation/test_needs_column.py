import pytest

from toneout.errors import InputError
from toneout.region.calls import read_calls


def needs(tmp_path, cell):
    path = tmp_path / "calls.csv"
    header = "id,time,lat,lon,priority,scene_s,transport,handover_s,needs"
    path.write_text(f'{header}\nI,2026-04-13T08:00:00Z,50,10,1,60,0,,"{cell}"\n')
    return read_calls(path, "UTC", pytest.fail, ["als", "bls", "engine", "heavy rescue"])[0].needs


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("", None),
        ("als=1 engine=2", {"als": 1, "engine": 2}),
        ("ALS: 1; Heavy Rescue = 2,", {"als": 1, "heavy rescue": 2}),
        ("ambulance=2 engine=0", {"bls": 2}),
    ],
)
def test_needs_are_read(tmp_path, cell, expected):
    assert needs(tmp_path, cell) == expected


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("als", "such as als=1"),
        ("als=1.5", "such as als=1"),
        ("als=-1", "such as als=1"),
        ("als=1 engine", "such as als=1"),
        ("als=0", "no unit"),
        ("als=1 als=2", "twice"),
        ("als=1 ALS=2", "twice"),
        ("als=51", "at most 50"),
        ("boat=1", "'boat' is not one of"),
    ],
)
def test_a_fault_names_its_row(tmp_path, cell, cause):
    with pytest.raises(InputError, match=f"calls.csv, row 2: needs .*{cause}"):
        needs(tmp_path, cell)
