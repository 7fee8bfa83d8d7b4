"""Expected coverage from each site, and the posts that add most to it.

Sites are indexes into `SiteCoverage.sites`. A fleet state is the sites of the units that are free
at one moment.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from toneout.geo import Ints
from toneout.planning.reach import Singles, in_time_from
from toneout.region.model import Demand, Post, Region

_MOST_PASSES = 6
_LEAST_GAIN = 1e-6


@dataclass(frozen=True, eq=False)
class SiteCoverage:
    """Daskin's expected coverage, with a soft edge, for any set of the sites."""

    sites: tuple[Post, ...]
    reach: Singles
    """By site and point: the share of calls that a unit standing there reaches in time."""
    share: Singles
    """Each point's share of the calls."""
    busy_fraction: float
    """The chance that a unit is gone when it is wanted."""

    @classmethod
    def of(cls, region: Region, sites: Sequence[Post], demand: Demand, role: str) -> "SiteCoverage":
        rate, busy = demand.in_period(None, role), region.config.move_up.busy_fraction
        reach = in_time_from(region, sites, demand.places, role)
        return cls(tuple(sites), reach, (rate / rate.sum()).astype("f4"), busy)

    @cached_property
    def hit(self) -> Singles:
        return np.asarray((1 - self.busy_fraction) * self.reach)

    def missed(self, state: Ints) -> Singles:
        """By point: the share of all calls that comes from there and is not reached in time."""
        return np.asarray(self.share * (1 - self.hit[state]).prod(axis=0))

    def best_state(self, free: int, room: Ints, start: Ints) -> Ints:
        """The best sites found for so many units, by adding to `start` and then by swaps.

        `room` is the most units at each site, and must hold them all.
        """

        def gains(others: Ints) -> Singles:
            has_room = np.bincount(others, minlength=len(room)) < room
            return np.where(has_room, self.hit @ self.missed(others), -1)

        state = start.copy()
        while len(state) < free:
            state = np.append(state, _best(gains(state)))
        for _ in range(_MOST_PASSES):
            before = state.copy()
            for unit in range(free):
                more = gains(np.delete(state, unit))
                if more.max() > more[state[unit]] + _LEAST_GAIN:
                    state[unit] = _best(more)
            if (state == before).all():
                break
        return state

    def gains(self, states: Sequence[Ints]) -> Singles:
        """A row for each unit of each state: what it would add to the others from each site."""
        without = [self.missed(state) / (1 - self.hit[state]) for state in states]
        return np.asarray(np.vstack(without) @ self.hit.T)


def best_posts(gains: Singles, open_sites: Ints, allowed: Ints, count: int) -> Ints:
    """Up to `count` of `allowed`, such that units gain most if each takes its best open site.

    It adds one at a time and then swaps. They come in the order of what each adds to those before.
    """
    floor = gains[:, open_sites].max(axis=1, initial=0)
    extra = np.ascontiguousarray((gains[:, allowed] - floor[:, None]).clip(0).T)

    def adds(chosen: Sequence[int], among: Singles) -> Singles:
        return np.asarray((among - extra[chosen].max(axis=0, initial=0)).clip(0).mean(axis=1))

    chosen: list[int] = []
    while len(chosen) < min(count, len(allowed)) and (more := adds(chosen, extra)).max() > 0:
        chosen.append(_best(more))
    for slot in range(len(chosen)):
        more = adds(chosen[:slot] + chosen[slot + 1 :], extra)
        if more.max() > more[chosen[slot]] + _LEAST_GAIN:
            chosen[slot] = _best(more)
    ordered: list[int] = []
    while chosen:
        ordered.append(chosen.pop(_best(adds(ordered, extra[chosen]))))
    return allowed[ordered]


def _best(values: Singles) -> int:
    # Rounded, so that the processor's last digits do not decide a tie.
    return int(values.round(6).argmax())
