"""Runs the planning commands in the test's own process."""

import json
import signal
import sys

import numpy as np
import pytest

from benchmarks.queues import toy_case
from tests.evaluation.history import write_town_with_calls
from tests.town import STATIONS
from toneout_services.cli import main


@pytest.fixture
def toneout(monkeypatch, capsys, tmp_path):
    """Runs a command line in this process, in a folder with a region `town` and a matrix."""
    stations = STATIONS | {"<b>": (4, 0, 2)}
    write_town_with_calls(tmp_path / "town", 60, stations=stations, top="call_handling_s = 20")
    np.savetxt(tmp_path / "costs.csv", toy_case().cost, "%d", ",")
    np.savetxt(tmp_path / "weights.csv", toy_case().weight, "%d")
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGINT)}

    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["toneout", *line.split()])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == code, err
        return err if code else json.loads(out) if "--json" in line else out

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)
