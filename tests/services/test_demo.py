import json
import signal
import subprocess

import psutil
import pytest

from tests.services.harness import (
    TONEOUT,
    cad_on,
    new_prefix,
    started,
    still_running,
    toneout,
    wait_for,
)

ADVICE = ("dispatch", "destination", "move")


async def test_a_recorded_run_gives_the_same_advice_in_replay(kafka, generated_folder, tmp_path):
    prefix, record = new_prefix(), tmp_path / "run.jsonl"
    options = ["--region", generated_folder, "--kafka", kafka, "--topic-prefix", prefix]
    run = toneout("demo", *options, "--hours", 3, "--speed", 5000, "--record", record, "--json")
    assert run.returncode == 0, run.stderr
    summary = json.loads(run.stdout)
    assert summary["served"] == summary["calls"] > 10

    replayed = toneout("replay", "--region", generated_folder, record).stdout.splitlines()
    replayed = [json.loads(line) for line in replayed]
    last_tick = [each for each in replayed if each["type"] == "tick"][-1]
    async with cad_on(kafka, prefix) as cad:
        await cad.until(lambda: len(cad.all("tick", id=last_tick["id"])) == 2)
    for kind in ADVICE:
        assert cad.all(kind)
        assert cad.all(kind) == [each for each in replayed if each["type"] == kind]

    again = toneout("demo", *options, "--log-level", "info")
    assert "consuming" not in again.stderr
    assert again.returncode == 2
    assert "--topic-prefix" in again.stderr


def test_edmontons_calls_are_all_served_and_no_process_is_left(test_data, tmp_path):
    options = ["--region", test_data / "regions" / "edmonton", "--hours", 3, "--speed", 5000]
    with started(tmp_path, "demo", *options) as demo:
        assert len(demo.ready["services"]) == 7
        children = demo.children()
        assert demo.process.wait(300) == 0
    assert len(children) == 9
    assert not still_running(children)
    shown = demo.out.read_text()
    calls = shown.count("  CALL  ")
    assert calls > 10
    assert f"{calls} of {calls}" in shown


@pytest.mark.parametrize(
    ("command", "number", "code"),
    [("demo", signal.SIGINT, 130), ("up", signal.SIGINT, 0), ("up", signal.SIGKILL, -9)],
)
def test_no_process_outlives_a_signal(generated_folder, tmp_path, command, number, code):
    with started(tmp_path, command, "--region", generated_folder) as run:
        assert run.ready
        children = run.children()
        addresses = {
            each.laddr.ip
            for child in children
            for each in child.net_connections()
            if each.status == psutil.CONN_LISTEN
        }
        assert addresses == {"127.0.0.1"}
        assert run.stop(number) == code
    if number == signal.SIGKILL:
        wait_for(lambda: not still_running(children))
    else:
        assert not still_running(children)
        assert not run.ready_file.exists()
    assert "Traceback" not in run.log.read_text()


def test_ctrl_c_during_the_start_leaves_no_process(tmp_path):
    with started(tmp_path, "demo") as demo:
        wait_for(lambda: len(demo.children()) == 9)
        children = demo.children()
        assert demo.stop(signal.SIGINT) == 130
    assert not still_running(children)
    assert "Traceback" not in demo.log.read_text()


def test_a_reader_that_stops_early_ends_the_demo_quietly():
    command = [*TONEOUT, "demo", "--speed", "5000", "--topic-prefix", ""]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as demo:
        assert b"CALL" in demo.stdout.readline()
        children = psutil.Process(demo.pid).children()
        demo.stdout.close()
        assert [line[:8] for line in demo.stderr] == [b"toneout:"] * 2
    assert not still_running(children)
