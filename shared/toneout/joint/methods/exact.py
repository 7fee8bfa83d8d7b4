"""The exact search, by CP-SAT, over the pairs that the bound could not rule out."""

import math
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from toneout.geo import Flags, Floats, Ints
from toneout.joint.methods.arcs import Arcs, RoleCover
from toneout.joint.reach import Reach
from toneout.search.deadline import Deadline

_STEPS_PER_UNIT = 1e6
"""CP-SAT takes integers. Costs are rounded down, so that its bound stays true."""
_MOST_STEPS = 2.0**60
_STEPS_PER_SHARE = 2**36


class ExactResult(NamedTuple):
    """CP-SAT's best choice, and its bound."""

    choice: Ints
    bound: float
    """On the plans that use only the promising pairs."""


class _CpSatModel:
    """Boolean variables and linear rows, written straight into CP-SAT's model for speed."""

    def __init__(self, all_costs: float) -> None:
        self.steps_per_unit = min(_STEPS_PER_UNIT, _MOST_STEPS / max(all_costs, 1.0))
        self.model = cp_model.CpModel()
        self._size = 0

    def variables(self, cost: Floats, hint: Flags) -> Ints:
        proto = self.model.proto
        indexes = np.arange(self._size, self._size + len(cost))
        self._size += len(cost)
        for _ in indexes:
            proto.variables.add().domain.extend((0, 1))
        steps = np.floor(cost * self.steps_per_unit).astype(np.int64)
        proto.objective.vars.extend(indexes[steps != 0].tolist())
        proto.objective.coeffs.extend(steps[steps != 0].tolist())
        proto.solution_hint.vars.extend(indexes.tolist())
        proto.solution_hint.values.extend(hint.astype(int).tolist())
        return indexes

    def exactly_one(self, variables: list[int]) -> None:
        self.model.proto.constraints.add().exactly_one.literals.extend(variables)

    def any_of(self, literals: list[int]) -> None:
        self.model.proto.constraints.add().bool_or.literals.extend(literals)

    def at_most(self, variables: list[int], factors: list[int], limit: int) -> None:
        row = self.model.proto.constraints.add().linear
        row.vars.extend(variables)
        row.coeffs.extend(factors)
        row.domain.extend((cp_model.INT_MIN, limit))


class ReducedProblem:
    """The promising pairs and the incumbent's, with the zones that they leave open."""

    def __init__(self, arcs: Arcs, promising: Flags, incumbent: Ints) -> None:
        self.arcs, self.incumbent = arcs, incumbent
        self.kept = promising.copy()
        self.kept[np.arange(len(incumbent)), incumbent] = True
        self.reaches = [_undecided(arcs, cover, self.kept) for cover in arcs.covers]
        covering = sum(np.count_nonzero(reach.covers) for reach, _ in self.reaches)
        self.terms = int(2 * np.count_nonzero(self.kept) + covering)


def search_exactly(
    reduced: ReducedProblem, slack: float, work: float, deadline: Deadline
) -> ExactResult:
    """Stops after `work` of deterministic time, or once the bound is within `slack` of the plan."""
    arcs, kept, incumbent = reduced.arcs, reduced.kept, reduced.incumbent
    vehicle, destination = np.nonzero(kept)
    # Each vehicle's costs count from its least, to keep the integers small.
    least = np.where(kept, arcs.cost, np.inf).min(axis=1)
    constant = float(least.sum() + arcs.shortage.sum())
    cost = arcs.cost[kept] - least[vehicle]
    program = _CpSatModel(cost.sum() + sum(cover.reward + cover.penalty for cover in arcs.covers))
    goes = np.full(kept.shape, -1)
    goes[kept] = program.variables(cost, incumbent[vehicle] == destination)
    for options in goes:
        program.exactly_one(options[options >= 0].tolist())
    for crowded in np.flatnonzero(kept.sum(axis=0) > arcs.capacity):
        comers = goes[kept[:, crowded], crowded].tolist()
        program.at_most(comers, [1] * len(comers), int(arcs.capacity[crowded]))
    for cover, (reach, lost) in zip(arcs.covers, reduced.reaches, strict=True):
        to_site = goes[cover.vehicles, arcs.sites]
        _add_coverage(program, cover, reach, lost, to_site, arcs.posted(cover, incumbent))
        constant += cover.reward * lost

    solver = _solver(work, deadline, slack * program.steps_per_unit)
    status = solver.solve(program.model)
    if status != cp_model.OPTIMAL and solver.deterministic_time < work:
        # CP-SAT may give up a little before its time limit.
        deadline.hit = deadline.left_s() < 0.05
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return ExactResult(incumbent, -math.inf)
    taken = np.array(list(solver.response_proto.solution), bool)[: len(vehicle)]
    bound = constant + solver.best_objective_bound / program.steps_per_unit
    return ExactResult(destination[taken], bound)


def _undecided(arcs: Arcs, cover: RoleCover, kept: Flags) -> tuple[Reach, float]:
    """The zones whose cover is still open, merged anew, and the share that is surely lost."""
    reach, options = cover.reach, kept[cover.vehicles]
    to_site = options[:, arcs.sites]
    open_zone = np.ones(len(reach.share), bool)
    for sites in to_site[to_site.sum(axis=1) == options.sum(axis=1)]:
        open_zone &= ~reach.covers[sites].all(axis=0)
    covers = reach.covers[:, open_zone] & to_site.any(axis=0, keepdims=True).T
    share = reach.share[open_zone]
    return Reach.merged(covers, share), float(share[~covers.any(axis=0)].sum())


def _add_coverage(
    program: _CpSatModel, cover: RoleCover, reach: Reach, lost: float, to_site: Ints, posted: Ints
) -> None:
    sites = np.flatnonzero(reach.covers.any(axis=1))
    held = program.variables(np.zeros(len(sites)), np.isin(sites, posted))
    for site, is_held in zip(sites.tolist(), held.tolist(), strict=True):
        comers = to_site[to_site[:, site] >= 0, site].tolist()
        program.any_of([~is_held, *comers])
    bare = np.asarray(~reach.covers[posted].any(axis=0))
    uncovered = program.variables(cover.reward * reach.share, bare).tolist()
    for zone, covering in zip(uncovered, reach.covers[sites].T, strict=True):
        program.any_of([zone, *held[covering].tolist()])

    spare = cover.spare - lost
    if cover.penalty and reach.share.sum() > spare:
        hint = np.array([reach.share[bare].sum() > spare])
        under = program.variables(np.array([cover.penalty]), hint).tolist()
        steps = np.floor(reach.share * _STEPS_PER_SHARE).astype(np.int64).tolist()
        limit = math.floor(spare * _STEPS_PER_SHARE)
        program.at_most(uncovered + under, [*steps, min(0, limit - sum(steps))], limit)


def _solver(work: float, deadline: Deadline, slack_steps: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    settings = solver.parameters
    settings.num_workers = 1
    settings.random_seed = 1
    settings.max_deterministic_time = work
    settings.max_time_in_seconds = max(deadline.left_s(), 0.0)
    settings.absolute_gap_limit = slack_steps
    settings.catch_sigint_signal = False
    # The bound has done the presolving, and covering needs its clauses in the linear relaxation.
    settings.cp_model_presolve = False
    settings.cp_model_probing_level = 0
    settings.symmetry_level = 0
    settings.linearization_level = 2
    settings.add_lp_constraints_lazily = False
    return solver
