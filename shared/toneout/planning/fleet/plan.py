"""A plan of stations and units, with what it does on calls that it was not made on."""

from dataclasses import dataclass, field

from toneout.evaluation.statistics.summary import PolicySummary
from toneout.planning.fleet.quick_simulation import QuickScore
from toneout.planning.result import SitePlan

FIGURES = ("late_pct", "urgent_late_pct", "need_late_pct", "mean_s", "urgent_p95_s", "busy_pct")

Row = dict[str, str | float | None]


@dataclass(frozen=True)
class HeldOutResult:
    """Today's fleet, and then the planned one, on the same held-out calls."""

    calls: int
    generated: bool
    policy: str
    quick_scores: tuple[QuickScore, QuickScore]
    simulated: tuple[PolicySummary, PolicySummary] | None
    """None if the simulator was left out, or the time ran out."""

    def figures(self, planned: bool) -> dict[str, float | None]:
        if self.simulated:
            return {name: self.simulated[planned].figures[name] for name in FIGURES}
        score = self.quick_scores[planned]
        return {"late_pct": round(score.late_pct, 2), "mean_s": round(score.mean_s, 2)}

    def change(self, name: str) -> tuple[float | None, float | None]:
        """With the half-width of its 95% interval."""
        before, after = self.figures(False)[name], self.figures(True)[name]
        interval = self.simulated[1].difference(self.simulated[0], name) if self.simulated else None
        return (
            None if before is None or after is None else round(after - before, 2),
            round(interval.half_width, 2) if interval else None,
        )

    def to_json(self) -> dict[str, object]:
        changes = {name: self.change(name) for name in self.figures(True)}
        return {
            "calls": self.calls,
            "generated": self.generated,
            "by": "simulator" if self.simulated else "quick simulation",
            "policy": self.policy if self.simulated else "nearest",
            "today": self.figures(False),
            "planned": self.figures(True),
            "change": {name: change for name, (change, _) in changes.items()},
            "change_half_width": {name: margin for name, (_, margin) in changes.items()},
            "quick_late_pct": {
                name: round(score.late_pct, 2)
                for name, score in zip(("today", "planned"), self.quick_scores, strict=True)
            },
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class FleetPlan(SitePlan):
    """Stations and units. `value` is on the planning calls, and `verdict` on held-out ones."""

    verdict: HeldOutResult
    changes: dict[str, int]
    """The units that each site gains or loses."""
    facts: Row = field(default_factory=dict)
    """The answer's own numbers."""
    options: list[Row] = field(default_factory=list)
    """What else was weighed, by the quick simulation on the planning calls."""

    def to_json(self) -> dict[str, object]:
        return super().to_json() | {
            "answer": self.answer,
            **self.facts,
            "units": len(self.chosen),
            "changes": self.changes,
            "closed": list(self.closed),
            "held_out": self.verdict.to_json(),
            "options": self.options,
        }
