"""Learns a region's travel times from a log, and measures their error by cross-validation."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from toneout.errors import InputError
from toneout.formats.trackers.fixes import TrackerLog
from toneout.geo import Floats, Ints
from toneout.region.model import Region
from toneout.routing.history import History
from toneout.traffic.effects import router_at
from toneout.traffic.learning.calibration import arrived_within, fit_spread
from toneout.traffic.learning.fitting import Fitter, Regression
from toneout.traffic.learning.trips import Trip, find_trips

FEWEST_TRIPS = 10

_FOLDS, _DAYS_FOR_FOLDS = 5, 14
_PRIOR_SCALES = (0.3, 1.0, 4.0, 16.0)
_MOST_TESTED = 1000
_SHORTEST_S, _DIRECT = 60.0, 1.3


@dataclass(frozen=True)
class Accuracy:
    """For one way of driving. Errors are means over the trips left out, and None without any."""

    trips: int
    hours: float
    left_out: int
    error_s: float | None
    error_pct: float | None
    bias_s: float | None
    """Above 0, ETAs are too long."""
    free_flow_error_s: float | None
    arrived_within: dict[float, float]
    """By stated chance."""


@dataclass(frozen=True)
class Learned:
    """The fitted travel times, what they were fitted to, and their accuracy by siren use."""

    history: History
    fixes: dict[str, int]
    first_time: float
    last_time: float
    links_seen: float
    """The share of links that some trip drove. The rest follow their class and area."""
    accuracy: dict[bool, Accuracy]


def learn(
    region: Region, log: TrackerLog, progress: Callable[[float], None] = lambda _: None
) -> Learned:
    counts = Counter[str]()
    trips = find_trips(region, log, counts, lambda share: progress(share / 2))
    if len(trips) < FEWEST_TRIPS:
        fixes = ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common() if count)
        raise InputError(
            f"only {len(trips)} trips on the roads of {region.name}, and learning needs "
            f"{FEWEST_TRIPS}. The fixes: {fixes}. A trip needs a fix at least every two minutes"
        )
    trips.sort(key=lambda trip: trip.time)
    fitter, fold_of = Fitter(region), _folds(trips)
    prior_scale = _best_prior_scale(fitter, *_split(trips, fold_of, _FOLDS - 1))
    tested: dict[bool, list[tuple[float, float, float]]] = {False: [], True: []}
    for fold in range(_FOLDS):
        progress(0.7 + 0.25 * fold / _FOLDS)
        known, unseen = _split(trips, fold_of, fold)
        learned = replace(region, history=fitter.fit(known, prior_scale))
        for siren, rows in tested.items():
            rows += _test_etas(learned, [trip for trip in unseen if trip.siren == siren])
    history, accuracy = fitter.fit(trips, prior_scale), {}
    for siren, rows in tested.items():
        actual_s, eta_s, free_s = np.array(rows).reshape(-1, 3).T
        history.patterns[siren] = replace(
            history.patterns[siren], spread=fit_spread(eta_s, actual_s)
        )
        own = [trip for trip in trips if trip.siren == siren]
        accuracy[siren] = _accuracy(own, actual_s, eta_s, free_s)
    seen = len(np.unique(np.concatenate([trip.link for trip in trips]))) / len(history.link_class)
    progress(1.0)
    return Learned(history, dict(+counts), trips[0].time, trips[-1].time, seen, accuracy)


def _folds(trips: Sequence[Trip]) -> Ints:
    """Whole days where there are enough, as the trips of one day share its weather and crashes."""
    days, day = np.unique([trip.time // 86_400 for trip in trips], return_inverse=True)
    return (day if len(days) >= _DAYS_FOR_FOLDS else np.arange(len(trips))) % _FOLDS


def _split(trips: Sequence[Trip], fold_of: Ints, fold: int) -> tuple[list[Trip], list[Trip]]:
    known = [trips[at] for at in np.flatnonzero(fold_of != fold).tolist()]
    return known, [trips[at] for at in np.flatnonzero(fold_of == fold).tolist()]


def _best_prior_scale(fitter: Fitter, known: list[Trip], unseen: list[Trip]) -> float:
    def error_s(prior_scale: float) -> float:
        history, total_s = fitter.fit(known, prior_scale), 0.0
        for siren in (False, True):
            if own := [trip for trip in unseen if trip.siren == siren]:
                data = Regression(own, history.timezone)
                total_s += data.error_s(history.factors(siren, data.link, data.time))
        return total_s

    return min(_PRIOR_SCALES, key=error_s)


def _test_etas(region: Region, trips: list[Trip]) -> list[tuple[float, float, float]]:
    """The time taken, the ETA and the map's time. The ETA knows the two ends, not the route."""
    rows, on_map = [], region.router()
    long = [trip for trip in trips if trip.seconds >= _SHORTEST_S]
    for trip in long[:: max(1, len(long) * _FOLDS // _MOST_TESTED)]:
        # To the start of its last road, and then the part of that which it drove.
        assert trip.end.road is not None
        end = replace(trip.end, node=int(region.network.tail[trip.end.road]), road=None)
        last_s = trip.end.along * region.network.free_flow_ms[trip.siren][trip.end.road] / 1000
        free_s = on_map.journey(trip.start, end, trip.siren).seconds + last_s
        # A patrol or a round trip is no drive from one end to the other.
        if last_s < free_s and trip.free_s.sum() <= _DIRECT * free_s:
            eta_s = router_at(region, trip.time).journey(trip.start, end, trip.siren).seconds
            rows.append((trip.seconds, eta_s * free_s / (free_s - last_s), free_s))
    return rows


def _accuracy(trips: list[Trip], actual_s: Floats, eta_s: Floats, free_s: Floats) -> Accuracy:
    def mean(values: Floats) -> float | None:
        return round(float(values.mean()), 1) if len(values) else None

    return Accuracy(
        trips=len(trips),
        hours=round(sum(trip.seconds for trip in trips) / 3600, 1),
        left_out=len(actual_s),
        error_s=mean(np.abs(eta_s - actual_s)),
        error_pct=mean(100 * np.abs(eta_s - actual_s) / actual_s),
        bias_s=mean(eta_s - actual_s),
        free_flow_error_s=mean(np.abs(free_s - actual_s)),
        arrived_within=arrived_within(eta_s, actual_s),
    )
