"""The steps that every fleet plan shares: time limits, searches and the final check."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from toneout.evaluation.statistics.summary import PolicySummary
from toneout.geo import Ints
from toneout.planning.check import PlanCheck
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.plan import FleetPlan
from toneout.planning.fleet.searches import PlacementSearch
from toneout.planning.fleet.simulated import SimulatedSearch
from toneout.planning.fleet.study import CandidateFleet, FleetStudy
from toneout.planning.placements import PlacementSpace
from toneout.planning.roster import fixed_posts
from toneout.planning.samples import OutOfTimeError, summary_of
from toneout.region.areas import Areas
from toneout.search.deadline import Deadline, Progress

_MODEL_SHARE, _SEARCH_SHARE = 0.2, 0.7
"""Of the time: where the queueing model's searches end, and where those by simulation do."""
_SEARCH_PROGRESS = 0.9
_CALLS_A_SECOND = 40
"""The most held-out calls for each second of the limit, so that a slow policy's runs fit."""


class FleetPlanner:
    """Runs one fleet-planning search within a time limit, then checks it on held-out calls."""

    def __init__(
        self,
        study: FleetStudy,
        objective: Objective,
        seed: int,
        time_limit_s: float | None,
        progress: Progress,
    ) -> None:
        self.study, self.objective, self._progress = study, objective, progress
        self.present = study.roster.present_or_refuse()
        self._rng = np.random.default_rng(seed)
        self._estimating, self._searching, self._checking = (
            Deadline(time_limit_s and share * time_limit_s)
            for share in (_MODEL_SHARE, _SEARCH_SHARE, 1)
        )
        wanted = study.checked_calls or len(study.samples.planning)
        affordable = wanted if time_limit_s is None else time_limit_s * _CALLS_A_SECOND
        self._calls = study.samples.held_out[: max(int(min(wanted, affordable)), 1)]
        self._searches: list[SimulatedSearch] = []

    def searched(self, share: float) -> None:
        self._progress(share * _SEARCH_PROGRESS)

    def searcher(
        self,
        placements: PlacementSpace,
        fleet: Callable[[Ints], CandidateFleet] = CandidateFleet,
        *,
        resizes: bool = False,
    ) -> SimulatedSearch:
        """`fleet` says what else goes with a placing."""
        model = PlacementSearch(
            self.study, placements, self.objective, self._rng, self._estimating, resizes
        )
        self._searches.append(SimulatedSearch(self.study, model, self._searching, fleet))
        return self._searches[-1]

    def on_held_out(self, candidate: CandidateFleet) -> PolicySummary:
        """Raises `OutOfTimeError` at the time limit."""
        study, region = self.study, self.study.region_of(candidate)
        return summary_of(study.samples.play(region, study.policy, self._calls, self._checking))

    def estimated(self, units: Ints) -> PolicySummary:
        """In place of `on_held_out`, when there is no time for it."""
        score = self.study.estimated(units)
        figures = {"late_pct": round(score.late_pct, 2), "mean_s": round(score.mean_s, 2)}
        return PolicySummary({**figures}, [], batched=False)

    def plan(self, searcher: SimulatedSearch, units: Ints, method: str) -> FleetPlan:
        """Call it last, once every score that the answer shows has been asked for."""
        study, sites, candidate = self.study, self.study.ground.sites, searcher.fleet(units)
        score, verdict = searcher.score(units), self._verdict(candidate)
        region = candidate.region or study.ground.region
        by = f"the simulator with {study.policy}"
        if any(each.is_rough for each in self._searches):
            by = "the queueing model, in part or whole, as the time ran out"
        self._progress(1.0)
        return FleetPlan(
            replace(study.problem, ground=replace(study.ground, region=region)),
            "simulation",
            method,
            np.arange(len(units)).repeat(units),
            f"{self.objective.name} on the planning calls",
            round(self.objective.value(units, score.late_pct, score.mean_s), 2),
            timed_out=self._estimating.hit or self._searching.hit or self._checking.hit,
            counts_units=True,
            standing=tuple(post for post in fixed_posts(region) if post not in candidate.closed),
            verdict=verdict,
            estimates=(study.estimate.score(self.present), study.estimate.score(units)),
            changes={
                site.id: change
                for site, change in zip(sites, (units - self.present).tolist(), strict=True)
                if change
            },
            closed=tuple(candidate.closed),
            options_by=by,
        )

    def _verdict(self, candidate: CandidateFleet) -> PlanCheck:
        study, today = self.study, CandidateFleet(self.present)
        setting = len(self._calls), study.samples.generated, study.policy
        try:
            before = self.on_held_out(today)
            after = before if candidate.key == today.key else self.on_held_out(candidate)
        except OutOfTimeError:
            before, after = self.estimated(self.present), self.estimated(candidate.units)
            return PlanCheck(*setting, before, after, None)
        return PlanCheck(*setting, before, after, Areas(study.ground.region))
