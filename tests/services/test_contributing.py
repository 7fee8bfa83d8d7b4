"""The recipes in CONTRIBUTING.md work as they are written."""

import re
import shutil
from pathlib import Path
from textwrap import dedent

from tests.dispatch.control_room import ControlRoom, names
from tests.services.harness import cad_on, metric, new_prefix, running, started
from tests.town import event
from toneout_services.local.child import free_port

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "CONTRIBUTING.md").read_text()
FILES = {
    name: dedent(code)
    for name, code in re.findall(r"Write [^`]*`(\S+\.py)`.*?```python\n(.*?) *```", PAGE, re.S)
}


def test_the_files_that_it_says_to_edit_exist():
    named = set(re.findall(r"`(\w+/[\w./]*)`", PAGE)) - FILES.keys()
    assert named
    assert not [each for each in named if not (ROOT / each).exists()]


def test_the_policy_decides():
    module = {}
    exec(FILES["careful.py"], module)
    room = ControlRoom(module["POLICY"])
    assert names(room.call("urgent", 1, 4).units) == ["A1"]
    (other,) = names(room.call("routine", 1, 4, priority=2).units)
    assert other != "A1"
    assert not room.pipeline.dispatcher.anomalies


async def test_the_service_runs_and_keeps_its_state(embedded, town, tmp_path):
    for package in ("shared", "services"):
        shutil.copytree(ROOT / package, tmp_path / package)
    for name, code in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code)
    for file, name, entry in re.findall(r"\| `(\w+\.py)` \| `(\w+)` \| `(.*)` \|", PAGE):
        path = tmp_path / "services/toneout_services/runtime" / file
        path.write_text(re.sub(rf"(?m)^{name} = .", rf"\g<0>{entry}, ", path.read_text()))
    edited = {"PYTHONPATH": f"{tmp_path}/shared:{tmp_path}/services"}
    prefix = new_prefix()
    options = ["--region", town, "--kafka", embedded, "--topic-prefix", prefix]
    with running(tmp_path, ["intake"], *options):
        async with cad_on(embedded, prefix) as cad:
            await cad.say(event("hospital_status", hospital="mercy", accepting=False))
            for taken in (1, 0):
                url = f"http://127.0.0.1:{(port := free_port())}"
                command = ["run", "diverts", *options, "--port", port]
                with started(tmp_path, *command, environment=edited):
                    await cad.until(lambda url=url: metric(url, "toneout_diverting_hospitals") == 1)
                    assert metric(url, "toneout_events_total") == taken
