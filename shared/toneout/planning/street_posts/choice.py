"""Chooses street posts by coverage, and refines the choice by simulation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from toneout.formats.dates import DAY_S
from toneout.geo import Floats, Ints
from toneout.planning.folder import with_sites
from toneout.planning.roster import Roster
from toneout.planning.samples import OutOfTimeError, Samples, lateness, summary_of
from toneout.planning.street_posts.coverage import SiteCoverage, best_posts
from toneout.region.model import Post, Region
from toneout.search.deadline import Deadline, Progress
from toneout.simulation.records import Activity, Records

LEAST_MIN_PER_DAY = 15.0
"""A post at which crews stand for less than this is hardly used."""

_ROUNDS = 3
_MOST_LEVELS = 20
_UNIT_STATES = 6000
"""About how many free units, over all the moments sampled, a round of refining weighs."""
_NONE = np.zeros(0, np.int64)


class Choice(NamedTuple):
    sites: Ints
    """In the order of what each adds."""
    dropped: int


@dataclass(frozen=True, eq=False)
class PostChooser:
    """Sites are indexes into `coverage.sites`: first the posts of `base`, then the candidates."""

    base: Region
    """With its stations, and only the street posts that must stay."""
    coverage: SiteCoverage
    roster: Roster
    samples: Samples
    policy: str

    @property
    def _open(self) -> Ints:
        return np.flatnonzero(self.base.capacities_for(self.roster.role))

    @property
    def _candidates(self) -> Ints:
        return np.arange(len(self.base.posts), len(self.coverage.sites))

    def region_with(self, posts: Sequence[Post]) -> Region:
        own = [post for post in self.base.posts.values() if not post.is_node]
        return with_sites(self.base, [*own, *posts], list(self.base.units.values()))

    def by_coverage(self, count: int) -> Ints:
        """The union of the best sites for each number of free units, less those that add least."""
        room = self._room(self._candidates)
        most = min(len(self.roster.moving), int(room.sum()))
        states = [_NONE]
        for free in np.unique(np.linspace(1, most, _MOST_LEVELS).round().astype(int)).tolist():
            states.append(self.coverage.best_state(free, room, states[-1]))
        union = np.intersect1d(np.concatenate(states), self._candidates)
        return best_posts(self.coverage.gains(states[1:]), self._open, union, count)

    def refined(self, start: Ints, count: int, deadline: Deadline, progress: Progress) -> Choice:
        """Each round plays the posts, and takes those that best suit where free units really were.

        The round with the fewest late calls wins. With no time for one, `start` stands.
        """
        sites, played = start, list[tuple[Ints, Records]]()
        try:
            while len(played) <= _ROUNDS and not any({*sites} == {*each} for each, _ in played):
                played.append((sites, self._play(sites, deadline)))
                progress(len(played) / (_ROUNDS + 2))
                gains = self.coverage.gains(self._states(played[-1][1]))
                sites = best_posts(gains, self._open, self._candidates, count)
            without = self._play(_NONE, deadline)
        except OutOfTimeError:
            without = None
        if not played:
            return Choice(start, 0)
        sites, records = min(played, key=lambda each: _cost(each[1]))
        change = without and summary_of(records).difference(summary_of(without), "late_pct")
        if change and change.low > 0:
            return Choice(_NONE, 0)
        posts = [self.coverage.sites[site] for site in sites]
        used = sites[min_per_day(records, posts) >= LEAST_MIN_PER_DAY]
        gains = self.coverage.gains(self._states(records))
        ordered = best_posts(gains, self._open, used, len(used))
        return Choice(ordered, len(sites) - len(ordered))

    def best_homes(self, sites: Ints, busy_fraction: float) -> Ints:
        """A site for each unit that always returns there, among the stations and these posts."""
        coverage = replace(self.coverage, busy_fraction=min(max(busy_fraction, 0.05), 0.9))
        room, units = self._room(sites), len(self.roster.moving)
        # A roster may have more units at a station than it holds.
        room[self._open] += max(units - int(room.sum()), 0)
        return coverage.best_state(units, room, _NONE)

    def _room(self, candidates: Ints) -> Ints:
        room, sites = np.zeros_like(self.roster.room), np.append(self._open, candidates)
        room[sites] = self.roster.room[sites]
        return room

    def _play(self, sites: Ints, deadline: Deadline) -> Records:
        region = self.region_with([self.coverage.sites[site] for site in sites])
        return self.samples.play(region, self.policy, self.samples.planning, deadline)

    def _states(self, records: Records) -> list[Ints]:
        """The sites of the free units as some of the calls came in.

        One that was driving counts at the post that it reached, and nowhere if it got a call first.
        """
        index = {site.id: at for at, site in enumerate(self.coverage.sites)}
        site_of = np.array([*(index[post] for post in records.posts), -1])
        log, planned = records.activities, {unit.id for unit in self.roster.moving}
        assert log.post is not None
        step = max(1, len(records.received) * len(planned) // (2 * _UNIT_STATES))
        moments, columns = records.received[::step], []
        for unit in (at for at, name in enumerate(records.units) if name in planned):
            own = log.unit == unit
            stops = np.flatnonzero(own & (log.code != Activity.DRIVING_EMPTY))
            latest = np.flatnonzero(own)[(log.time[own].searchsorted(moments) - 1).clip(0)]
            columns.append(site_of[np.append(log.post[stops], -1)[stops.searchsorted(latest)]])
        return [row[row >= 0] for row in np.array(columns).T]


def min_per_day(records: Records, posts: Sequence[Post]) -> Floats:
    """How long crews stood at each of the posts while calls were coming in."""
    observed = records.observed
    seconds = dict(
        zip(records.posts, records.seconds_by_post(observed.start, observed.end), strict=True)
    )
    return np.array([seconds[post.id] / 60 / max(observed.days, 1 / DAY_S) for post in posts])


def _cost(records: Records) -> tuple[float, float]:
    """The mean breaks ties, as when every call is late or none is."""
    return float(lateness(records).mean()), float(records.response_s.mean())
