"""Fits a region to some recorded calls: call handling, turnout, and drives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from toneout.calibration.drives import DriveFit, DriveSample, Origin, fit_drives
from toneout.calibration.etas import StationEtas
from toneout.calibration.intervals import (
    by_hour,
    fit_scaling,
    fit_spread,
    lognormal_factors,
)
from toneout.calibration.record import FEWEST_CALLS, Record, is_enough, record_of, slow_days
from toneout.calibration.replay import Replay, replay
from toneout.calibration.routes import RoadKinds, RouteFinder
from toneout.errors import InputError
from toneout.evaluation.statistics.rounding import stamp_step_s
from toneout.geo import Flags, Floats, Ints
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.region.settings.calibration import HOURS, Calibration, ResponseTimes
from toneout.region.settings.config import RegionConfig
from toneout.region.week import hours_of_week
from toneout.routing.spread import Spread
from toneout.simulation.shifts import Shifts

WAYS = {True: "with a siren", False: "without a siren"}

MOST_PLAYED = 10_000
"""Of a longer history, only the latest calls are simulated."""

_MOST_FOR_CHANCES = 8000
_QUICKEST_SHARE = 0.02
_LEAST_IN_STATION = 0.5
_RARE = 0.15


@dataclass(frozen=True, slots=True)
class Fit:
    region: Region
    """With the fitted roads and settings."""
    drives: dict[bool, DriveFit]
    """For each way of driving that has enough recorded drives."""
    scalings: dict[bool, float]
    """What the drives were then multiplied by, for the simulation to match the responses."""
    assumed: list[str]
    """What the record could not give, in sentences."""
    slow_days: list[str]
    """The dates whose times were not fitted."""


def fit_region(
    region: Region,
    calls: Sequence[Call],
    shifts: Shifts | None = None,
    on_share: Callable[[float], None] = lambda _: None,
) -> Fit:
    """`region` must not be calibrated. Raises `InputError` if too few calls have times."""
    record = record_of(calls, region.config)
    dates, is_slow = slow_days(record, region.config.timezone)
    return replace(_Fitter(region, record.without(is_slow)).fit(shifts, on_share), slow_days=dates)


class _Fitter:
    """Each step changes `_config`, on which the next builds."""

    def __init__(self, region: Region, record: Record) -> None:
        self._region, self._record, self._assumed = region, record, list[str]()
        fitted = Calibration(with_learned_times=region.history is not None)
        self._config = region.config.model_copy(update={"calibration": fitted})
        self._kinds = RoadKinds(region)

    def fit(self, shifts: Shifts | None, on_share: Callable[[float], None]) -> Fit:
        self._fit_handling()
        self._fit_turnout({})
        lead_s = self._lead_s()
        self._record = record = replace(self._record, travel_s=self._travel_s(lead_s))
        drives = {}
        for siren in WAYS:
            if record.drives(siren).sum() >= FEWEST_CALLS:
                drives[siren] = self._fit_drives(siren, record.time + lead_s)
            on_share(0.2 if siren else 0.3)
        if not drives:
            raise InputError(
                f"too few of the calls to fit have a recorded travel_s or response_s; it takes "
                f"{FEWEST_CALLS} with a siren, or {FEWEST_CALLS} without"
            )
        region = self._with_drives(drives)
        calls = record.calls[-MOST_PLAYED:]
        played = replay(region, calls, shifts, lambda share: on_share(0.3 + 0.6 * share))
        self._fit_turnout(self._shares_in_station(played))
        total_s = record.response_s if is_enough(record.response_s) else lead_s + record.travel_s
        scalings = {}
        for siren, fit in drives.items():
            scalings[siren] = self._match(siren, fit, played, total_s)
            chosen = record.drives(siren, _MOST_FOR_CHANCES)
            etas = StationEtas(replace(region, config=self._config), record, chosen, siren)
            self._set_chances(siren, etas.recorded_spread())
        for siren in WAYS.keys() - drives.keys():
            own = {"turnout_factors", "turnout_spread"}
            self._set_times(siren, **self._times(not siren).model_dump(exclude=own))
        return Fit(replace(region, config=self._config), drives, scalings, self._assumed, [])

    def _fit_handling(self) -> None:
        """A priority with too few calls takes the times of all the calls."""
        record, config = self._record, self._config
        if not is_enough(record.handling_s):
            self._assume_handling()
            return
        priorities, known = {}, np.isfinite(record.handling_s)
        for level, priority in config.priorities.items():
            own = known & (record.priority == level)
            recorded_s = record.handling_s[own if own.sum() >= FEWEST_CALLS else known]
            if own.sum() < FEWEST_CALLS:
                self._assumed.append(
                    f"Priority {level} has too few calls, and takes the call handling of them all."
                )
            spread = fit_spread(recorded_s, recorded_s.mean(keepdims=True))
            fitted = {
                "call_handling_s": round(float(recorded_s.mean()), 1),
                "call_handling_spread": round(spread, 3),
            }
            priorities[level] = priority.model_copy(update=fitted)
        usual_s = priorities[config.most_urgent].call_handling_s
        self._set(priorities=priorities, call_handling_s=usual_s)

    def _assume_handling(self) -> None:
        record, config = self._record, self._config
        is_stated = config.turnout_s or any(map(config.handling_s, config.priorities))
        if is_enough(rest_s := record.response_s - record.travel_s):
            # With no time of dispatch, all that comes before the drive counts as call handling.
            self._record = replace(record, handling_s=rest_s)
            self._set(turnout_s=0.0)
            self._assumed.append("Turnout is not recorded apart, and counts as call handling.")
            self._fit_handling()
        elif is_stated or not is_enough(record.response_s):
            self._assumed.append("Call handling is not recorded, and stays as the region had it.")
        else:
            quickest_s = float(np.nanquantile(record.response_s, _QUICKEST_SHARE))
            self._set(call_handling_s=round(quickest_s, 1))
            self._assumed.append(
                "Call handling is neither recorded nor set, and is taken from the quickest "
                "responses. If you know it, set call_handling_s and calibrate again."
            )

    def _fit_turnout(self, in_station: dict[bool, tuple[Ints, Flags]]) -> None:
        """Only a crew in a station turns out, so its turnout is longer than the record's mean.

        `in_station` has, by simulated call, the hour and whether its unit was in one.
        """
        record, means_s = self._record, {}
        known = np.isfinite(record.turnout_s)
        if not is_enough(record.turnout_s) or not record.turnout_s[known].any():
            if known.sum() >= FEWEST_CALLS:
                self._set(turnout_s=0.0)
            elif self._config.turnout_s and not in_station:
                self._assumed.append("Turnout is not recorded, and stays as the region had it.")
            return
        hours = self._hours(record.time + np.nan_to_num(record.handling_s))
        for siren in WAYS:
            own = known & (record.siren == siren)
            own = own if own.sum() >= FEWEST_CALLS else known
            means_s[siren] = by_hour(hours[own], record.turnout_s[own])
            if siren in in_station:
                sent, waited = in_station[siren]
                means_s[siren] /= by_hour(sent, waited.astype(np.float64)).clip(_LEAST_IN_STATION)
                spread = fit_spread(record.turnout_s[own], means_s[siren][sent] * waited)
                self._set_times(siren, turnout_spread=round(spread, 3))
        urgent = self._config.priority(self._config.most_urgent).siren
        usual_s = max(round(float(means_s[urgent][hours].mean()), 1), 1.0)
        self._set(turnout_s=usual_s)
        for siren, each in means_s.items():
            self._set_times(siren, turnout_factors=_factors(each / usual_s))

    def _shares_in_station(self, played: Replay) -> dict[bool, tuple[Ints, Flags]]:
        records, known = played.records, np.isfinite(played.turnout_s)
        hours = self._hours(records.received + np.nan_to_num(played.handling_s))
        sent = {siren: known & (records.urgent == siren) for siren in WAYS}
        sent = {siren: own if own.any() else known for siren, own in sent.items()}
        if not known.any():
            raise InputError("no unit reached any call in simulation; check units.csv")
        return {siren: (hours[own], played.turnout_s[own] > 0) for siren, own in sent.items()}

    def _lead_s(self) -> Floats:
        """By call: until its unit rolled, as recorded or else as the settings say."""
        record, config = self._record, self._config
        usual_s = np.array([config.handling_s(level) for level in record.priority.tolist()])
        handling_s = np.where(np.isnan(record.handling_s), usual_s, record.handling_s)
        return handling_s + np.where(np.isnan(record.turnout_s), config.turnout_s, record.turnout_s)

    def _travel_s(self, lead_s: Floats) -> Floats:
        record = self._record
        if is_enough(record.travel_s):
            return record.travel_s
        self._assumed.append(
            "Travel is not recorded apart, and is what is left of each response. Any error in "
            "call handling and turnout has gone into the drives, so ETAs are less sure than totals."
        )
        return record.response_s - lead_s

    def _fit_drives(self, siren: bool, departs: Floats) -> DriveFit:
        """Fits twice, as other speeds make other routes the fastest."""
        base, kinds, record = self._region, self._kinds, self._record
        usable, travel_s = record.drives(siren), record.travel_s
        calls, fits_roads = list(compress(record.calls, usable)), base.history is None
        step_s = max(stamp_step_s(each[usable]) for each in (travel_s, record.response_s))

        def fitted_on(region: Region) -> DriveFit:
            finder = RouteFinder(region, calls, departs[usable], siren)
            routes = (finder.routes(each, base) for each in (finder.own_stations(), finder.nearest))
            own, nearest = (Origin(each.by_kind(kinds), each.other_s) for each in routes)
            least = kinds.least_factors(siren) * fits_roads
            hours, areas = self._hours(departs[usable]), len(kinds.stations)
            sample = DriveSample(own, nearest, hours, travel_s[usable], step_s, least, areas)
            return fit_drives(sample, fits_roads=fits_roads)

        first = fitted_on(base)
        return fitted_on(self._on_fitted_roads({siren: first})) if fits_roads else first

    def _on_fitted_roads(self, drives: dict[bool, DriveFit]) -> Region:
        """A way of driving with no fit takes the other's factors. A siren never slows a unit."""
        network, road_s = self._region.network, {}
        for siren in WAYS:
            factors = (drives.get(siren) or drives[not siren]).road_factors.ravel()
            road_s[siren] = network.free_flow_ms[siren] * factors[self._kinds.of_road] / 1000
        was_quicker = network.free_flow_ms[True] <= network.free_flow_ms[False]
        ordinary_s = np.maximum(road_s[False], road_s[True] * was_quicker)
        return replace(self._region, network=network.with_times(ordinary_s, road_s[True]))

    def _with_drives(self, drives: dict[bool, DriveFit]) -> Region:
        """With next to no spread, so that a simulation shows the ETAs of the drives it makes."""
        for siren, words in WAYS.items():
            fit = drives.get(siren) or drives[not siren]
            hourly = {"drive_factors": _factors(fit.hour_factors), "start_stop_s": fit.start_stop_s}
            self._set_times(siren, **hourly, drive_spread=0.01, drive_wobble_s=0.0)
            if siren not in drives:
                self._assumed.append(
                    f"Too few drives {words} are recorded, so they take the fit of the others."
                )
        region = self._region if self._region.history else self._on_fitted_roads(drives)
        return replace(region, config=self._config)

    def _match(self, siren: bool, fit: DriveFit, played: Replay, response_s: Floats) -> float:
        """Scale the drives and their spread, and return the scale. No ETA is made shorter."""
        records, config, times = played.records, self._config, self._times(siren)
        known = (self._record.siren == siren) & np.isfinite(response_s)
        levels, counts = np.unique(self._record.priority[known], return_counts=True)
        # A rare priority is often of another kind, such as standbys, and would skew the rest.
        usual = levels[counts >= _RARE * counts.max(initial=0)]
        own = np.isin(records.priority, usual) & (played.travel_s >= 0)
        response_s = response_s[known & np.isin(self._record.priority, usual)]
        factor = widening = 1.0
        if own.any() and is_enough(response_s):
            hours = self._hours(records.received[own] + played.handling_s[own])
            scores = np.random.default_rng(3).standard_normal(len(hours))
            turnout_s = config.turnout_s * np.array(times.turnout_factors)[hours]
            turnout_s *= lognormal_factors(times.turnout_spread, scores) * (
                played.turnout_s[own] > 0
            )
            lead_s = played.handling_s[own] + turnout_s.clip(max=config.stalled_after_for_s(siren))
            spread = Spread(fit.spread**2, fit.wobble_s)
            factor, widening = fit_scaling(response_s, lead_s, played.travel_s[own], spread)
        self._set_times(
            siren,
            start_stop_s=round(fit.start_stop_s * max(factor, 1), 1),
            drive_factors=_factors(fit.hour_factors * max(factor, 1)),
            drive_spread=round(min(fit.spread * widening, 1.5), 3),
            drive_wobble_s=round(min(fit.wobble_s * widening**2, 100), 2),
            simulated_drive_factor=round(min(factor, 1), 3),
        )
        return factor

    def _set_chances(self, siren: bool, spread: Spread) -> None:
        self._set_times(
            siren,
            chance_spread=round(spread.steady**0.5, 3),
            chance_wobble_s=round(spread.wobble_s, 2),
            chance_scores=tuple(np.clip(spread.quantiles, -1000, 1000).round(3).tolist()),
        )

    def _hours(self, times: Floats) -> Ints:
        return hours_of_week(times, self._config.timezone) % HOURS

    def _set(self, **keys: Any) -> None:
        self._config = self._config.model_copy(update=keys)

    def _times(self, siren: bool) -> ResponseTimes:
        return calibration_of(self._config).times(siren)

    def _set_times(self, siren: bool, **keys: Any) -> None:
        times = {"siren" if siren else "ordinary": self._times(siren).model_copy(update=keys)}
        self._set(calibration=calibration_of(self._config).model_copy(update=times))


def calibration_of(config: RegionConfig) -> Calibration:
    return config.calibration or Calibration()


def _factors(values: Floats) -> tuple[float, ...]:
    return tuple(values.clip(0.01, 100).round(3).tolist())
