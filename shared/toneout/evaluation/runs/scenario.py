"""What is simulated: the region, the calls and the conditions, read and checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError, UnusableEventError
from toneout.evaluation.generation.model import Assumptions, CallModel, fit_history, from_demand
from toneout.evaluation.generation.more_calls import at_rate
from toneout.formats.dates import DAY_S
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.geo import Flags, Floats
from toneout.records.period import read_period
from toneout.region.calls import (
    Call,
    calls_for_fleet,
    is_inside,
    needs_of,
    read_calls,
    read_coordinates,
    unusual_calls_warning,
)
from toneout.region.gaps import find_gaps
from toneout.region.model import Region
from toneout.region.thin_days import warn_of_thin_days
from toneout.region.week import read_hours, read_period_factors
from toneout.simulation.shifts import Shifts, read_shifts

GENERATED_DAYS = 14.0
_LONGEST_HISTORY_DAYS = 20 * 365
_YEAR_3000 = 32_503_680_000
_LONG_GAP_DAYS = 30
_FEWEST_TO_FIT = 20


@dataclass(frozen=True, slots=True)
class ScenarioRequest:
    """What the user asked to simulate, before any file is read."""

    folder: Path
    calls: Path | None = None
    generate: bool = False
    days: float | None = None
    seed: int = 1
    noise: float = 0.0
    fix_every_s: float | None = None
    shifts: Path | None = None
    assumed: Assumptions | None = None
    first: str | None = None
    last: str | None = None
    """The first and the last local date, or time, of the history to use."""
    move_up_compliance: float | None = None
    """In place of the region's."""


@dataclass(frozen=True, slots=True)
class Scenario:
    """A request with its files read and checked: calls to replay, or a model to generate them."""

    request: ScenarioRequest
    source: Path
    """The file that the calls come from, or are modelled on."""
    days: float
    """Without a history's gaps."""
    history: Sequence[Call] = ()
    """The calls to replay, unless there is a model."""
    model: CallModel | None = None
    shifts: Shifts | None = None

    def calls(self, replication: int, rate: float) -> Sequence[Call]:
        """At `rate` times the usual number. Those at a lower rate are among a higher's."""
        seed = self.request.seed, replication
        if self.model is None:
            return self.history if rate == 1 else at_rate(self.history, rate, seed)
        return self.model.generate(self.days, seed, rate)


def read_scenario(request: ScenarioRequest, region: Region, warn: Warn) -> Scenario:
    if not region.units:
        raise InputError(f"{request.folder / 'units.csv'}: no rows below the header")
    shifts = read_shifts(request.shifts, region.units, warn) if request.shifts else None
    path, config = request.calls or request.folder / "calls.csv", region.config
    stated = request.calls or path.exists()
    history = read_calls(path, config.timezone, warn, config.unit_types) if stated else []
    days = request.days or GENERATED_DAYS
    if not history:
        demand = request.folder / "demand.csv"
        if request.calls:
            raise InputError(f"{path}: no rows below the header")
        if not demand.exists():
            raise InputError(f"{path}: no calls to play, and no demand.csv to generate them from")
        if request.first or request.last:
            raise InputError(f"{path}: no history, so --from and --to do not apply")
        model = _demand_model(demand, region, request.assumed or Assumptions(), warn)
        return Scenario(request, demand, days, model=model, shifts=shifts)
    if request.assumed:
        raise InputError(
            f"{path}: gives the service times, so --scene-s, --handover-s and --transport-share "
            "do not apply"
        )
    history = _in_period(path, history, request, config.timezone)
    _check_dates(path, history, warn)
    warn_of_thin_days(path, [e.time for e in history], config.timezone, warn)
    history = calls_for_fleet(region, history, path, warn)
    if request.generate:
        model = _history_model(path, history, region, warn)
        return Scenario(request, path, days, model=model, shifts=shifts)
    if request.days:
        if _observed_days(history) + 1 < days:
            warn(f"{path}: has only {_observed_days(history):.1f} days; --generate makes more")
        times = np.array([call.time for call in history])
        history = history[: int((find_gaps(times).elapsed_s(times) < days * DAY_S).sum())]
    _usable(path, history, region, "count as unserved", warn)
    own = request.folder / "calls.csv"
    if not (request.folder / "demand.csv").exists() and own.exists() and path.samefile(own):
        warn(
            f"{path}: with no demand.csv, the policies' map of demand comes from the very calls "
            "that are played, which flatters move-up on a short history; use --calls with others"
        )
    return Scenario(request, path, _observed_days(history), history, shifts=shifts)


def _in_period(path: Path, calls: list[Call], request: ScenarioRequest, zone: str) -> list[Call]:
    period = read_period(request.first, request.last, zone, "--")
    if not (kept := [call for call in calls if period.start <= call.time < period.end]):
        _check_dates(path, calls, lambda _: None)
        raise InputError(f"{path}: no call is within --from and --to; it has {dates(calls, zone)}")
    return kept


def dates(calls: Sequence[Call], timezone: str) -> str:
    """The local dates of the first call and the last, as `2026-04-13 to 2026-04-20`."""
    ends = (datetime.fromtimestamp(calls[at].time, ZoneInfo(timezone)) for at in (0, -1))
    return " to ".join(dict.fromkeys(each.date().isoformat() for each in ends))


def _observed_days(calls: Sequence[Call]) -> float:
    return find_gaps([call.time for call in calls]).days


def _check_dates(path: Path, calls: Sequence[Call], warn: Warn) -> None:
    if calls[0].time <= 0:
        raise InputError(f"{path}: call {calls[0].id!r} is from before 1970; check its time")
    if calls[-1].time > _YEAR_3000:
        raise InputError(
            f"{path}: call {calls[-1].id!r} is from after the year 3000; check its time"
        )
    times = np.array([call.time for call in calls])
    gaps_days = np.diff(times) / DAY_S
    if gaps_days.sum() > _LONGEST_HISTORY_DAYS and gaps_days.max() > _LONG_GAP_DAYS:
        at = int(gaps_days.argmax())
        raise InputError(
            f"{path}: {gaps_days[at]:,.0f} days pass between calls {calls[at].id!r} and "
            f"{calls[at + 1].id!r}; check their times"
        )
    if gaps := find_gaps(times).warning():
        warn(f"{path}: {gaps}")


def _history_model(path: Path, history: list[Call], region: Region, warn: Warn) -> CallModel:
    calls = _usable(path, history, region, "are left out of the model", warn)
    if len(calls) < _FEWEST_TO_FIT or _observed_days(calls) < 1 / 24:
        raise InputError(
            f"{path}: too little to generate calls from; it takes {_FEWEST_TO_FIT} calls "
            "over an hour or more"
        )
    return fit_history(calls, region.config.timezone)


def _demand_model(path: Path, region: Region, assumed: Assumptions, warn: Warn) -> CallModel:
    table = Table(path, ("lat", "lon", "calls_per_day"), warn)
    lat, lon = read_coordinates(table)
    rates = table.numbers("calls_per_day", 0)
    inside = is_inside(region, lat, lon)
    week = read_hours(path.parent, warn), read_period_factors(table)[:, inside]
    model = from_demand(region.config, lat[inside], lon[inside], rates[inside], assumed, *week)
    _check_needs(path, model.examples[:1], region, warn)
    return model


def _usable(path: Path, calls: list[Call], region: Region, fate: str, warn: Warn) -> list[Call]:
    """The calls inside the region, with a warning of whatever will not go as the user expects."""
    lat, lon = np.array([(call.lat, call.lon) for call in calls]).T
    inside = _inside(region, lat, lon)
    if not inside.any():
        raise InputError(f"{path}: every call is outside the region; check lat and lon")
    if not inside.all():
        first = calls[int(inside.argmin())].id
        warn(
            f"{path}: {(~inside).sum()} calls, such as {first!r}, are outside the region and {fate}"
        )
    for level in sorted({call.priority for call in calls} - region.config.priorities.keys()):
        warn(f"{path}: priority {level} is not in region.toml, and counts as the most urgent")
    _check_needs(path, calls, region, warn)
    if unusual := unusual_calls_warning(calls):
        warn(f"{path}: {unusual}")
    return [call for call, keep in zip(calls, inside, strict=True) if keep]


def _inside(region: Region, lat: Floats, lon: Floats) -> Flags:
    inside = is_inside(region, lat, lon)
    for at in np.flatnonzero(~inside):
        try:
            inside[at] = bool(region.place(lat[at], lon[at]))
        except UnusableEventError:
            continue
    return inside


def _check_needs(path: Path, calls: Sequence[Call], region: Region, warn: Warn) -> None:
    most: dict[str, int] = {}
    for call in calls:
        for need, count in needs_of(call, region.config).items():
            most[need] = max(most.get(need, 0), count)
    for need, count in most.items():
        able = sum(region.serves(unit.type, need) for unit in region.units.values())
        if able < count:
            warn(f"{path}: a call needs {count} {need}, and the fleet has {able}, so it stays open")
