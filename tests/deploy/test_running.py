"""The compose file's demo, run as processes, with a real Prometheus that scrapes it.

The tests share one stack. The last two break it.
"""

import base64
import re
import urllib.request
from contextlib import suppress

import pytest
import yaml

from tests.deploy.compose import compose_model
from tests.deploy.containers import COMPILES_AFRESH, Containers, image
from tests.deploy.programs import DEPLOY
from tests.deploy.queries import DASHBOARD, RULES, api, panel_queries, selectors, series
from tests.services.harness import get, wait_for
from toneout_services.registry import SERVICES

pytestmark = pytest.mark.slow

PASSWORD = "only for this test"


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    model = compose_model("demo", "tools", TONEOUT_HOURS="0.25", TONEOUT_SPEED="600")
    with Containers(model, tmp_path_factory.mktemp("compose")) as stack:
        stack.up("prometheus", "redis", "city", "kafka")
        added = stack.run("add-user", "desk", "--role", "dispatcher", stdin=PASSWORD)
        assert added.returncode == 0, added.stderr
        stack.up(*SERVICES)
        for name in ("prometheus", "redis", *SERVICES):
            stack.until_healthy(name)
        prometheus = stack.published("prometheus")
        wait_for(lambda: len(series(prometheus, "toneout_ready == 1")) == len(SERVICES))
        stack.up("cad")
        assert stack.processes["cad"].wait(300) == 0, stack.log("cad")
        yield stack


@pytest.fixture
def prometheus(stack):
    return stack.published("prometheus")


def assert_soon_empty(find):
    """A scrape may still be on its way."""
    with suppress(AssertionError):
        wait_for(lambda: not find())
    assert not find()


def alerted(prometheus, name):
    """Firing, or waiting out its `for`."""
    return {each["service"] for each in series(prometheus, f'ALERTS{{alertname="{name}"}}')}


def test_the_demo_is_served_by_the_containers(stack):
    assert re.search(r"Calls served\W+([1-9]\d*) of \1\n", stack.log("cad")), stack.log("cad")
    assert re.search(r"Dead letters\W+0\n", stack.log("cad"))


def test_a_cad_on_the_host_reaches_the_topics(stack):
    done = stack.run("topics", "--check", "--kafka", stack.published("kafka"))
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_console_admits_only_the_user_who_was_added(stack):
    url = f"http://{stack.published('console')}/api/session"
    assert get(url)[0] == 401
    login = base64.b64encode(f"desk:{PASSWORD}".encode()).decode()
    assert get(urllib.request.Request(url, headers={"Authorization": f"Basic {login}"}))[0] == 200


def test_machine_code_is_kept_in_the_volume(stack):
    assert list(stack.volume(COMPILES_AFRESH, image()["ENV"]["NUMBA_CACHE_DIR"]).rglob("*.nbc"))


@pytest.mark.parametrize("service", SERVICES)
def test_a_pod_runs_the_same_command_and_its_probes_pass(stack, service):
    text = (DEPLOY / f"kubernetes/services/{service}.yaml").read_text()
    (container,) = next(yaml.safe_load_all(text))["spec"]["template"]["spec"]["containers"]
    assert container["args"] == stack.model[service]["command"]
    ports = {each["name"]: each["containerPort"] for each in container["ports"]}
    for kind in ("startup", "liveness", "readiness"):
        probe = container[f"{kind}Probe"]["httpGet"]
        url = f"http://{stack.address(service, ports[probe['port']])}{probe['path']}"
        wait_for(lambda url=url: get(url)[0] == 200)


def test_every_panel_has_data_and_the_labels_of_its_legend(prometheus):
    variable = DASHBOARD["templating"]["list"][-1]
    source, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
    (region,) = {each[label] for each in series(prometheus, source)}
    queries = [*panel_queries(region), *panel_queries(variable["allValue"])]

    def has_data(query, labels):
        found = series(prometheus, query)
        return found and all(each.keys() >= set(labels) for each in found)

    assert queries
    assert_soon_empty(lambda: [each for each in queries if not has_data(*each)])


def test_every_selector_of_the_rules_finds_series(prometheus):
    found = [selectors(rule["expr"]) for rule in RULES]
    assert all(found)
    assert_soon_empty(lambda: [s for each in found for s in each if not series(prometheus, s)])


def test_a_sound_stack_has_every_rule_running_and_no_alert(prometheus):
    def unsound():
        rules = [rule for group in api(prometheus, "rules")["groups"] for rule in group["rules"]]
        assert len(rules) == len(RULES)
        # A loaded machine can be slow.
        timed = ("ToneoutAdviceSlow", "ToneoutPolicyFailing")
        alerts = [rule for rule in rules if rule.get("alerts") and rule["name"] not in timed]
        return alerts + [rule for rule in rules if rule["health"] != "ok"]

    assert_soon_empty(unsound)


def test_a_stopped_service_is_unhealthy_and_raises_its_alert(stack, prometheus):
    stack.processes["relocator"].terminate()
    assert stack.processes["relocator"].wait(60) == 0
    assert stack.health_check("relocator").returncode
    wait_for(lambda: alerted(prometheus, "ToneoutServiceDown") == {"relocator"})


def test_a_lost_broker_is_unhealthy_and_raises_its_alert(stack, prometheus):
    stack.processes["kafka"].kill()
    wait_for(lambda: {"intake", "dispatch"} <= alerted(prometheus, "ToneoutRegionUnserved"))
    assert stack.health_check("kafka").returncode
    assert stack.health_check("dispatch").returncode == 1
    assert get(f"http://{stack.address('dispatch', 8000)}/healthz")[0] == 200
