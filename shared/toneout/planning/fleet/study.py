"""Reads the region, candidate sites and calls that the fleet planners start from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.generation.model import Assumptions
from toneout.evaluation.runs.scenario import ScenarioRequest
from toneout.planning.candidates import NODE_SITES, region_problem
from toneout.planning.fleet.quick_simulation import QuickSimulation, Waypoints
from toneout.planning.placements import PlacementSpace
from toneout.planning.problem import RegionContext, SiteProblem
from toneout.planning.roster import Roster
from toneout.planning.samples import CHECKED_CALLS, Samples, check_sizes, take_samples
from toneout.policies import find_policy
from toneout.region.calls import Call
from toneout.region.load import load_region

SEARCHED_CALLS = 24_000
MOST_SITES = 500
_ZONES = 1000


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

    @cached_property
    def _waypoints(self) -> Waypoints:
        return Waypoints(self.ground.region, self.ground.sites)

    def quick_on(self, calls: Sequence[Call]) -> QuickSimulation:
        """For those of the calls that need the units that are planned."""
        return QuickSimulation(self._waypoints, self.roster, self.roster.own_calls(calls))

    @cached_property
    def quick(self) -> QuickSimulation:
        return self.quick_on(self.samples.planning)

    @cached_property
    def calls_per_year(self) -> float:
        needing = np.mean([self.roster.units_needed(call) > 0 for call in self.samples.planning])
        return 365 * self.samples.calls_per_day * float(needing)

    def placements(self, stay: bool = False) -> PlacementSpace:
        """With `stay`, today's units keep their stations."""
        present = self.roster.present_or_refuse()
        least = present.copy() if stay else np.zeros_like(present)
        least[self.problem.kept] = np.maximum(least[self.problem.kept], 1)
        most = np.maximum(self.roster.room, present * stay)
        return PlacementSpace(least, most, self.problem.cost)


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

    The simulator plays `policy` on up to `checked_calls` of the held-out calls. 0 leaves it out.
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
