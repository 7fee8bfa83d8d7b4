"""Spatial queues to try the hypercube on, and a simulation that shares no code with it."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from toneout import planning
from toneout.planning.hypercube.queue.performance import Performance


class Published(NamedTuple):
    utilisation: float
    sites: str
    lists: str
    mean_response: float
    expected_coverage: float
    lost: float


TOY_TABLE = (
    Published(0.1, "123", "132 213 312 321 213", 2.123, 0.954, 0.003),
    Published(0.5, "123", "132 213 312 321 213", 4.340, 0.721, 0.134),
    Published(0.9, "124", "142 241 412 421 214", 5.355, 0.517, 0.309),
)
"""The optima of Toro-Díaz's toy case (2013), with his sites numbered from 1."""


def _right_angle(zones: np.ndarray, sites: np.ndarray) -> np.ndarray:
    return abs(zones[:, None] - sites).sum(axis=2)


def toy_case() -> planning.SiteProblem:
    zones = np.array([(10, 5), (1, 1), (7, 9), (2, 7), (6, 1)])
    return planning.matrix_problem(_right_angle(zones, zones), [20, 18, 12, 8, 6], standard=7)


def scattered(zones: int, sites: int, seed: int) -> planning.SiteProblem:
    """Generated in a square of side 20, with uneven demand."""
    rng = np.random.default_rng(seed)
    cost = 1 + _right_angle(rng.uniform(0, 20, (zones, 2)), rng.uniform(0, 20, (sites, 2)))
    return planning.matrix_problem(cost, rng.lognormal(0, 0.7, zones), standard=10)


def county(seed: int) -> planning.SiteProblem:
    """Generated at the size of Toro-Díaz's largest case: 168 two-mile squares, 121 of them sites.

    Costs are minutes at 30 miles an hour, and demand thins out from the centre.
    """
    rng = np.random.default_rng(seed)
    zones = 2.0 * np.array(list(itertools.product(range(12), range(14))))
    miles_out = np.hypot(*(zones - zones.mean(axis=0)).T)
    cost = 2 * _right_angle(zones, zones[miles_out.argsort(kind="stable")[:121]]).clip(1)
    weight = np.exp(-miles_out / 6) * rng.lognormal(0, 0.5, len(zones))
    return planning.matrix_problem(cost, weight, standard=9)


def simulate_queue(queue: Performance, calls: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Plays Poisson calls on the same lists, and returns what `sent` and `busy` should be."""
    rng, system = np.random.default_rng(seed), queue.system
    times = rng.exponential(1 / system.rate.sum(), calls).cumsum()
    zones = rng.choice(len(system.rate), calls, p=system.rate / system.rate.sum())
    lengths = rng.exponential(1, calls)
    lists, service = queue.lists.T.tolist(), system.service[:, queue.stations].tolist()
    free_at = [[0.0] * count for count in queue.units]
    answered, worked = [[0] * len(each) for each in lists], [0.0] * len(free_at)
    for now, zone, length in zip(times.tolist(), zones.tolist(), lengths.tolist(), strict=True):
        for place, station in enumerate(lists[zone]):
            if free_at[station][0] <= now:
                job = length * service[zone][station]
                heapq.heapreplace(free_at[station], now + job)
                answered[zone][place] += 1
                worked[station] += job
                break
    return np.array(answered).T / np.bincount(zones), worked / (times[-1] * queue.units)
