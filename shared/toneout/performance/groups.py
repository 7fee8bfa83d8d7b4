"""The percentiles and the share in time of a group of calls, and the groups of a report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from toneout.geo import Floats, Ints
from toneout.performance.history import History
from toneout.region.areas import Areas
from toneout.region.calls import is_inside
from toneout.region.gaps import ObservedTime
from toneout.region.model import Region
from toneout.region.settings.config import type_key
from toneout.region.week import DAYS, hours_of_week

OUTSIDE, NO_STATION = "(outside the region)", "(not on the roster)"


@dataclass(frozen=True, slots=True)
class Spread:
    """Of the calls that have an interval recorded. With none, each figure is None."""

    calls: int
    mean: float | None = None
    p50: float | None = None
    p90: float | None = None

    @classmethod
    def of(cls, seconds: Floats) -> "Spread":
        if not len(known := seconds[~np.isnan(seconds)]):
            return cls(0)
        figures = (known.mean(), *np.percentile(known, [50, 90]))
        return cls(len(known), *(round(float(each), 1) for each in figures))


@dataclass(frozen=True, slots=True)
class Group:
    """Some calls' figures. Each call is in time, late, or has no arrival recorded."""

    calls: int
    in_time: int
    late: int
    no_arrival: int
    in_time_pct: float | None
    """Of those that are in time or late."""
    handling_s: Spread
    turnout_s: Spread
    travel_s: Spread
    total_s: Spread
    at_hospital_s: Spread
    first_alarm_s: Spread
    observed_h: float | None = None
    """The time in which these calls could come, without gaps."""
    priorities: dict[int, "Group"] = field(default_factory=dict)


class Grouping:
    """Divides the calls that a report counts. A group with no calls is left out."""

    def __init__(self, history: History, counted: Ints, observed: ObservedTime) -> None:
        self._history, self._counted, self._observed = history, counted, observed
        self._in_time, self._late = history.in_time, history.late
        self._calls = [history.calls[at] for at in counted.tolist()]

    def all(self) -> Group:
        return self._with_priorities(self._counted, 24 * self._observed.days)

    def by(
        self, names: Sequence[str], codes: Ints, observed_h: Floats | None = None
    ) -> dict[str, Group]:
        """`codes` has each counted call's index in `names`, or -1."""
        order = np.argsort(codes, kind="stable")
        edges = codes[order].searchsorted(np.arange(len(names) + 1))
        return {
            name: self._with_priorities(
                self._counted[order[edges[at] : edges[at + 1]]],
                None if observed_h is None else observed_h[at],
            )
            for at, name in enumerate(names)
            if edges[at] < edges[at + 1]
        }

    def by_name(self, names: Sequence[str | None]) -> dict[str, Group]:
        places = {name: at for at, name in enumerate(sorted(filter(None, set(names))))}
        return self.by(list(places), np.array([places.get(name or "", -1) for name in names]))

    def by_area(self, region: Region) -> tuple[dict[str, Group], dict[str, Group]]:
        """By district, if the region has any, and by the closest station."""
        lat, lon = np.array([(call.lat, call.lon) for call in self._calls]).T
        inside = is_inside(region, lat, lon)

        def groups(areas: Areas) -> dict[str, Group]:
            codes = np.where(inside, areas.of(lat, lon), len(areas.names))
            return self.by([*areas.names, OUTSIDE], codes)

        return groups(Areas(region)) if region.zones else {}, groups(
            Areas(replace(region, zones=()))
        )

    def by_home_station(self, region: Region) -> dict[str, Group]:
        """Empty if the region knows none of the units. A CAD may name a unit as its station."""
        stations = {type_key(each.id): each.id for each in region.posts.values() if each.is_station}
        homes: Mapping[str | None, str | None] = {
            name: region.units[unit].station
            if (unit := region.unit_id(name))
            else stations.get(type_key(name))
            for name in filter(None, {call.unit for call in self._calls})
        }
        if not any(homes.values()):
            return {}
        return self.by_name([e.unit and (homes[e.unit] or NO_STATION) for e in self._calls])

    def by_hour(self, timezone: str) -> tuple[dict[str, Group], dict[str, Group]]:
        """By hour of the week, and by hour of the day."""
        hours = hours_of_week(self._history.time[self._counted], timezone)
        seen_h, clock = self._observed.hours_seen(timezone), [f"{h:02}:00" for h in range(24)]
        return (
            self.by([f"{day} {hour}" for day in DAYS for hour in clock], hours, seen_h),
            self.by(clock, hours % 24, seen_h.reshape(7, 24).sum(axis=0)),
        )

    def by_month(self, timezone: str) -> dict[str, Group]:
        zone, times = ZoneInfo(timezone), self._history.time[self._counted]
        first, last = (datetime.fromtimestamp(each, zone) for each in times[[0, -1]])
        months = range(12 * first.year + first.month - 1, 12 * last.year + last.month + 1)
        starts = [datetime(each // 12, each % 12 + 1, 1, tzinfo=zone) for each in months]
        edges = np.array([each.timestamp() for each in starts])
        elapsed_s = self._observed.elapsed_s(edges.clip(self._observed.start, self._observed.end))
        names = [f"{each:%Y-%m}" for each in starts[:-1]]
        return self.by(names, edges.searchsorted(times, "right") - 1, np.diff(elapsed_s) / 3600)

    def _with_priorities(self, own: Ints, observed_h: float | None) -> Group:
        priority, whole = self._history.priority[own], self._group(own, observed_h)
        levels = np.unique(priority).tolist()
        parts = {
            level: self._group(own[priority == level], observed_h) if levels[1:] else whole
            for level in levels
        }
        return replace(whole, priorities=parts)

    def _group(self, own: Ints, observed_h: float | None) -> Group:
        in_time, late = int(self._in_time[own].sum()), int(self._late[own].sum())
        return Group(
            calls=len(own),
            in_time=in_time,
            late=late,
            no_arrival=len(own) - in_time - late,
            in_time_pct=round(100 * in_time / (in_time + late), 2) if in_time + late else None,
            observed_h=None if observed_h is None else round(float(observed_h), 2),
            priorities={},
            **{name: Spread.of(seconds[own]) for name, seconds in self._history.seconds.items()},
        )
