"""One question put to a study: its clock, its searches, and the simulator's word on the answer."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from toneout.evaluation.summary import Summary, summarise
from toneout.evaluation.trial import Trial, play
from toneout.geo import Ints
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.plan import FleetPlan, Verdict
from toneout.planning.fleet.searches import Searcher
from toneout.planning.fleet.study import FleetStudy
from toneout.planning.folder import rehoused
from toneout.planning.search.housing import Housing
from toneout.planning.search.roster import fixed_posts
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.search.deadline import Deadline, Progress, part_of

FINALISTS = 3
_SEARCH_SHARE, _FINAL_SHARE = 0.4, 0.65
"""Of the time and of the progress bar: where the search ends, and where the finalists' runs do."""
_CALLS_A_SECOND = 40
"""How many held-out calls are played for each second of the limit, so that all the runs fit."""


class _OutOfTimeError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Draft:
    units: Ints
    closed: Collection[str] = ()
    region: Region | None = None
    """If units of other roles have had to move too."""


class Inquiry:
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
        self._searching, self._choosing, self._checking = (
            Deadline(time_limit_s and share * time_limit_s)
            for share in (_SEARCH_SHARE, _FINAL_SHARE, 1)
        )
        affordable = study.checked_calls if time_limit_s is None else time_limit_s * _CALLS_A_SECOND
        self._checked = int(min(study.checked_calls, affordable))
        self.planning_calls = study.samples.planning[: self._checked // FINALISTS]
        """Those that the simulator plays before the answer is settled."""

    def searched(self, share: float) -> None:
        self._progress(share * _SEARCH_SHARE)

    def searcher(self, housing: Housing, *, resizes: bool = False) -> Searcher:
        screen = self.study.screen
        return Searcher(screen, housing, self.objective, self._rng, self._searching, resizes)

    def search_again(self) -> None:
        """Later searches may use the time of the finalists."""
        self._searching = self._choosing

    def rehearsed(self, drafts: Sequence[Draft]) -> list[Summary] | None:
        """By the simulator, on some of the planning calls."""
        span = _SEARCH_SHARE, _FINAL_SHARE
        return self._simulated(drafts, self.planning_calls, self._choosing, span)

    def winner(self, finalists: Sequence[Draft]) -> Draft:
        """The first, which far more calls have chosen, unless the simulator is sure of another.

        Under `nearest` it would only play the same rules on fewer calls, so it is not asked.
        """
        best, lowest = finalists[0], 0.0
        has_a_say = len(finalists) > 1 and self.study.policy != "nearest"
        if not has_a_say or not (runs := self.rehearsed(finalists)):
            return best
        for rival, run in zip(finalists[1:], runs[1:], strict=True):
            change = run.difference(runs[0], self.objective.figure)
            if change and change.high < 0 and change.estimate < lowest:
                best, lowest = rival, change.estimate
        return best

    def plan(self, draft: Draft, model: str, method: str) -> FleetPlan:
        study, units, sites = self.study, draft.units, self.study.ground.sites
        score, verdict = study.screen.score(units), self._verdict(draft)
        region = draft.region or study.ground.region
        self._progress(1.0)
        return FleetPlan(
            replace(study.problem, ground=replace(study.ground, region=region)),
            model,
            method,
            np.arange(len(units)).repeat(units),
            f"{self.objective.name} on the planning calls",
            round(self.objective.value(units, score.late_pct, score.mean_s), 2),
            timed_out=self._searching.hit or self._choosing.hit or self._checking.hit,
            counts_units=True,
            standing=tuple(post for post in fixed_posts(region) if post not in draft.closed),
            verdict=verdict,
            changes={
                site.id: change
                for site, change in zip(sites, (units - self.present).tolist(), strict=True)
                if change
            },
            closed=tuple(draft.closed),
        )

    def _verdict(self, draft: Draft) -> Verdict:
        samples, both = self.study.samples, [Draft(self.present), draft]
        calls = samples.held_out[: max(self._checked, 0) or len(samples.planning)]
        screen, runs = self.study.screen_on(calls), None
        if self._checked:
            same = np.array_equal(draft.units, self.present) and not draft.closed
            runs = self._simulated(both[same:], calls, self._checking, (_FINAL_SHARE, 1))
        screened = screen.score(self.present), screen.score(draft.units)
        simulated = (runs[0], runs[-1]) if runs else None
        return Verdict(len(calls), samples.generated, self.study.policy, screened, simulated)

    def _simulated(
        self,
        drafts: Sequence[Draft],
        calls: Sequence[Call],
        deadline: Deadline,
        span: tuple[float, float],
    ) -> list[Summary] | None:
        def shown(share: float) -> None:
            if deadline.passed():
                raise _OutOfTimeError
            self._progress(span[0] + share * (span[1] - span[0]))

        if not calls or deadline.passed():
            return None
        scenario = replace(self.study.samples.scenario, history=calls, model=None)
        trial = Trial(self.study.policy)
        try:
            outcomes = [
                play(scenario, self._region(draft), trial, part_of(shown, at, len(drafts)))
                for at, draft in enumerate(drafts)
            ]
        except _OutOfTimeError:
            return None
        return [summarise([outcome.records], 0, same_calls=True) for outcome in outcomes]

    def _region(self, draft: Draft) -> Region:
        """As the plan's folder would load."""
        ground = self.study.ground
        region = draft.region or ground.region
        homes = [
            site
            for site, count in zip(ground.sites, draft.units, strict=True)
            for _ in range(count)
        ]
        units = {unit.id: unit for unit in rehoused(region, self.study.roster.moving, homes)}
        posts = {name: post for name, post in region.posts.items() if name not in draft.closed}
        posts |= {home.id: home for home in homes}
        if posts.keys() != region.posts.keys():
            region = replace(region, compliance={}, preferences={})
        return replace(region, posts=posts, units=units)
