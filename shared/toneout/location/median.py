"""The p-median: vertex substitution, then branch and bound on a Lagrangian relaxation.

The relaxation, and the fixing of sites by its penalties, follow Christofides and Beasley.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toneout.geo import Floats, Ints
from toneout.location.kernels import ascend
from toneout.location.result import SiteChoice
from toneout.location.swaps import Ranking, VertexSubstitution
from toneout.search.deadline import Deadline, Progress, no_progress

_ROUNDING = 1e-9
_RESTARTS = 16
_SWAP_SHARE = 0.15
"""Below the root, the work of looking for plans, as a share of that of bounding."""
_WORK_PER_ROUND = 100_000
"""What Python adds to each call of the kernel."""


class _Effort(NamedTuple):
    """Limits on the steps of the Lagrangian bound.

    Sites are fixed after each round. The step halves after `patience` steps with no gain.
    """

    rounds: int
    steps: int
    patience: int
    pace: float


_ROOT, _BRANCH = _Effort(12, 150, 20, 2.0), _Effort(3, 40, 6, 1.0)


@dataclass(frozen=True, slots=True)
class _Node:
    """The plans that have the sites `opened`, and otherwise only some of those that are `free`."""

    opened: Ints
    free: Ints
    ranking: Ranking
    price: Floats
    bound: float
    share: float
    """Of the whole tree, for the progress bar."""


def solve_median(
    cost: Floats,
    weight: Floats,
    count: int,
    *,
    seed: int = 1,
    work: float = math.inf,
    branch: bool = True,
    deadline: Deadline | None = None,
    progress: Progress = no_progress,
) -> SiteChoice:
    """The `count` columns of finite `cost` with the least weighted sum of each row's cheapest.

    It ends on proof, or after `work`, of which a core does some 500 million a second.
    Without `branch` it ends after the first bound.
    """
    weighted = cost * weight[:, None]
    favourites = np.unique(weighted.argmin(axis=1))
    if count == 1:
        sites = np.array([weighted.sum(axis=0).argmin()])
    elif len(favourites) <= count:
        others = np.setdiff1d(np.arange(cost.shape[1]), favourites)
        sites = np.union1d(favourites, others[: count - len(favourites)])
    else:
        tree = _BranchAndBound(weighted, weight, count, work, deadline or Deadline(None))
        return tree.search(np.random.default_rng(seed), branch, progress)
    value = float(weighted[:, sites].min(axis=1).sum())
    return SiteChoice(sites, value, value)


def _grain(cost: Floats) -> float:
    """The least by which two plans can differ, if the costs have up to three decimals."""
    for grain in (1.0, 0.1, 0.01, 0.001):
        parts = (part / grain for part in (cost[0], cost))
        if all((np.abs(part - np.rint(part)) <= 1e-13 * part).all() for part in parts):
            return grain
    return 0.0


class _BranchAndBound:
    """A depth-first search that opens or shuts one site at each branch."""

    def __init__(
        self, cost: Floats, weight: Floats, count: int, work: float, deadline: Deadline
    ) -> None:
        self._count, self._grain = count, _grain(cost)
        self._work, self._deadline, self._bounding_work = work, deadline, 0
        self._swaps = VertexSubstitution(cost, count)
        self._points = np.zeros((6, len(cost)))
        self._points[2] = weight / weight.mean()
        self._dearest = cost.max(axis=1)

    @property
    def _enough(self) -> float:
        """A bound above this leaves no room for a better plan."""
        value = self._swaps.value
        return value - max(self._grain - _ROUNDING * value, _ROUNDING * value / 2)

    def _spent(self) -> bool:
        return self._swaps.work + self._bounding_work >= self._work or self._deadline.passed()

    def search(self, rng: Generator, branch: bool, progress: Progress) -> SiteChoice:
        swaps, sites = self._swaps, np.arange(len(self._swaps.by_site))
        swaps.improve(swaps.greedy())
        price, floor = swaps.by_site[swaps.best].min(axis=0), swaps.ranking.cost[:, 0].sum()
        stack = self._expand(_Node(sites[:0], sites, swaps.ranking, price, floor, 1.0), _ROOT)
        for _ in range(_RESTARTS if stack else 0):
            if not self._spent():
                swaps.improve(swaps.shaken(rng))
        while stack and branch and not self._spent():
            if (node := stack.pop()).bound <= self._enough:
                stack += self._expand(node, _BRANCH)
            progress(max(0.0, 1 - sum(each.share for each in stack)))
        bound = min((node.bound for node in stack if node.bound <= self._enough), default=math.inf)
        if self._grain and math.isfinite(bound):
            bound = math.ceil(bound * (1 - _ROUNDING) / self._grain) * self._grain
        return SiteChoice(np.sort(swaps.best), swaps.value, min(float(bound), swaps.value))

    def _expand(self, node: _Node, effort: _Effort) -> list[_Node]:
        """Bounds a node and fixes what sites it can. Its children, with the likelier last."""
        swaps, points, is_root = self._swaps, self._points, effort is _ROOT
        opened, free, ranking, bound = node.opened, node.free.copy(), node.ranking, node.bound
        worth, usage, _ = sites = np.zeros((3, len(swaps.by_site)))
        points[0], pace = node.price, effort.pace
        for _ in range(effort.rounds):
            if (wanted := self._count - len(opened)) in (0, len(free)):
                break
            ranking = ranking.narrowed(free)
            points[1] = swaps.by_site[opened].min(axis=0) if len(opened) else self._dearest
            np.minimum(points[0], points[1], out=points[0])
            # Aiming past the best plan keeps the steps from dwindling just short of it.
            target = swaps.value + (0 if is_root else max(swaps.value - bound, 0))
            aim = (target, self._enough, pace, effort.patience, effort.steps)
            reached, pace, work = ascend(
                ranking.site, ranking.cost, swaps.by_site, free, wanted, points, sites, *aim
            )
            self._bounding_work += work + _WORK_PER_ROUND
            before, bound = bound, max(bound, reached)
            free = free[np.argsort(-worth[free], kind="stable")]
            may_swap = is_root or swaps.work < _SWAP_SHARE * self._bounding_work
            if may_swap and bound <= self._enough:
                for liked in (free, free[np.argsort(-usage[free], kind="stable")]):
                    swaps.improve(np.append(opened, liked[:wanted]))
            if bound > self._enough:
                return []
            slack, ranked = self._enough - reached, worth[free]
            must, cannot = ranked - ranked[wanted] > slack, ranked[wanted - 1] - ranked > slack
            opened, free = np.append(opened, free[must]), free[~(must | cannot)]
            is_slow = bound - before < 0.3 * (self._enough - bound)
            if self._spent() or (is_slow and not is_root):
                break
        if (wanted := self._count - len(opened)) in (0, len(free)):
            swaps.offer(np.append(opened, free[:wanted]))
            return []
        at = int(np.abs(usage[free] - 0.5).argmin())
        shut = _Node(opened, np.delete(free, at), ranking, points[0].copy(), bound, node.share / 2)
        return [shut, replace(shut, opened=np.append(opened, free[at]))]
