"""What the fleet planners start from: the region, the sites, the calls, and a placing's score."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.generation.model import Assumptions
from toneout.evaluation.runs.scenario import ScenarioRequest
from toneout.formats.dates import DAY_S
from toneout.geo import Floats, Ints
from toneout.planning.candidates import NODE_SITES, region_problem
from toneout.planning.fleet.estimate import QueueEstimate, Score
from toneout.planning.folder import with_new_homes, with_sites
from toneout.planning.placements import PlacementSpace
from toneout.planning.problem import RegionContext, SiteProblem
from toneout.planning.roster import Roster, fixed_posts
from toneout.planning.samples import (
    CHECKED_CALLS,
    Samples,
    check_sizes,
    demand_of,
    lateness,
    take_samples,
)
from toneout.policies import find_policy
from toneout.region.load import load_region
from toneout.region.model import Region
from toneout.search.deadline import Deadline
from toneout.simulation.records import Records

SEARCHED_CALLS = 24_000
MOST_SITES = 500
_ZONES = 1000


@dataclass(frozen=True, eq=False)
class CandidateFleet:
    """The units at each site, and the stations that close."""

    units: Ints
    closed: Collection[str] = ()
    region: Region | None = None
    """If units of other roles have had to leave those stations."""

    @property
    def key(self) -> tuple[object, ...]:
        return self.units.tobytes(), *self.closed


@dataclass(frozen=True, eq=False)
class FleetStudy:
    """The inputs of the fleet planners. Read it once with `fleet_study` for several plans."""

    problem: SiteProblem
    ground: RegionContext
    roster: Roster
    samples: Samples
    policy: str
    checked_calls: int
    warnings: tuple[str, ...]
    _scores: dict[tuple[object, ...], Score] = field(default_factory=dict, init=False)
    _model_errors: list[Floats] = field(default_factory=list, init=False)

    @cached_property
    def estimate(self) -> QueueEstimate:
        samples = self.samples
        return QueueEstimate(self.ground, self.roster, samples.planning, samples.calls_per_day)

    def estimated(self, units: Ints) -> Score:
        """By the queueing model, less its error on the last placing that was simulated."""
        error = self._model_errors[-1] if self._model_errors else 0
        late_pct, ramped_pct, mean_s = (np.array(self.estimate.score(units)) - error).clip(0)
        return Score(min(float(late_pct), 100), min(float(ramped_pct), 100), float(mean_s))

    def simulated(
        self, candidate: CandidateFleet, deadline: Deadline | None = None, share: float = 1.0
    ) -> Score:
        """Under the policy, on the first `share` of the planning calls. None is played twice.

        Raises `OutOfTimeError` if the deadline passes first.
        """
        if (key := (candidate.key, share)) not in self._scores:
            own = np.flatnonzero(self._units_needed)
            own = own[: math.ceil(share * len(own))]
            calls = self.samples.planning[: own[-1] + 1]
            records = self.samples.play(self.region_of(candidate), self.policy, calls, deadline)
            self._scores[key] = _score(records, own)
            self._model_errors[:] = [
                np.subtract(self.estimate.score(candidate.units), self._scores[key])
            ]
        return self._scores[key]

    def region_of(self, candidate: CandidateFleet) -> Region:
        """As the plan's folder would load."""
        region, sites = candidate.region or self.ground.region, self.ground.sites
        homes = [sites[site] for site in np.arange(len(sites)).repeat(candidate.units)]
        posts = {e: region.posts[e] for e in fixed_posts(region) if e not in candidate.closed}
        posts |= {home.id: home for home in homes}
        return with_sites(
            region, [*posts.values()], with_new_homes(region, self.roster.moving, homes)
        )

    @cached_property
    def _units_needed(self) -> Ints:
        """By planning call. It refuses calls of which none needs the planned units."""
        self.roster.own_calls(self.samples.planning)
        return np.array([self.roster.units_needed(call) for call in self.samples.planning])

    @property
    def most_needed(self) -> int:
        """Of the planned units, by any one call."""
        return int(self._units_needed.max())

    def reachable_pct(self, sites: Ints) -> float:
        """The planning calls that a unit standing at one of these sites would reach in time."""
        region, calls = self.ground.region, self.roster.own_calls(self.samples.planning)
        reached, posts = 0.0, tuple(self.ground.sites[site] for site in sites)
        for level in {call.priority for call in calls}:
            demand = demand_of(region, [call for call in calls if call.priority == level])
            best_s = replace(self.ground, sites=posts, demand=demand).response_s(level).min(axis=1)
            reached += demand.calls_per_day[best_s <= region.config.priority(level).target_s].sum()
        return 100 * reached / len(calls)

    @cached_property
    def calls_per_year(self) -> float:
        return 365 * self.samples.calls_per_day * float((self._units_needed > 0).mean())

    def placements(self, stay: bool = False) -> PlacementSpace:
        """With `stay`, today's units keep their stations."""
        present = self.roster.present_or_refuse()
        least = present.copy() if stay else np.zeros_like(present)
        least[self.problem.kept] = np.maximum(least[self.problem.kept], 1)
        most = np.maximum(self.roster.room, present * stay)
        return PlacementSpace(least, most, self.problem.cost)


def _score(records: Records, calls: Ints) -> Score:
    """Where a call needs several units, the later ones count too: another role's may come first."""
    ramped, needs = lateness(records)[calls], records.needs[calls].clip(1)
    ramped = np.where(needs > 1, (ramped + 1 - records.needs_in_time[calls] / needs) / 2, ramped)
    response_s = records.response_s[calls].clip(max=DAY_S)
    return Score(
        100 * float(records.late[calls].mean()),
        100 * float(ramped.mean()),
        float(response_s.mean()),
    )


def fleet_study(
    folder: str | Path,
    sites: str | Path | Iterable[str | Path] = (),
    *,
    keep: Iterable[str] = (),
    nodes: int = NODE_SITES,
    calls: str | Path | None = None,
    assumed: Assumptions | None = None,
    unit_type: str | None = None,
    policy: str = "nearest",
    searched_calls: int = SEARCHED_CALLS,
    checked_calls: int = CHECKED_CALLS,
    seed: int = 1,
) -> FleetStudy:
    """Read a region and its calls. `sites` are candidates besides its own stations and posts.

    Placings are simulated under `policy` on `searched_calls`, and the answer on up to
    `checked_calls` of the held-out ones. With 0, that is as many as are searched.
    """
    find_policy(policy)
    check_sizes(searched_calls, checked_calls)
    region = load_region(folder)
    warnings = list(region.warnings)
    more = [sites] if isinstance(sites, str | Path) else list(sites)
    problem = region_problem(region, ["posts", *more], keep=keep, nodes=nodes, zones=_ZONES)
    if problem.site_count > MOST_SITES:
        raise InputError(f"{problem.site_count:,} sites is over the limit of {MOST_SITES}")
    assert problem.ground
    roster = Roster(region, problem.ground.sites, unit_type)
    roster.present_or_refuse()
    request = ScenarioRequest(
        Path(folder), Path(calls) if calls else None, seed=seed, assumed=assumed
    )
    samples = take_samples(request, region, searched_calls, warnings.append)
    notes = tuple(dict.fromkeys([*warnings, *problem.warnings]))
    return FleetStudy(problem, problem.ground, roster, samples, policy, checked_calls, notes)
