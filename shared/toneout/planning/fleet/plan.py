"""A plan of stations and units, with what it does on calls that it was not made on."""

from dataclasses import dataclass, field

from toneout.planning.check import PlanCheck
from toneout.planning.fleet.estimate import Score
from toneout.planning.result import SitePlan

Row = dict[str, str | float | None]


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetPlan(SitePlan):
    """Stations and units. `value` is on the planning calls, and `verdict` on held-out ones."""

    verdict: PlanCheck
    estimates: tuple[Score, Score]
    """The queueing model's, for today and for the plan."""
    changes: dict[str, int]
    """The units that each site gains or loses."""
    facts: Row = field(default_factory=dict)
    """The answer's own numbers."""
    options: list[Row] = field(default_factory=list)
    """What else was weighed, on the planning calls."""
    options_by: str = ""

    def to_json(self) -> dict[str, object]:
        today, planned = (round(each.late_pct, 2) for each in self.estimates)
        estimated = {"quick_late_pct": {"today": today, "planned": planned}}
        return super().to_json() | {
            "answer": self.answer,
            **self.facts,
            "units": len(self.chosen),
            "changes": self.changes,
            "closed": list(self.closed),
            "held_out": self.verdict.to_json() | estimated,
            "options": self.options,
        }
