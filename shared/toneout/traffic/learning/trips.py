"""Finds the unbroken drives in a tracker log, and matches them to roads."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from toneout.events.status import ROLLING
from toneout.formats.trackers.fixes import UNKNOWN, TrackerLog
from toneout.geo import Floats, Ints, Place, bearing_deg, distance_m
from toneout.region.model import Region
from toneout.routing.links import Links, links_of
from toneout.routing.matcher import Matcher
from toneout.traffic.passages import Passage, PassageFinder
from toneout.traffic.probes import DRIVING

_EVERY_S = 5.0
"""Fixes closer together than this add work and no knowledge."""
_MOVING_KMH, _WANDER_M, _COURSE_WITHIN_S = 5.0, 25.0, 130.0


@dataclass(frozen=True, slots=True)
class Trip:
    """An unbroken drive, as pieces: the part of one link that one passage covered."""

    siren: bool
    start: Place
    end: Place
    time: float
    passage_s: Floats
    passage: Ints
    link: Ints
    free_s: Floats

    @property
    def seconds(self) -> float:
        return float(self.passage_s.sum())


def find_trips(
    region: Region, log: TrackerLog, counts: Counter[str], progress: Callable[[float], None]
) -> list[Trip]:
    """`counts` gets the fixes by what became of them."""
    links, matcher, trips = links_of(region.network), Matcher(region.network), []
    sirens = log.on_siren([level for level, each in region.config.priorities.items() if each.siren])
    driving = log.has_status(*DRIVING) | (log.status == UNKNOWN)
    # A response to an incident of unknown priority could be either way of driving.
    unsure = log.has_status(*ROLLING) & (log.priority == UNKNOWN)
    unsure &= log.siren == UNKNOWN
    counts["not driving"] += int((~driving).sum())
    counts["responding, with no priority"] += int(unsure.sum())
    mode = np.where(driving & ~unsure, sirens, -1)
    breaks = np.flatnonzero((np.diff(mode) != 0) | (np.diff(log.unit) != 0)) + 1
    for first, stop in zip([0, *breaks.tolist()], [*breaks.tolist(), len(log)], strict=True):
        if mode[first] >= 0:
            siren, run = bool(mode[first]), list[Passage]()
            odometer = PassageFinder(siren)
            for place, time, moving in _matched(matcher, log, first, stop, counts):
                if passage := odometer.take(region.network, place, time, moving=moving):
                    if run and run[-1].end is not passage.start:
                        trips.append(_trip(links, siren, run))
                        run = []
                    run.append(passage)
            trips += [_trip(links, siren, run)] if run else []
        progress(stop / len(log))
    return trips


def _matched(
    matcher: Matcher, log: TrackerLog, first: int, stop: int, counts: Counter[str]
) -> Iterator[tuple[Place, float, bool]]:
    kept = first + np.unique(log.time[first:stop] // _EVERY_S, return_index=True)[1]
    times, speeds, headings = (
        each[kept].tolist() for each in (log.time, log.speed_kmh, log.heading)
    )
    points = [
        Place(*at, 0) for at in zip(log.lat[kept].tolist(), log.lon[kept].tolist(), strict=True)
    ]
    for at, (point, time) in enumerate(zip(points, times, strict=True)):
        near = [
            each if 0 <= each < len(times) and abs(times[each] - time) <= _COURSE_WITHIN_S else at
            for each in (at - 1, at + 1)
        ]
        before, after = (points[each] for each in near)
        moving = speeds[at] >= _MOVING_KMH
        if math.isnan(speeds[at]):
            moving = all(distance_m(point, points[each]) > _WANDER_M for each in near if each != at)
        heading = headings[at] if 0 <= headings[at] <= 360 else bearing_deg(before, after)
        place = matcher.match(point.lat, point.lon, heading) if moving else None
        counts["on a road" if place else "off the roads" if moving else "standing"] += 1
        yield place or point, time, moving


def _trip(links: Links, siren: bool, passages: list[Passage]) -> Trip:
    passage = np.repeat(np.arange(len(passages)), [len(each.roads) for each in passages])
    link = links.of_road[np.concatenate([each.roads for each in passages])]
    pieces, which = np.unique(passage * len(links) + link, return_inverse=True)
    return Trip(
        siren,
        passages[0].start,
        passages[-1].end,
        passages[0].time,
        np.array([each.seconds for each in passages]),
        *np.divmod(pieces, len(links)),
        np.asarray(np.bincount(which, np.concatenate([each.free_s for each in passages])), float),
    )
