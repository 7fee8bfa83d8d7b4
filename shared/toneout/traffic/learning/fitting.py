"""The terms of the model: what a road borrows from, in time and in place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from toneout.geo import Floats, Ints
from toneout.region.model import Region
from toneout.routing.history import PEAKS, SLOTS, SLOTS_A_DAY, History, Pattern
from toneout.routing.links import Links, links_of
from toneout.routing.spread import Spread
from toneout.traffic.learning.regression import Regression, Term
from toneout.traffic.learning.trips import Trip

_SLOT = np.arange(SLOTS)
_WEEKEND, _IN_DAY = _SLOT // SLOTS_A_DAY >= 5, _SLOT % SLOTS_A_DAY
_LIKE_DAYS = _WEEKEND * SLOTS_A_DAY + _IN_DAY
_PEAK_OF_SLOT = np.where(_WEEKEND, 2, _IN_DAY >= SLOTS_A_DAY // 2)
_SPEED_BANDS_KMH = (25, 35, 45, 55, 65, 85)
_MOST_CLASSES = 32
_LEAST_PEAK = 0.05


@dataclass(frozen=True)
class _Grouping:
    of: Ints
    """The group of each slot, or of each link."""
    doubt_s: float


_TIMES = (
    _Grouping(_IN_DAY // 4, 200),
    _Grouping(_LIKE_DAYS // 2, 200),
    _Grouping(_LIKE_DAYS, 600),
    _Grouping(_SLOT // 2, 4000),
)


class Fitter:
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

    def fit(self, trips: Sequence[Trip], caution: float) -> History:
        """`caution` multiplies every doubt. With no trips, the map's times stand."""
        patterns: dict[bool, Pattern] = {}
        for siren in (False, True):
            if own := [trip for trip in trips if trip.siren == siren]:
                patterns[siren] = self._pattern(own, caution, patterns.get(False))
        on_map = Pattern(
            np.zeros((SLOTS, self._classes)),
            np.zeros((SLOTS, PEAKS)),
            np.zeros(len(self._links)),
            np.zeros((PEAKS, len(self._links))),
            Spread(),
        )
        return History(self._timezone, self._class, {False: on_map, True: on_map} | patterns)

    def _pattern(self, trips: list[Trip], caution: float, ordinary: Pattern | None) -> Pattern:
        """Siren driving follows ordinary driving only as far as its own trips show that it does."""
        data, classes = Regression(trips, self._timezone), self._classes
        slot, link, kind = data.slot, data.link, self._class[data.link]

        def term(grouping: _Grouping, index: Ints, covariate: Floats | float = 1.0) -> Term:
            size, doubt_s = int(grouping.of.max()) + 1, grouping.doubt_s * caution
            return Term(grouping.of[index], size, doubt_s, covariate)

        everywhere = Term(np.zeros(len(slot), np.int64), 1, 30)
        data.fit([everywhere], 4, robust=False)
        hints = [] if ordinary is None else _hints(ordinary, slot, link, kind)
        follows = [Term(everywhere.group, 1, 20, hint - hint.mean()) for hint in hints]
        by_time, by_class = [term(each, slot) for each in _TIMES], Term(kind, classes, 100)
        part_of_day = _LIKE_DAYS // 4
        by_both = Term(part_of_day[slot] * classes + kind, 24 * classes, 3000 * caution)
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
                t.values[0] * hint.mean() for t, hint in zip(follows, hints, strict=True)
            )
            level += in_place * ordinary.level
            peak_share += at_peaks * ordinary.peak_share
        return Pattern(profile, peaks, level, peak_share, Spread())


def _hints(ordinary: Pattern, slot: Ints, link: Ints, kind: Ints) -> list[Floats]:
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
