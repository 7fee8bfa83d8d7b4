"""Small problems, and their optima by enumeration."""

import itertools

import numpy as np
from hypothesis import strategies as st

from toneout import planning


@st.composite
def problems(draw):
    """A problem and a number of sites: with ties, fractions, weights of 0 and kept sites."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    points, sites = rng.integers(1, 30), rng.integers(1, 11)
    cost = rng.random((points, sites)) * (top := rng.choice([4, 100]))
    weight = rng.integers(5, size=points) * rng.choice([1, 0.1, np.pi])
    weight[0] += 1
    count = int(rng.integers(1, min(sites, 5) + 1))
    keep = rng.permutation(sites)[: rng.integers(count + 1) * rng.integers(2)]
    cost = cost.round(rng.choice([0, 2, 12]))
    return planning.matrix_problem(cost, weight, keep=keep, standard=0.3 * top), count


def choices(problem, count, repeats=False):
    """Every plan that has the kept sites."""
    pick = itertools.combinations_with_replacement if repeats else itertools.combinations
    plans = pick(range(problem.site_count), count)
    return [list(plan) for plan in plans if set(problem.kept) <= set(plan)]
