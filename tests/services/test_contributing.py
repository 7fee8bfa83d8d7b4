"""The recipes in CONTRIBUTING.md work as they are written."""

import os
import re
import shutil
import sys
from textwrap import dedent

import pytest

from tests.deploy.programs import ROOT, output_of
from tests.dispatch.control_room import ControlRoom, names
from tests.services.harness import cad_on, metric, new_prefix, running, started
from tests.town import event
from toneout_services.local.child import free_port

pytestmark = pytest.mark.slow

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


@pytest.fixture
def edited(tmp_path):
    """A copy of the project with the recipe's service added. Gives the environment to run it in."""
    for folder in ("shared", "services", "deploy", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name in ("docker-compose.yml", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    for name, code in FILES.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(code)
    file, entry = re.search(r"entry to `SERVICES` in `(\S+)`.*?```\n(.*?\n)", PAGE, re.S).groups()
    registry, opening = tmp_path / file, "\nSERVICES = {\n"
    registry.write_text(registry.read_text().replace(opening, opening + entry))
    return {"PYTHONPATH": f"{tmp_path}/shared:{tmp_path}/services"}


def test_one_command_puts_the_service_in_the_deployment(edited, tmp_path):
    (script,) = re.findall(
        r"^ +\.venv/bin/python (\S+)$", PAGE.partition("## Add a service")[2], re.M
    )
    said = output_of(sys.executable, script, cwd=tmp_path, env=os.environ | edited)
    written = re.findall(r"wrote (.*)", said)
    assert len(written) == 7
    assert all("diverts" in (tmp_path / each).read_text() for each in written)
    output_of("promtool", "test", "rules", tmp_path / "deploy/prometheus/alerts.test.yml")


async def test_the_service_runs_and_keeps_its_state(embedded, town, edited, tmp_path):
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
