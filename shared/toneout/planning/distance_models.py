"""The p-median and p-centre planners: the least mean cost, and the least worst cost."""

import math
from collections.abc import Callable

import numpy as np

from toneout.errors import InputError
from toneout.geo import Floats
from toneout.location.genetic import evolve_sites, repeated_median
from toneout.location.result import SiteChoice
from toneout.planning.problem import SiteProblem
from toneout.planning.result import SitePlan
from toneout.search.deadline import Deadline, Progress, no_progress

_HEURISTICS = {"greedy": "repeated 1-median", "genetic": "genetic algorithm"}


def median(
    problem: SiteProblem,
    p: int,
    *,
    method: str = "exact",
    seed: int = 1,
    time_limit_s: float | None = 60,
    progress: Progress = no_progress,
) -> SitePlan:
    """The `p` sites with the least weighted sum of costs, each point using its cheapest.

    `method` is `exact`, `swap` (the same, with no branching), `greedy` or `genetic`.
    """
    from toneout.location.median import solve_median

    methods = {"exact": "branch and bound", "swap": "vertex substitution"} | _HEURISTICS
    choice = _RemainingChoice(problem, p, method, methods, time_limit_s)
    cost, weight, deadline = choice.cost, choice.weight, choice.deadline
    if choice.count and method not in _HEURISTICS:
        branch = method == "exact"
        found = solve_median(
            cost,
            weight,
            choice.count,
            seed=seed,
            branch=branch,
            deadline=deadline,
            progress=progress,
        )
    else:
        found = choice.by_heuristic(lambda paid: float(weight @ paid), seed, progress)
    progress(1.0)
    objective = "seconds of response a day" if problem.ground else "weighted sum of costs"
    return choice.plan("p-median", objective, found)


def centre(
    problem: SiteProblem,
    p: int,
    *,
    method: str = "exact",
    seed: int = 1,
    time_limit_s: float | None = 60,
    progress: Progress = no_progress,
) -> SitePlan:
    """The `p` sites with the least worst cost, among the points that have any weight.

    `method` is `exact`, `greedy` or `genetic`. Of the many plans with the best worst cost,
    `exact` looks for one with a low mean.
    """
    from toneout.location.centre import solve_centre

    methods = {"exact": "search over radii"} | _HEURISTICS
    choice = _RemainingChoice(problem, p, method, methods, time_limit_s)
    if choice.count and method == "exact":
        found = solve_centre(choice.cost, choice.weight, choice.count, choice.deadline, progress)
    else:
        found = choice.by_heuristic(lambda paid: float(paid.max()), seed, progress)
    progress(1.0)
    objective = "worst response, in seconds" if problem.ground else "worst cost"
    return choice.plan("p-centre", objective, found)


class _RemainingChoice:
    """What is left to choose once the kept sites are folded into the costs, which are finite."""

    def __init__(
        self,
        problem: SiteProblem,
        p: int,
        method: str,
        methods: dict[str, str],
        time_limit_s: float | None,
    ) -> None:
        if method not in methods:
            raise InputError(f"there is no method {method!r}; use {', '.join(methods)}")
        problem.check_count(p)
        self._problem, self._method, self._method_name = problem, method, methods[method]
        self.deadline, self.count = Deadline(time_limit_s), p - len(problem.kept)
        points = np.flatnonzero(problem.weight > 0)
        cost, self.weight = problem.cost[points], problem.weight[points]
        if not (finite := np.isfinite(cost)).all():
            for point in points[~finite.any(axis=1)].tolist():
                raise InputError(f"no site can serve {problem.point_name(point)}")
            # Dearer, even for the lightest point, than any plan that serves them all.
            dearest = self.weight @ cost.max(axis=1, where=finite, initial=0)
            cost[~finite] = math.ceil(2 * dearest / self.weight.min() + 1)
        self._others = np.setdiff1d(np.arange(problem.site_count), problem.kept)
        self._paid = cost[:, problem.kept].min(axis=1, initial=math.inf)
        self.cost = np.minimum(cost[:, self._others], self._paid[:, None])

    def by_heuristic(
        self, objective: Callable[[Floats], float], seed: int, progress: Progress
    ) -> SiteChoice:
        if not self.count:
            return SiteChoice(self._others[:0], objective(self._paid), objective(self._paid))
        sites = repeated_median(self.cost, self.weight, self.count)
        if self._method == "genetic":
            sites = evolve_sites(self.cost, sites, objective, seed, self.deadline, progress)
        return SiteChoice(sites, objective(self.cost[:, sites].min(axis=1)))

    def plan(self, model: str, objective: str, found: SiteChoice) -> SitePlan:
        problem, chosen = self._problem, np.union1d(self._problem.kept, self._others[found.sites])
        plan = SitePlan(
            problem,
            model,
            self._method_name,
            chosen,
            objective,
            found.value,
            found.bound,
            self.deadline.hit and found.bound != found.value,
        )
        for point in np.flatnonzero(np.isinf(plan.point_cost) & (problem.weight > 0)).tolist():
            verdict = "can serve" if plan.optimal else "was found that serves"
            raise InputError(
                f"no plan of {len(chosen)} sites {verdict} every point; "
                f"the best leaves out {problem.point_name(point)}"
            )
        return plan
