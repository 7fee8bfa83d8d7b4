"""Every page stands alone, and shows the users' text as text."""

import re
from html.parser import HTMLParser

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.evaluation.history import write_town_with_calls
from tests.town import STATIONS, at
from toneout import planning
from toneout.evaluation.runs.runner import Runner
from toneout.evaluation.runs.scenario import ScenarioRequest, read_scenario
from toneout.evaluation.study import StudyDesign, run_study
from toneout.planning.wording import PlanSection
from toneout.region.checks.report import load_checked
from toneout.region.load import load_region
from toneout.reporting.charts import Axis, ticks
from toneout.reporting.pages.coverage import coverage_page
from toneout.reporting.pages.plan import plan_page
from toneout.reporting.pages.simulation import simulation_page
from toneout.reporting.pages.trade_off import trade_off_page

MARKUP = "<script>{{ 6 * 7 }}&amp;</script>"


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links |= {value for name, value in attributes if name in ("href", "src")}

    def handle_data(self, data):
        self.text += data


def text_of(page, names):
    """The page's text, once it is known to load nothing and to show `names` names as written."""
    parsed = Parsed(page)
    assert "script" not in parsed.tags and parsed.text.count(MARKUP) >= names
    assert "&lt;" not in parsed.text, "escaped twice"
    assert parsed.links <= {"#roads"} and not re.search(r"https?:|url\(|@import|\bnan\b", page)
    return parsed.text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A town in which the region, a unit, two stations and a hospital have markup for names."""
    folder = write_town_with_calls(
        tmp_path_factory.mktemp("town"),
        60,
        units={MARKUP: ("als", "west"), "A2": ("als", "east")},
        stations=STATIONS | {"<script>": (4, 0, 2)},
    )
    for file, name in {
        "region.toml": "town",
        "stations.csv": "West",
        "hospitals.csv": "Mercy",
    }.items():
        (folder / file).write_text((folder / file).read_text().replace(name, MARKUP))
    return folder


def test_the_simulation_page_has_the_figures_of_the_study(folder):
    region, plan = (
        load_region(folder),
        StudyDesign(["fcfs", "flexible"], 2, "auto", [3], [1.5], True),
    )
    scenario = read_scenario(ScenarioRequest(folder, generate=True, days=0.5), region, pytest.fail)
    with Runner(scenario, region, 1) as runner:
        results = run_study(plan, runner)
    text = text_of(simulation_page(results, [MARKUP]), names=6)
    for policy, summary in results.summaries.items():
        assert f"{summary.figures['late_pct']:.1f}%" in text
        warm_up_s, runs = 3600 * results.warm_up_h, results.runs[policy]
        late = sum(run.late[run.received >= run.start + warm_up_s].sum() for run in runs)
        assert f"{policy}: {late} late calls" in text
    for heading in (
        "How quickly",
        "Workload by unit",
        "How many more units",
        "By call rate",
        "K-S",
    ):
        assert heading in text


def test_the_simulation_page_maps_the_street_posts(tmp_path):
    posts = "id,name,lat,lon\nmall,The mall,{lat},{lon}".format(**at(4, 5))
    region = load_region(write_town_with_calls(tmp_path, 20, more={"posts.csv": posts}))
    scenario = read_scenario(ScenarioRequest(tmp_path), region, lambda _: None)
    with Runner(scenario, region, 1) as runner:
        page = simulation_page(run_study(StudyDesign(["fcfs"], 1, 0, [], []), runner), [])
    assert "<title>The mall</title>" in page and "diamonds are street posts" in page


def test_the_coverage_page_names_the_stations_and_the_warnings(folder):
    region, report = load_checked(folder)
    text = text_of(coverage_page(region, report, credit=MARKUP), names=5)
    assert f"The stations reach {report.coverage.stations_pct:.0f}% of demand" in text
    assert all(warning in text for warning in report.warnings)


def test_the_plan_page_has_the_sites_and_each_part_of_a_section(folder):
    plan = planning.median(planning.region_problem(load_region(folder), "posts"), 4)
    section = PlanSection([f"sentence {MARKUP}"], [[f"head {MARKUP}"], [MARKUP]], heading=MARKUP)
    text = text_of(plan_page(plan, [section]), names=8)
    assert f"{MARKUP}: 4 sites by" in text and f"sentence {MARKUP}" in text


def test_the_trade_off_page_has_a_point_for_each_plan_and_for_today(folder):
    problem = planning.region_problem(load_region(folder), "posts")
    queue = planning.Queue(utilisation=0.4, zones=9)
    curve = planning.trade_off(problem, queue, points=3, evaluations=200, time_limit_s=None)
    page = trade_off_page(curve)
    assert "Today" in text_of(page, names=2)
    assert page.count("<circle") == len(curve.plans) + 1


@settings(derandomize=True, max_examples=100)
@given(st.integers(-10_000, 10_000), st.integers(0, 10_000), st.sampled_from([0.001, 1, 1000]))
def test_an_axis_has_a_few_ticks_and_holds_its_values(first, span, scale):
    low, high = first * scale, (first + span) * scale
    axis = Axis(ticks(low, high), 50, 450)
    assert 2 <= len(axis.ticks) <= 9
    assert 50 - 1e-3 <= axis.at(low) <= axis.at(high) <= 450 + 1e-3
