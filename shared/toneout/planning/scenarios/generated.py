"""Scenarios that are drawn at random: as Zhao and Dan do, or on a cost matrix."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from toneout.errors import InputError
from toneout.geo import Floats, Ints
from toneout.planning.problem import SiteProblem
from toneout.planning.scenarios.model import Scenarios, check_size

_SHARES = np.array([[0.10, 0.10, 0.02, 0.20], [0.03, 0.07, 0.08, 0.02], [0.11, 0.20, 0.03, 0.04]])
_WIDTH, _HEIGHT, _CELL, _SPEED, _DELAY, _SERVICE, _SETUP = 40, 30, 10, 30, 15, 20, 3.0


class PaperCase(NamedTuple):
    """The size of one of the paper's test cases."""

    bases: int
    units: int
    calls: float
    trips: int
    threshold: float = 0.0


CASES = {
    1: PaperCase(5, 3, 10, 8),
    2: PaperCase(5, 3, 10, 8, 30),
    3: PaperCase(5, 4, 10, 5),
    4: PaperCase(5, 4, 10, 5, 30),
    5: PaperCase(5, 5, 10, 4),
    6: PaperCase(5, 5, 10, 4, 30),
    7: PaperCase(20, 20, 40, 4),
    8: PaperCase(25, 25, 50, 5),
    9: PaperCase(30, 30, 60, 6),
}


def paper_scenarios(
    bases: int = 5,
    calls: float = 10,
    *,
    count: int = 30,
    threshold: float = 0.0,
    most_calls: int | None = None,
    literal: bool = False,
    seed: int = 1,
) -> Scenarios:
    """The generator of Zhao and Dan, with `calls` a scenario on average and bases at random.

    Its rates are taken as by the hour, and its times as minutes. With `literal` no unit is
    converted. A scenario of over `most_calls`, which a fleet could not serve, is drawn again.
    """
    if bases < 1:
        raise InputError(f"there must be 1 base or more, not {bases}")
    rng, hour = np.random.default_rng(seed), 1 if literal else 60
    first, received = _arrivals(rng, count, calls, hour, bases, most_calls)
    total = len(received)
    row, column = np.divmod(rng.choice(_SHARES.size, total, p=_SHARES.ravel()), _SHARES.shape[1])
    places = (np.column_stack([column, row]) + rng.random((total, 2))) * _CELL
    homes = rng.random((bases, 1, 2)) * (_WIDTH, _HEIGHT)
    travel = hour * np.linalg.norm(homes - places, axis=2) / _SPEED
    travel += rng.uniform(0, _DELAY, travel.shape)
    service = rng.exponential(1 / _SERVICE if literal else _SERVICE, total)
    problem = SiteProblem(_SETUP + travel.T, np.full(total, 1 / count), standard=threshold or None)
    drawn = _scenarios(problem, first, received, service, threshold, _SETUP, travel)
    return replace(drawn, time_unit="time" if literal else "minutes")


def case_scenarios(
    number: int,
    *,
    count: int = 30,
    threshold: float | None = None,
    literal: bool = False,
    seed: int = 1,
) -> Scenarios:
    """Cases 1 to 6 have the same calls, as in the paper."""
    if number not in CASES:
        raise InputError(f"there is no case {number}; the paper has 1 to {len(CASES)}")
    case = CASES[number]
    return paper_scenarios(
        case.bases,
        case.calls,
        count=count,
        threshold=case.threshold if threshold is None else threshold,
        most_calls=min(c.units * c.trips for c in CASES.values() if c.calls == case.calls),
        literal=literal,
        seed=seed,
    )


def matrix_scenarios(
    problem: SiteProblem,
    calls: float,
    span: float,
    service: float,
    *,
    count: int = 30,
    threshold: float = 0.0,
    setup: float = 0.0,
    seed: int = 1,
) -> Scenarios:
    """On average `calls` come in `span`, from the demand points by weight, and take `service`.

    The costs are the travel times, both ways, and the other times are in their unit.
    """
    if not (0 < span < math.inf and 0 <= service < math.inf):
        raise InputError("the span must be above 0, and the service time 0 or more")
    for point in np.flatnonzero(np.isinf(problem.cost).any(axis=1) & (problem.weight > 0)).tolist():
        raise InputError(f"{problem.point_name(point)} has a cost of inf; scenarios need times")
    rng = np.random.default_rng(seed)
    first, received = _arrivals(rng, count, calls, span, problem.site_count, None)
    points = rng.choice(len(problem.weight), len(received), p=problem.weight / problem.weight.sum())
    services = rng.exponential(service, len(received))
    return _scenarios(problem, first, received, services, threshold, setup, problem.cost[points].T)


def _arrivals(
    rng: Generator, count: int, calls: float, span: float, sites: int, most: int | None
) -> tuple[Ints, Floats]:
    if not calls > 0:
        raise InputError(f"the calls a scenario must be above 0, not {calls:g}")
    check_size(count, calls, count * calls, sites)
    if most is not None and most < calls:
        raise InputError(f"{calls:g} calls on average cannot be served in {most} trips")
    counts = rng.poisson(calls, count)
    while most is not None and (over := counts > most).any():
        counts[over] = rng.poisson(calls, over.sum())
    received = [rng.exponential(span / calls, each).cumsum() for each in counts]
    return np.append(0, counts.cumsum()), np.concatenate(received)


def _scenarios(
    problem: SiteProblem,
    first: Ints,
    received: Floats,
    service: Floats,
    threshold: float,
    setup: float,
    travel: Floats,
) -> Scenarios:
    count, total = len(first) - 1, len(received)
    return Scenarios(
        problem,
        names=tuple(str(number) for number in range(1, count + 1)),
        probability=np.full(count, 1 / count),
        first=first,
        calls=tuple(str(number) for number in range(1, total + 1)),
        received=received,
        service=service,
        threshold=np.full(total, float(threshold)),
        setup=setup,
        travel=travel,
        back=travel,
        source="generated",
    )
