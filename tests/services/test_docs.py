"""The manual says what the product does."""

import ast
import importlib
import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import jsonschema
import pytest
import typer

from tests.services.harness import TONEOUT, get, metric, started, wait_for
from tests.town import at, call, event, status
from toneout.events.schemas import public_schemas
from toneout.region.load import load_region
from toneout.replay.player import replay
from toneout_services.cli import app
from toneout_services.local.child import free_port
from toneout_services.registry import SERVICES

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")])
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(scope="module")
def up(town, tmp_path_factory):
    (token := tmp_path_factory.mktemp("up") / "token").write_text("for this test")
    with started(token.parent, "up", "--region", town, "--gateway-token-file", token) as command:
        yield command


def stored_schemas():
    return {path.stem: json.loads(path.read_text()) for path in (DOCS / "schemas").iterdir()}


def python_examples(page):
    return [dedent(code) for code in re.findall(r"```python\n(.*?) *```", page.read_text(), re.S)]


def links(page):
    """Each relative link on a page, as its file and its anchor."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def public_names():
    """The names that the API page lists, by module."""
    page = (DOCS / "reference/python-api.md").read_text()
    rows = re.findall(r"^\| `(toneout[\w.]*)` \| (.*) \|$", page, re.M)
    return {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}


def names_used(code):
    """The dotted names that an example imports, or reads from a module that it imports."""
    nodes, imported = list(ast.walk(ast.parse(code))), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            imported |= {each.asname or each.name: prefix + each.name for each in node.names}
    used = set(imported.values())
    for node in nodes:
        if isinstance(node, ast.Attribute):
            owner = imported.get(ast.unparse(node.value))
            if owner in public_names():
                used.add(f"{owner}.{node.attr}")
    return {name for name in used if name.startswith("toneout")}


def test_the_schemas_are_current():
    assert stored_schemas() == public_schemas(), "run `make schemas`"


def test_real_events_fit_their_schemas(town):
    log = [
        event("position", unit="A2", **at(8, 4)),
        event("traffic", area={**at(1, 1), "radius_m": 100}, factor=2),
        event("traffic_snapshot", feed="works", reports=[]),
        event("hospital_status", hospital="mercy", accepting=False),
        call("one", 1, 4),
        status("A1", "on_scene", 30, incident="one"),
        status("A1", "available", 300),
        status("ghost", "available", 300),
        event("decision", 301, advice="none", accepted=True, by="desk 1"),
        event("snapshot", 302, incidents=["one"]),
        event("tick", 302),
    ]
    outputs = replay(load_region(town), (json.dumps(each).encode() for each in log))
    events, schemas = log + [json.loads(each.to_json()) for each in outputs], stored_schemas()
    assert {each["type"] for each in events} == schemas.keys()
    for each in events:
        jsonschema.validate(each, schemas[each["type"]])


@pytest.mark.slow
def test_the_ten_line_producer_gets_advice(up, tmp_path):
    _, producer, reader = python_examples(DOCS / "guide/cad-integrator.md")
    assert len(producer.splitlines()) <= 10
    (tmp_path / "ready.json").write_text(json.dumps(up.ready))
    here = {"cwd": tmp_path, "timeout": 90, "text": True}
    subprocess.check_call(
        [sys.executable, "-c", producer, "town", *map(str, at(1, 4).values())], **here
    )
    assert subprocess.check_output([sys.executable, "-c", reader], **here).startswith("Send A1")


@pytest.mark.slow
def test_the_integrators_guide_leads_from_curl_to_a_shadow_report(tmp_path, monkeypatch):
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    page = (DOCS / "guide/cad-integrator.md").read_text()
    assert re.findall(r"```sh\n(.*?)```", page, re.S)[1] in (ROOT / "README.md").read_text()
    page = page.replace("8081", str(free_port())).replace("8099", str(free_port()))
    first, send, fetch, second, statuses, report = re.findall(r"```sh\n(.*?)```", page, re.S)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def shell(script):
        toneout = f'toneout() {{ {shlex.join(TONEOUT)} "$@"; }}\n'
        return subprocess.check_output(["bash", "-ec", toneout + script], text=True, timeout=120)

    for block in (first, second):
        setup, _, options = block.partition("toneout up")
        shell(setup)
    receiver = [sys.executable, "-c", re.search(r"```python\n(.*?)```", page, re.S)[1]]
    with started(tmp_path, "up", *options.split()) as stack:
        assert "gateway" in stack.ready["services"]
        assert json.loads(shell(send))["taken"] == 1
        advice = json.loads(shell(fetch.replace("wait_s=5", "wait_s=30")))
        with (tmp_path / "printed").open("w") as out, subprocess.Popen(receiver, stdout=out) as run:
            try:
                wait_for(lambda: advice["reason"] in (tmp_path / "printed").read_text())
            finally:
                run.kill()
        shell(statuses)
        wait_for(lambda: metric(stack.url("records"), "toneout_calls", window="1h"))
        wait_for(lambda: metric(stack.url("records"), "toneout_response_seconds") >= 0)
        said = shell(report)
        assert "The CAD sent M4 in place of" in said and "advised unit to 0 of 1 calls" in said
        assert "M4" in (tmp_path / "shadow.html").read_text()


def test_the_metrics_are_those_listed(up):
    served = "".join(get(f"{each['url']}/metrics")[1] for each in up.ready["services"].values())
    listed = re.findall(r"`(toneout_\w+)", (DOCS / "reference/monitoring.md").read_text())
    assert set(re.findall(r"# TYPE (toneout_\w+)", served)) == set(listed)


def test_the_rights_are_those_listed():
    page = (DOCS / "reference/security.md").read_text().partition("\n## Rights")[2]
    rows = re.findall(r"^\| `(\w+)` \| (.*) \| (.*) \|$", page, re.M)
    listed = {name: [set(re.findall(r"`(.*?)`", each)) for each in cells] for name, *cells in rows}
    assert listed == {name: [{*spec.reads}, {*spec.writes}] for name, spec in SERVICES.items()}


def test_every_option_is_described():
    names = ("commands", "calibration", "report", "simulation", "scenarios", "security", "audit")
    text = "".join((DOCS / f"reference/{name}.md").read_text() for name in names)
    for command in typer.main.get_command(app).commands.values():
        assert [
            each.opts for each in command.params if each.envvar and each.opts[0] not in text
        ] == []


@pytest.mark.parametrize("module", public_names())
def test_the_public_names_can_be_imported(module):
    loaded = importlib.import_module(module)
    assert [name for name in public_names()[module] if not hasattr(loaded, name)] == []


@pytest.mark.parametrize("package", ["toneout", "toneout.planning", "toneout.surge"])
def test_all_that_a_package_exports_is_listed_as_public(package):
    assert set(importlib.import_module(package).__all__) == public_names()[package]


def test_the_examples_use_only_public_names():
    modules = public_names()
    public = {*modules, *(f"{module}.{name}" for module in modules for name in modules[module])}
    used = {name for page in PAGES for code in python_examples(page) for name in names_used(code)}
    assert {"toneout.Policy", "toneout.planning.median", "toneout.joint.solve.solve"} <= used
    # CONTRIBUTING.md has its reader write the modules of a service called `diverts`.
    assert {name for name in used - public if ".diverts." not in name} == set()


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.is_file(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_index_leads_to_every_page():
    index = DOCS / "README.md"
    assert set(DOCS.rglob("*.md")) - {target for target, _ in links(index)} == {index}


def test_pages_named_outside_the_manual_exist():
    files = [ROOT / "Dockerfile", ROOT / "docker-compose.yml", *PAGES]
    for folder in ("benchmarks", "deploy", "scripts", "services", "shared", "tests"):
        for suffix in ("py", "yml", "yaml", "json"):
            files += (ROOT / folder).rglob(f"*.{suffix}")
    named = {name for file in files for name in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).is_file()] == []
