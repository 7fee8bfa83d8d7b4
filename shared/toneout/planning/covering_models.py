"""The covering planners: the fewest sites, the most covered, and the most expected cover."""

import math

import numpy as np

from toneout.errors import InputError
from toneout.geo import Flags, Ints
from toneout.location.covering import fewest_sites, most_covered
from toneout.planning.problem import SiteProblem
from toneout.planning.result import SitePlan
from toneout.search.deadline import Deadline, Progress, no_progress

_METHOD = "integer programming"


def set_cover(
    problem: SiteProblem,
    *,
    share: float = 1.0,
    time_limit_s: float | None = 60,
    progress: Progress = no_progress,
) -> SitePlan:
    """The fewest sites that put this share of the demand within the standard."""
    if not 0 < share <= 1:
        raise InputError(f"the share to cover must be above 0 and at most 1, not {share:g}")
    reach, weight, deadline = _reach(problem), problem.weight, Deadline(time_limit_s)
    beyond = (weight > 0) & ~reach.any(axis=1)
    spare = (1 - share) * weight.sum() - weight[beyond].sum()
    if spare < -1e-12 * weight.sum() * (share < 1):
        raise InputError(_why_not(problem, beyond))
    left = (weight > 0) & ~reach[:, problem.kept].any(axis=1)
    found = fewest_sites(reach[left], weight[left], max(spare, 0), deadline, progress)
    progress(1.0)
    chosen, bound = np.union1d(problem.kept, found.sites), len(problem.kept) + (found.bound or 0)
    timed_out = deadline.hit and bound < len(chosen)
    return SitePlan(
        problem, "set covering", _METHOD, chosen, "sites", len(chosen), bound, timed_out
    )


def max_cover(
    problem: SiteProblem,
    p: int,
    *,
    time_limit_s: float | None = 60,
    progress: Progress = no_progress,
) -> SitePlan:
    """The `p` sites that put the most demand within the standard."""
    problem.check_count(p)
    return _most(problem, p, None, np.ones(problem.site_count, np.int64), time_limit_s, progress)


def expected_cover(
    problem: SiteProblem,
    units: int,
    busy_fraction: float = 0.3,
    *,
    time_limit_s: float | None = 60,
    progress: Progress = no_progress,
) -> SitePlan:
    """Sites for `units`, so that the most demand can expect a free one within the standard.

    Each is busy so much of the time, whatever the others do. A site may have several: on a
    region, up to its capacity. A kept site has at least one.
    """
    if not 0 <= busy_fraction < 1:
        raise InputError(f"the busy fraction must be 0 or more and below 1, not {busy_fraction:g}")
    return _most(problem, units, busy_fraction, problem.room(units), time_limit_s, progress)


def _most(
    problem: SiteProblem,
    count: int,
    busy: float | None,
    room: Ints,
    time_limit_s: float | None,
    progress: Progress,
) -> SitePlan:
    deadline, kept = Deadline(time_limit_s), np.bincount(problem.kept, minlength=len(room))
    reach, weight = _reach(problem), problem.weight
    found = most_covered(reach, weight, count, busy or 0.0, kept, room, deadline, progress)
    progress(1.0)
    demand, expected = "calls a day" if problem.ground else "weight", busy is not None
    figures = {"busy_fraction": busy or 0.0, "expected_share": found.value / float(weight.sum())}
    return SitePlan(
        problem,
        "maximal expected covering" if expected else "maximal covering",
        _METHOD,
        found.sites,
        f"{demand} expected to be covered" if expected else f"{demand} covered",
        found.value,
        found.bound,
        deadline.hit,
        counts_units=expected,
        figures=figures if expected else {},
    )


def _reach(problem: SiteProblem) -> Flags:
    if problem.standard is None or not 0 <= problem.standard < math.inf:
        raise InputError("covering needs a standard: the cost up to which a point is covered")
    return problem.cost <= problem.standard


def _why_not(problem: SiteProblem, beyond: Flags) -> str:
    nearest = np.where(beyond, problem.cost.min(axis=1), 0)
    most = math.floor(1000 * problem.weight[~beyond].sum() / problem.weight.sum()) / 1000
    unit, worst = " s" if problem.ground else "", int(nearest.argmax())
    away = f"{math.ceil(nearest[worst] * 1000) / 1000:.10g}" if nearest[worst] < math.inf else "inf"
    smaller = f", or ask for a share of at most {most:g}" if most > 0 else ""
    return (
        f"no candidate is within {problem.standard:g}{unit} of {beyond.sum():,} of the demand "
        f"points; {problem.point_name(worst)} is {away}{unit} from its nearest. Raise the "
        f"standard, add sites{smaller}"
    )
