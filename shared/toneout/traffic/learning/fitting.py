"""Fits travel times to trips, as factors on the map's times.

A factor is a product of terms for the time of week, the class of road and the area, from coarse to
fine. A road with few trips of its own thus gets the times of its class and its neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from toneout.geo import Floats, Ints
from toneout.region.model import Region
from toneout.routing.history import PEAKS, SLOT_S, SLOTS, SLOTS_A_DAY, History, Pattern, week_s
from toneout.routing.links import Links, links_of
from toneout.routing.spread import Spread
from toneout.traffic.learning.trips import Trip

_SLOT = np.arange(SLOTS)
_WEEKEND, _IN_DAY = _SLOT // SLOTS_A_DAY >= 5, _SLOT % SLOTS_A_DAY
_LIKE_DAYS = _WEEKEND * SLOTS_A_DAY + _IN_DAY
_PEAK_OF_SLOT = np.where(_WEEKEND, 2, _IN_DAY >= SLOTS_A_DAY // 2)
_SPEED_BANDS_KMH = (25, 35, 45, 55, 65, 85)
_MOST_CLASSES = 32
_LEAST_PEAK = 0.05
_LONGEST_STEP = 0.7
_OUTLYING = 3.0


@dataclass
class Term:
    """A coefficient for each group of pieces, drawn towards 0 as if by `prior_s` of driving."""

    group: Ints
    """By piece."""
    size: int
    prior_s: float
    covariate: Floats | float = 1.0
    values: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.values = np.zeros(self.size)


class Regression:
    """Ridge-penalised quasi-Poisson regression, a term at a time, so ETAs aim at the mean.

    A passage's time is shared among its links by their present estimates.
    """

    def __init__(self, trips: Sequence[Trip], timezone: str) -> None:
        offsets = np.cumsum([0, *(len(trip.passage_s) for trip in trips)])
        self._taken_s = np.concatenate([trip.passage_s for trip in trips])
        self._passage = np.concatenate(
            [trip.passage + first for trip, first in zip(trips, offsets, strict=False)]
        )
        self._fitted_s = np.concatenate([trip.free_s for trip in trips])
        middles = [trip.time + trip.passage_s.cumsum() - trip.passage_s / 2 for trip in trips]
        self.time: Floats = np.concatenate(middles)[self._passage]
        self.slot: Ints = (week_s(self.time, timezone) // SLOT_S).astype(np.int64)
        self.link: Ints = np.concatenate([trip.link for trip in trips])

    def fit(self, terms: Sequence[Term], sweeps: int, *, robust: bool = True) -> None:
        """With `robust`, a passage held up by a one-off counts as only somewhat slow."""
        for _ in range(sweeps):
            for term in terms:
                ratio = self._taken_s / self._by_passage(self._fitted_s)
                if robust:
                    ratio = ratio.clip(1 / _OUTLYING, _OUTLYING)
                weighted_s = self._fitted_s * term.covariate
                slope = np.bincount(term.group, weighted_s * (ratio - 1)[self._passage], term.size)
                curve = np.bincount(term.group, weighted_s * term.covariate, term.size)
                step = (slope - term.prior_s * term.values) / (curve + term.prior_s)
                step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
                term.values += step
                self._fitted_s = self._fitted_s * np.exp(step[term.group] * term.covariate)

    def error_s(self, factors: Floats) -> float:
        """The total error over passages, given a factor for each piece. Only before `fit`."""
        return float(np.abs(self._by_passage(self._fitted_s * factors) - self._taken_s).sum())

    def _by_passage(self, by_piece: Floats) -> Floats:
        return np.asarray(np.bincount(self._passage, by_piece, len(self._taken_s)), np.float64)


@dataclass(frozen=True)
class _Grouping:
    """One way to group the week's time slots or the links, which becomes a `Term`."""

    of: Ints
    """The group of each slot, or of each link."""
    prior_s: float


_TIMES = (
    _Grouping(_IN_DAY // 4, 200),
    _Grouping(_LIKE_DAYS // 2, 200),
    _Grouping(_LIKE_DAYS, 600),
    _Grouping(_SLOT // 2, 4000),
)


class Fitter:
    """Fits a `History` of one region to any set of trips."""

    def __init__(self, region: Region) -> None:
        self._timezone, self._links = region.config.timezone, links_of(region.network)
        links = self._links
        self._class = _classes(links)
        self._classes = int(self._class.max()) + 1
        itself, heading = np.arange(len(links)), links.quadrant
        self._levels = [
            _Grouping(links.cells(4000, 0.25), 600),
            _Grouping(links.cells(1500, 0.5), 400),
            _Grouping(links.neighbourhood * self._classes + self._class, 300),
            _Grouping(itself, 60),
        ]
        # Rush hours run into a city and out again, so their neighbours are those that run alike.
        self._peak_shares = [
            _Grouping(self._class, 100),
            _Grouping(links.cells(6000, 0.5) * 4 + heading, 100),
            _Grouping(links.cells(3000, 0.25), 100),
            _Grouping(links.cells(2000) * 4 + heading, 150),
            _Grouping(itself, 100),
        ]

    def fit(self, trips: Sequence[Trip], prior_scale: float) -> History:
        """`prior_scale` multiplies each term's `prior_s`. With no trips, the map's times stand."""
        patterns: dict[bool, Pattern] = {}
        for siren in (False, True):
            if own := [trip for trip in trips if trip.siren == siren]:
                patterns[siren] = self._pattern(own, prior_scale, patterns.get(False))
        on_map = Pattern(
            np.zeros((SLOTS, self._classes)),
            np.zeros((SLOTS, PEAKS)),
            np.zeros(len(self._links)),
            np.zeros((PEAKS, len(self._links))),
            Spread(),
        )
        return History(self._timezone, self._class, {False: on_map, True: on_map} | patterns)

    def _pattern(self, trips: list[Trip], prior_scale: float, ordinary: Pattern | None) -> Pattern:
        """Siren driving follows ordinary driving only as far as its own trips show that it does."""
        data, classes = Regression(trips, self._timezone), self._classes
        slot, link, kind = data.slot, data.link, self._class[data.link]

        def term(grouping: _Grouping, index: Ints, covariate: Floats | float = 1.0) -> Term:
            size, prior_s = int(grouping.of.max()) + 1, grouping.prior_s * prior_scale
            return Term(grouping.of[index], size, prior_s, covariate)

        everywhere = Term(np.zeros(len(slot), np.int64), 1, 30)
        data.fit([everywhere], 4, robust=False)
        effects = [] if ordinary is None else _ordinary_effects(ordinary, slot, link, kind)
        follows = [Term(everywhere.group, 1, 20, effect - effect.mean()) for effect in effects]
        by_time, by_class = [term(each, slot) for each in _TIMES], Term(kind, classes, 100)
        part_of_day = _LIKE_DAYS // 4
        by_both = Term(part_of_day[slot] * classes + kind, 24 * classes, 3000 * prior_scale)
        by_place = [term(each, link) for each in self._levels]
        terms = [everywhere, *follows, *by_time, by_class, *by_place, by_both]
        data.fit(terms, 4)

        def over_week() -> Floats:
            return _added(by_time, _TIMES)

        peaks = ordinary.peaks if ordinary and ordinary.peaks.any() else _peaks(over_week(), slot)
        by_peak = [
            [term(each, link, peaks[slot, peak]) for each in self._peak_shares]
            for peak in range(PEAKS)
        ]
        data.fit([*(each for row in by_peak for each in row), *terms], 4)
        profile = over_week()[:, None] + everywhere.values + by_class.values
        profile += by_both.values.reshape(-1, classes)[part_of_day]
        level = _added(by_place, self._levels)
        peak_share = np.array([_added(row, self._peak_shares) for row in by_peak])
        if ordinary:
            in_time, in_place, at_peaks = (float(each.values[0]) for each in follows)
            profile += in_time * ordinary.profile
            profile -= sum(
                t.values[0] * effect.mean() for t, effect in zip(follows, effects, strict=True)
            )
            level += in_place * ordinary.level
            peak_share += at_peaks * ordinary.peak_share
        return Pattern(profile, peaks, level, peak_share, Spread())


def _ordinary_effects(ordinary: Pattern, slot: Ints, link: Ints, kind: Ints) -> list[Floats]:
    at_peaks = (ordinary.peaks[slot] * ordinary.peak_share[:, link].T).sum(axis=1)
    return [ordinary.profile[slot, kind], ordinary.level[link], at_peaks]


def _added(terms: Sequence[Term], groupings: Sequence[_Grouping]) -> Floats:
    values = [term.values[each.of] for term, each in zip(terms, groupings, strict=True)]
    return np.asarray(np.sum(values, axis=0), np.float64)


def _peaks(over_week: Floats, seen: Ints) -> Floats:
    """The shape of the region's own slow times, each scaled to a height of 1."""
    above = np.maximum(0, over_week - np.quantile(over_week[np.unique(seen)], 0.4))
    peaks = above[:, None] * (np.arange(PEAKS) == _PEAK_OF_SLOT[:, None])
    height = peaks.max(axis=0)
    return np.asarray(peaks * (height > _LEAST_PEAK) / np.maximum(height, _LEAST_PEAK))


def _classes(links: Links) -> Ints:
    """Each link's `class` in `roads.csv`, or else a band of its speed."""
    network = links.network
    kmh = 3600 * links.total(network.length_m) / (links.total(network.free_flow_ms[False]) + 1)
    band = np.digitize(kmh.round(), _SPEED_BANDS_KMH)
    if network.road_class is None:
        return np.unique(band, return_inverse=True)[1]
    named = [network.road_class[road] for road in links.roads[links.first[:-1]].tolist()]
    names, which, counts = np.unique(named, return_inverse=True, return_counts=True)
    usable = (names != "") & (np.argsort(np.argsort(-counts, kind="stable")) < _MOST_CLASSES)
    return np.unique(np.where(usable[which], -1 - which, band), return_inverse=True)[1]
