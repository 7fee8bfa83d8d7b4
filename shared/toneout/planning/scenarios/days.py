"""Days of calls on a region's roads, each a scenario."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from itertools import compress
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.formats.dates import DAY_S
from toneout.planning.folder import planned_units
from toneout.planning.problem import SiteProblem
from toneout.planning.scenarios.model import Scenarios, check_size
from toneout.region.calls import Call, calls_inside, needs_of
from toneout.region.gaps import find_gaps
from toneout.region.model import Region
from toneout.region.settings.config import type_key

_MOST_MISSING_S = 3 * 3600


def day_scenarios(
    problem: SiteProblem,
    calls: Iterable[Call],
    *,
    count: int = 30,
    threshold: float | None = None,
    unit_type: str | None = None,
    source: str = "history",
) -> Scenarios:
    """The last `count` local days with calls and no gap, with times in seconds from midnight.

    Each call that needs a unit of this type or role takes one. A patient goes to the nearest
    hospital, and the unit returns from there. The threshold is by default each call's target.
    """
    if (ground := problem.ground) is None:
        raise InputError("a matrix has no roads; days of calls need a region")
    region, zone = ground.region, ZoneInfo(ground.region.config.timezone)
    config, by_day = region.config, dict[date, list[Call]]()
    check_size(count, 0, 0, 0)
    calls = list(calls)
    for call in sorted(_own(region, calls, unit_type), key=lambda call: call.time):
        by_day.setdefault(datetime.fromtimestamp(call.time, zone).date(), []).append(call)
    days = (_without_gaps(sorted(by_day), calls, zone) or sorted(by_day))[-count:]
    used, counts = [call for day in days for call in by_day[day]], [len(by_day[d]) for d in days]
    check_size(len(days), max(counts), len(used), problem.site_count)

    scenes = [region.network.place(call.lat, call.lon) for call in used]
    sites = [site.place for site in ground.sites]
    priorities = [config.priority(call.priority) for call in used]
    siren = np.array([priority.siren for priority in priorities])
    travel = np.where(
        siren, *(region.router().matrix_s(sites, scenes, each) for each in (True, False))
    )
    travel += config.turnout_s * np.array([[site.is_station] for site in ground.sites])
    back = region.router().matrix_s(scenes, sites, False).T
    service = np.array([call.scene_s for call in used], np.float64)
    if hospitals := [hospital.place for hospital in region.hospitals.values()]:
        carried = np.array([call.transport for call in used])
        ride_s = region.router().matrix_s(scenes, hospitals, False)
        service += carried * (ride_s.min(axis=1) + [call.handover_s for call in used])
        from_hospital = region.router().matrix_s(hospitals, sites, False)[ride_s.argmin(axis=1)].T
        back = np.where(carried, from_hospital, back)
    midnights = np.repeat([datetime.combine(day, time(), zone).timestamp() for day in days], counts)
    return Scenarios(
        problem,
        names=tuple(day.isoformat() for day in days),
        probability=np.full(len(days), 1 / len(days)),
        first=np.append(0, np.cumsum(counts)),
        calls=tuple(call.id for call in used),
        received=np.array([call.time for call in used]) - midnights,
        service=service,
        threshold=np.array([p.target_s if threshold is None else threshold for p in priorities]),
        setup=config.call_handling_s,
        travel=travel,
        back=back,
        source=source,
        time_unit="seconds",
    )


def _without_gaps(days: list[date], calls: Sequence[Call], zone: ZoneInfo) -> list[date]:
    """A day that lost hours to a gap in the history would pass for a quiet one."""
    midnights = np.array([datetime.combine(day, time(), zone).timestamp() for day in days])
    elapsed_s = find_gaps([call.time for call in calls]).elapsed_s
    missing_s = DAY_S - (elapsed_s(midnights + DAY_S) - elapsed_s(midnights))
    return list(compress(days, missing_s <= _MOST_MISSING_S))


def _own(region: Region, calls: Sequence[Call], unit_type: str | None) -> list[Call]:
    """Those inside the region that the planned units can serve."""
    types = {unit.type for unit in planned_units(region, unit_type)}
    types = types or set(region.types_of(type_key(unit_type or "ambulance")))

    def is_own(call: Call) -> bool:
        needs = needs_of(call, region.config)
        return any(region.serves(kind, need) for kind in types for need in needs)

    if own := calls_inside(region, list(filter(is_own, calls))):
        return own
    raise InputError(f"no call in {region.name} needs a unit of type {', '.join(sorted(types))}")
