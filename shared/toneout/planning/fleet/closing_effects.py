"""Tells apart what closing a station does: losing it, moving its units, and its own district."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from toneout.evaluation.statistics.summary import PolicySummary
from toneout.evaluation.wording import counted
from toneout.events.wording import minutes
from toneout.planning.check import PlanCheck, change_of
from toneout.planning.fleet.plan import Row
from toneout.planning.fleet.planner import FleetPlanner
from toneout.planning.fleet.study import CandidateFleet
from toneout.planning.samples import OutOfTimeError
from toneout.region.model import Post


class Effect(NamedTuple):
    """A change in late calls, in points, with the half-width of its 95% interval."""

    points: float
    margin: float | None
    calls_a_year: int

    def __str__(self) -> str:
        margin = f" (give or take {self.margin:.2f})" if self.margin else ""
        return f"{self.points:+.2f} points{margin}, or {self.calls_a_year:+,} a year"


@dataclass(frozen=True)
class ClosingEffects:
    station: Post
    verdict: PlanCheck
    whole: Effect
    losing: Effect | None
    """Of the station and its units both going. None if that could not be played."""
    moving: Effect | None
    """Of then having its units at their new sites. The two add up to `whole`."""

    @classmethod
    def of(
        cls, planner: FleetPlanner, verdict: PlanCheck, closing: CandidateFleet
    ) -> "ClosingEffects":
        study, (name,) = planner.study, closing.closed

        def effect(after: PolicySummary, before: PolicySummary) -> Effect:
            points, margin = change_of(after, before, "late_pct")
            calls = round((points or 0) / 100 * 365 * study.samples.calls_per_day)
            return Effect(points or 0, margin, calls)

        today, planned, left = (
            verdict.today,
            verdict.planned,
            np.minimum(closing.units, planner.present),
        )
        whole = cls(study.ground.region.posts[name], verdict, effect(planned, today), None, None)
        if left.sum() == closing.units.sum():
            return replace(whole, losing=whole.whole)
        if left.sum() < study.most_needed:
            return whole
        try:
            is_played = verdict.is_simulated
            gone = (
                planner.on_held_out(replace(closing, units=left))
                if is_played
                else planner.estimated(left)
            )
        except OutOfTimeError:
            return whole
        return replace(whole, losing=effect(gone, today), moving=effect(planned, gone))

    def _district(self) -> tuple[str, PolicySummary, PolicySummary] | None:
        """The one that the station stands in, before and after, if any call was played there."""
        if not (districts := self.verdict.districts):
            return None
        place, areas = self.station.place, districts.areas
        name = areas.names[areas.of(np.array([place.lat]), np.array([place.lon]))[0]]
        if name not in districts.names:
            return None
        return name, districts.summaries["today"][name], districts.summaries["planned"][name]

    def sentences(self, moved_to: list[str]) -> list[str]:
        name, units = self.station.id, "its unit" + "s" * (len(moved_to) > 1)
        if not moved_to:
            said = [f"Closing {name} changes late calls by {self.whole}."]
        elif self.losing and self.moving:
            said = [
                f"Closing {name} has two effects on late calls.",
                f"Losing the station and {units}: {self.losing}.",
                f"Putting {units} at {', '.join(moved_to)}: {self.moving}.",
                f"Together: {self.whole}.",
            ]
        else:
            said = [
                f"Closing {name} and moving {units} to {', '.join(moved_to)} changes late calls by "
                f"{self.whole}. There were too few other units, or too little time, to play the "
                "two apart."
            ]
        if moved_to and self.whole.points < 0:
            said.append(f"Any gain is from moving {units}, which needs no closing.")
        if not (found := self._district()):
            return [*said, "No call was simulated in its own district, so its loss is not known."]
        district, before, after = found
        p90s = [minutes(each.figures["p90_s"] or 0) for each in (before, after)]
        calls = counted(after.figures["calls"] or 0, "call")
        return [
            *said,
            f"In its own district, {district} ({calls}), late calls go from {before.late_pct:.1f}% "
            f"to {after.late_pct:.1f}%, and the 90th percentile from {p90s[0]} to {p90s[1]}.",
        ]

    def facts(self) -> Row:
        facts: Row = {"station": self.station.id, "late_calls_a_year": self.whole.calls_a_year}
        for name, effect in (("losing_station", self.losing), ("moving_units", self.moving)):
            facts[f"{name}_late_pct_change"] = effect.points if effect else None
            facts[f"{name}_half_width"] = effect.margin if effect else None
            facts[f"{name}_late_calls_a_year"] = effect.calls_a_year if effect else None
        district, before, after = self._district() or (None, None, None)
        facts |= {"district": district, "district_calls": after.figures["calls"] if after else None}
        for figure in ("late_pct", "mean_s", "p90_s"):
            for when, run in (("before", before), ("after", after)):
                facts[f"district_{figure}_{when}"] = run.figures[figure] if run else None
        return facts
