"""Judges a plan against today's region, by simulating both under the policy that will run."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from toneout.evaluation.district_wording import district_figures, loss_sentences, verdicts
from toneout.evaluation.runs.scenario import ScenarioRequest
from toneout.evaluation.statistics.districts import DistrictResults
from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.wording import number
from toneout.formats.text import Warn
from toneout.planning.folder import write_region
from toneout.planning.result import SitePlan
from toneout.planning.samples import CHECKED_CALLS, summary_of, take_samples
from toneout.planning.wording import PlanSection
from toneout.region.areas import Areas
from toneout.region.load import load_region

FIGURES = ("late_pct", "urgent_late_pct", "need_late_pct", "mean_s", "urgent_p95_s", "busy_pct")


@dataclass(frozen=True)
class PlanCheck:
    """Today and the plan, on the same calls."""

    calls: int
    generated: bool
    policy: str
    today: PolicySummary
    planned: PolicySummary
    areas: Areas | None
    """None if the time ran out, and the figures are the queueing model's."""

    @property
    def is_simulated(self) -> bool:
        return self.areas is not None

    @cached_property
    def districts(self) -> DistrictResults | None:
        runs = {"today": self.today, "planned": self.planned}
        return DistrictResults(self.areas, runs, "today") if self.areas else None

    def figures(self, planned: bool) -> dict[str, float | None]:
        found = (self.planned if planned else self.today).figures
        return {name: found[name] for name in FIGURES if name in found}

    def change(self, name: str) -> tuple[float | None, float | None]:
        """With the half-width of its 95% interval."""
        return change_of(self.planned, self.today, name)

    def to_json(self) -> dict[str, object]:
        changes, districts = (
            {name: self.change(name) for name in self.figures(True)},
            self.districts,
        )
        return {
            "calls": self.calls,
            "generated": self.generated,
            "by": "simulator" if self.is_simulated else "queueing model",
            "policy": self.policy if self.is_simulated else "nearest",
            "today": self.figures(False),
            "planned": self.figures(True),
            "change": {name: change for name, (change, _) in changes.items()},
            "change_half_width": {name: margin for name, (_, margin) in changes.items()},
            "districts": districts and district_figures(districts, "planned"),
            "districts_worse": districts and verdicts(districts, "planned"),
        }

    def sections(self, which_calls: str) -> Iterator[PlanSection]:
        rows = [["Figure", "Today", "Planned", "Change", "95% interval"]]
        for name, today in self.figures(False).items():
            change, margin = self.change(name)
            cells = number(name, today), number(name, self.figures(True)[name])
            interval = "-" if margin is None else f"±{number(name, margin)}"
            rows.append([name, *cells, number(name, change, "+"), interval])
        if not self.districts:
            yield PlanSection(["By the queueing model only, as the time ran out:"], rows)
            return
        calls = f"{self.calls:,} {'generated ' * self.generated}calls {which_calls}".strip()
        yield PlanSection([f"By the simulator with {self.policy}, on {calls}:"], rows)
        basis = f"Districts are {self.districts.areas.basis}."
        yield PlanSection([basis, *loss_sentences(self.districts, "planned", "the plan")])


def change_of(
    after: PolicySummary, before: PolicySummary, name: str
) -> tuple[float | None, float | None]:
    """A figure's change and the half-width of its 95% interval, rounded."""
    change, interval = after.change(before, name), after.difference(before, name)
    return change and round(change, 2), round(interval.half_width, 2) if interval else None


def check_plan(
    plan: SitePlan,
    request: ScenarioRequest,
    policy: str,
    warn: Warn,
    unit_type: str | None = None,
    files: Mapping[str, str] | None = None,
) -> PlanCheck:
    """Plays the folder that `write_region` makes of the plan, on the later half of the calls."""
    assert plan.problem.ground
    region = plan.problem.ground.region
    samples = take_samples(request, region, CHECKED_CALLS, warn)
    with tempfile.TemporaryDirectory() as scratch:
        write_region(plan, request.folder, scratch, unit_type=unit_type, files=files)
        planned = load_region(Path(scratch))
    calls = samples.held_out[:CHECKED_CALLS]
    before, after = (summary_of(samples.play(each, policy, calls)) for each in (region, planned))
    for fault in samples.fault_warnings():
        warn(fault)
    return PlanCheck(len(calls), samples.generated, policy, before, after, Areas(region))
