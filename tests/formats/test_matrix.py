"""Reading a cost matrix, however it was saved."""

import numpy as np
import pytest

from toneout import InputError
from toneout.formats import matrix


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (path := tmp_path / "costs.csv").write_bytes(text.encode(encoding))
        return matrix.read_matrix(path, lambda _: None).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n1200,inf\n",
        "\ufeff0,1.5\r\n1200,inf",
        "0;1,5\r\n1200;inf\r\n;\r\n",
        "sep=;\n0;1,5\n1.200;inf\n",
        "0\t1.5\n1.2E+03\tinf\n",
        '"0","1.5"\n"1,200","inf"\n',
        "   0  1.5\n1200  inf\n",
        ",,,\n,0, 1.5,\n\n,1200 ,inf,\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_matrix_is_the_same_however_it_was_saved(read, text, encoding):
    text = text.removeprefix("\ufeff") if encoding == "utf-16" else text
    assert read(text, encoding) == [[0, 1.5], [1200, np.inf]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n", "empty"),
        ("north,south\n1,2\n", "row 1: cell 1 'north'.*no title, header or row names"),
        ("1,2\n3\n", "row 2: 1 cells, but row 1 has 2"),
        ("1,2,3\n4,,6\n", "row 2: cell 2 is empty"),
        ("1,2\n3,-4\n", "row 2: cell 2 '-4' must be a number from 0"),
        ("1,2\nnan,4\n", "row 2: cell 1 'nan'"),
    ],
)
def test_a_fault_names_the_row_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"costs\.csv.*{cause}"):
        read(text)


def test_a_matrix_over_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(matrix, "MAX_CELLS", 10)
    with pytest.raises(InputError, match="more than the limit of 10 cells"):
        read("1,2,3,4\n" * 4)
