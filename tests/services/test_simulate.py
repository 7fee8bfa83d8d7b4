import json
import os
import signal
import subprocess
import sys
import time
import tomllib

import psutil
import pytest

from tests.evaluation.history import HEADER, write_town_with_calls
from tests.services.harness import TONEOUT
from toneout_services.cli import main

pytestmark = pytest.mark.slow

FIGURES = {
    "calls",
    "late_pct",
    "urgent_late_pct",
    "routine_late_pct",
    "mean_s",
    "urgent_mean_s",
    "urgent_p95_s",
    "urgent_p99_s",
    "moves_per_shift",
    "diversions_per_shift",
    "empty_min_per_shift",
    "street_min_per_shift",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_town_with_calls(tmp_path_factory.mktemp("town"), 100)


@pytest.fixture
def toneout(monkeypatch, capsys):
    """The command in this process, which saves a second of imports each time."""
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["toneout", *map(str, arguments), "--workers", "1"])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    yield run
    signal.signal(signal.SIGTERM, handler)


def test_json_is_figures_by_policy(toneout, folder):
    code, out, err = toneout("simulate", "--region", folder, "--json")
    result = json.loads(out)
    assert (code, list(result)) == (0, ["nearest", "default"])
    for figures in result.values():
        assert figures.keys() >= FIGURES and (figures["calls"], figures["warm_up_h"]) == (100, 0)
        assert all(isinstance(value, int | float) for value in figures.values())
    assert "100%" in err


def test_generated_calls_report_their_fit_and_a_page_is_written(toneout, folder, tmp_path):
    (tmp_path / "shifts.csv").write_text("unit,start,end\nA1,07:00,19:00\n")
    code, out, err = toneout(
        *("simulate", "--region", folder, "--policy", "nearest", "--call-rate", "2", "--days", 0.5),
        *("--replications", 2, "--fleet", "-1,+1", "--noise", 0.2, "--fix-every-s", 120),
        *("--shifts", tmp_path / "shifts.csv", "--report", tmp_path / "report.html"),
    )
    assert code == 0 and "K-S distance" in err
    assert all(part in out for part in ("generated", "Welch", "by units", "by call rate"))
    assert "shifts from shifts.csv" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_with_no_history_calls_come_from_the_demand(toneout, town):
    arguments = ("--policy", "nearest", "--days", 0.3, "--scene-s", 120)
    code, out, err = toneout("simulate", "--region", town, *arguments)
    assert code == 0 and "generated from demand.csv" in out and "2 min on scene" in out
    assert "no history" in err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulate --policy best", "'best' is not one of"),
        ("simulate --calls none.csv", "none.csv"),
        ("simulate --days nan", "must be a number"),
        ("simulate --fleet 0", "can shrink to 1"),
        ("simulate --fleet many", "--fleet: 'many'"),
        ("simulate --call-rate 0", "--call-rate: '0'"),
        ("simulate --warm-up soon", "--warm-up: 'soon'"),
        ("simulate --warm-up 9999", "the calls last only"),
        ("simulate --replications 3", "every replay would be alike"),
        ("simulate --scene-s 60", "gives the service times"),
        ("simulate --report no/such/folder.html", "there is no folder"),
        ("simulate --report {folder}/calls.csv", "would overwrite"),
        ("tune --runs 3", "--runs: 3 is too few"),
        ("tune --days 0.5", "are too few"),
    ],
)
def test_bad_input_exits_with_2(toneout, folder, arguments, cause):
    parts = [part.format(folder=folder) for part in arguments.split()]
    code, out, err = toneout(*parts, "--region", folder)
    assert (code, out) == (2, "") and cause in err


def test_a_fault_in_the_calls_names_the_file_and_the_row(toneout, folder, tmp_path):
    (tmp_path / "bad.csv").write_text(
        f"{HEADER},needs\nI,2026-04-13T08:00Z,50,10,1,60,0,0,boat=1\n"
    )
    code, _, err = toneout("simulate", "--region", folder, "--calls", tmp_path / "bad.csv")
    assert code == 2 and "bad.csv, row 2: needs 'boat=1'" in err


def test_tune_prints_toml_and_leaves_the_region_alone(toneout, folder):
    before = (folder / "region.toml").read_text()
    code, out, _ = toneout("tune", "--region", folder, "--runs", 8, "--json")
    result = json.loads(out)
    assert (code, result["runs"], result["recommended"]) == (0, 8, False)
    assert result["tuned"]["calls"] == result["untuned"]["calls"] == 50
    assert tomllib.loads(result["toml"]) == result["settings"]
    assert "guard_s" not in result["toml"] and "per_shift" not in result["toml"]
    assert (folder / "region.toml").read_text() == before


@pytest.mark.parametrize(("victim", "code"), [("group", 130), ("worker", 1)])
def test_no_process_is_left_behind(folder, victim, code):
    arguments = ["--region", str(folder), "--generate", "--days", "3000", "--workers", "2"]
    with subprocess.Popen(
        [*TONEOUT, "simulate", *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as command:
        parent = psutil.Process(command.pid)
        try:
            # Two workers and Python's resource tracker, each well past its start.
            while len(children := parent.children()) < 3 or children[-1].cpu_times().user < 0.2:
                assert command.poll() is None
                time.sleep(0.05)
            if victim == "group":
                os.killpg(command.pid, signal.SIGINT)
            else:
                children[-1].kill()
            # The children share the pipe, so it closes only when the last of them has gone.
            _, err = command.communicate(timeout=120)
        finally:
            command.terminate()
    assert command.returncode == code and "Traceback" not in err
