"""Demand as a tracker log shows it: the places where units' trips ended."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from toneout.errors import InputError
from toneout.formats.dates import DAY_S
from toneout.formats.trackers.fixes import TrackerLog
from toneout.formats.trackers.layout import LogOptions
from toneout.formats.trackers.log import read_tracker_log
from toneout.geo import Floats, Ints, Place, cartesian_m
from toneout.location import stops
from toneout.location.stops import Trail, TripEnd
from toneout.planning.folder import planned_units
from toneout.region.calls import is_inside
from toneout.region.gaps import find_gaps
from toneout.region.model import Demand, Region

_STANDING_KMH = 5.0


@dataclass(frozen=True, eq=False)
class Destinations:
    """Merged points, each with the number of trips that ended there."""

    lat: Floats
    lon: Floats
    visits: Floats
    demand: Demand
    """The same points on the roads, in visits a day."""
    days: float
    fixes: int
    trips: int
    """In those days, with the trips to stations, posts and hospitals."""
    warnings: tuple[str, ...]


def read_destinations(
    region: Region,
    logs: str | Path | Iterable[str | Path],
    *,
    days: float = 30,
    merge_m: float = stops.MERGE_M,
    shortest_stop_s: float = stops.SHORTEST_STOP_S,
    unit_type: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    crs: str | None = None,
) -> Destinations:
    """From the last `days` of tracker logs, or of folders of them.

    A unit whose log has statuses counts where it was on scene. Any other counts where it stopped,
    away from stations, posts and hospitals. Units that the roster has as another type are left out.
    `columns`, `date_order` and `crs` are for logs that are tables, as the flags of those names.
    """
    if not (days > 0 and shortest_stop_s > 0 and 0 <= merge_m <= 5000):
        raise InputError("days and the shortest stop must be above 0, and merging from 0 to 5000 m")
    others = region.units.keys() - {unit.id for unit in planned_units(region, unit_type)}
    sites = [post.place for post in region.posts.values() if not post.is_node]
    sites += [hospital.place for hospital in region.hospitals.values()]
    known = KDTree(cartesian_m([site.lat for site in sites], [site.lon for site in sites]))
    warnings: list[str] = []
    stated = LogOptions(columns or {}, date_order, crs)
    calls, ends, times = [], [], []
    for path in (paths := list(_files(logs))):
        log = read_tracker_log(
            path, timezone=region.config.timezone, warn=warnings.append, options=stated
        )
        times.append(log.time)
        on_scene = log.has_status("on_scene")
        for unit, track in log.tracks():
            if unit in others:
                continue
            found = list(_stops(log, track, shortest_stop_s))
            if on_scene[track].any():
                scenes = list(_scenes(log, track.start + np.flatnonzero(on_scene[track])))
                found = [stop for stop in found if not _during(stop, scenes)] + scenes
                calls += scenes
            else:
                calls += [stop for stop in found if _is_call(stop, known)]
            ends += [stop.time for stop in found]
    name = paths[0] if len(paths) == 1 else f"the {len(paths)} logs"
    if not calls:
        raise InputError(
            f"{name}: no trip ends on a scene, or in a stop of {shortest_stop_s:g} s or more "
            "away from the stations, posts and hospitals"
        )
    # From the last call, since one fix with a wrong date would empty a window that ended with it.
    lat, lon, time = np.array([(stop.lat, stop.lon, stop.time) for stop in calls]).T
    every = np.concatenate(times)
    last = min(every.max(), time.max() + DAY_S)
    first = max(every.min(), min(last - days * DAY_S, time.max()))
    recent, inside = time >= first, is_inside(region, lat, lon)
    if not (used := recent & inside).any():
        raise InputError(f"{name}: every destination is outside {region.name}")
    if outside := int((recent & ~inside).sum()):
        warnings.append(
            f"{name}: {outside:,} destinations are outside the region, and are left out"
        )
    kept, visits = stops.merge_points(lat[used], lon[used], np.ones(used.sum()), merge_m)
    observed = find_gaps(time[used])
    if gaps := observed.warning():
        warnings.append(f"{name}: {gaps}")
    lat, lon = lat[used][kept], lon[used][kept]
    span = float(last - first) / DAY_S - observed.gap_days
    places = region.network.places(lat, lon, is_site=True)
    demand = Demand(places, visits / max(span, min(days, 1.0)))
    fixes, trips = int((every >= first).sum()), sum(end >= first for end in ends)
    return Destinations(lat, lon, visits, demand, span, fixes, int(trips), tuple(warnings))


def _files(logs: str | Path | Iterable[str | Path]) -> Iterator[Path]:
    for path in map(Path, [logs] if isinstance(logs, str | Path) else logs):
        if not path.is_dir():
            yield path
        elif files := sorted(each for each in path.glob("[!.]*") if each.is_file()):
            yield from files
        else:
            raise InputError(f"{path}: holds no logs")


def _stops(log: TrackerLog, track: slice, shortest_s: float) -> Iterator[TripEnd]:
    slow = log.speed_kmh[track] < _STANDING_KMH
    columns = log.lat[track], log.lon[track], log.time[track], slow
    trail = None
    for lat, lon, time, standing in zip(*(column.tolist() for column in columns), strict=True):
        trail = trail or Trail.starting(lat, lon, time)
        if stop := trail.follow(Place(lat, lon, 0), time, standing, shortest_s):
            yield stop
    if trail and (stop := trail.finish(shortest_s)):
        yield stop


def _scenes(log: TrackerLog, fixes: Ints) -> Iterator[TripEnd]:
    """Each run of fixes on scene, at the one in its middle: crews report early and clear late."""
    breaks = (np.diff(fixes) > 1) | (np.diff(log.time[fixes]) > stops.LONGEST_STOP_S)
    for run in np.split(fixes, np.flatnonzero(breaks) + 1):
        middle, began = run[len(run) // 2], float(log.time[run[0]])
        yield TripEnd(log.lat[middle], log.lon[middle], began, log.time[run[-1]] - began)


def _during(stop: TripEnd, scenes: list[TripEnd]) -> bool:
    at = bisect_right(scenes, stop.time + stop.seconds, key=lambda scene: scene.time)
    return at > 0 and scenes[at - 1].time + scenes[at - 1].seconds >= stop.time


def _is_call(stop: TripEnd, sites: KDTree) -> bool:
    nearest_m, _ = sites.query(cartesian_m(stop.lat, stop.lon))
    return bool(stop.seconds <= stops.LONGEST_STOP_S and nearest_m > stops.AT_SITE_M)
