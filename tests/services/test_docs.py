"""The manual says what the product does."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import typer

from tests.services.harness import get, started
from tests.town import at, call, event, status
from toneout.events.schemas import public_schemas
from toneout.region.load import load_region
from toneout.replay.player import replay
from toneout_services.cli import app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def up(town, tmp_path_factory):
    with started(tmp_path_factory.mktemp("up"), "up", "--region", town) as command:
        yield command


def stored_schemas():
    return {path.stem: json.loads(path.read_text()) for path in (DOCS / "schemas").iterdir()}


def test_the_schemas_are_current():
    assert stored_schemas() == public_schemas(), "run `make schemas`"


def test_real_events_fit_their_schemas(town):
    log = [
        event("position", unit="A2", **at(8, 4)),
        event("traffic", area={**at(1, 1), "radius_m": 100}, factor=2),
        event("hospital_status", hospital="mercy", accepting=False),
        call("one", 1, 4),
        status("A1", "on_scene", 30, incident="one"),
        status("A1", "available", 300),
        status("ghost", "available", 300),
        event("decision", 301, advice="none", accepted=True, by="desk 1"),
        event("tick", 302),
    ]
    outputs = replay(load_region(town), (json.dumps(each).encode() for each in log))
    events, schemas = log + [json.loads(each.to_json()) for each in outputs], stored_schemas()
    assert {each["type"] for each in events} == schemas.keys()
    for each in events:
        jsonschema.validate(each, schemas[each["type"]])


def test_the_ten_line_producer_gets_advice(up, tmp_path):
    producer, reader = re.findall(
        r"```python\n(.*?)```", (DOCS / "reference/events.md").read_text(), re.S
    )
    assert len(producer.splitlines()) <= 10
    (tmp_path / "ready.json").write_text(json.dumps(up.ready))
    here = {"cwd": tmp_path, "timeout": 90, "text": True}
    subprocess.check_call(
        [sys.executable, "-c", producer, "town", *map(str, at(1, 4).values())], **here
    )
    assert subprocess.check_output([sys.executable, "-c", reader], **here).startswith("Send A1")


def test_the_metrics_are_those_listed(up):
    served = "".join(get(f"{each['url']}/metrics")[1] for each in up.ready["services"].values())
    listed = re.findall(r"`(toneout_\w+)", (DOCS / "reference/monitoring.md").read_text())
    assert set(re.findall(r"# TYPE (toneout_\w+)", served)) == set(listed)


def test_every_option_is_described():
    page = (DOCS / "reference/commands.md").read_text() + (
        DOCS / "reference/simulation.md"
    ).read_text()
    for command in typer.main.get_command(app).commands.values():
        assert [
            each.opts for each in command.params if each.envvar and each.opts[0] not in page
        ] == []


@pytest.mark.parametrize(
    "page", sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")]), ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.is_file(), file
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.M) if anchor else []
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
        ]
