"""Generates calls like a region's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from scipy import stats

from toneout.evaluation.generation.fit import (
    SIGNIFICANCE,
    DurationDistribution,
    Fit,
    fit_arrivals,
    fit_durations,
    lognormal,
)
from toneout.geo import Floats, cartesian_m
from toneout.region.calls import Call
from toneout.region.settings.config import RegionConfig
from toneout.region.week import PERIOD_OF_HOUR, PERIODS, WEEK_H, hours_of_week

_FIRST_MONDAY = (2026, 1, 5)
_ASSUMED_SPREAD = 0.5
_ZONE_M, _FEWEST_IN_A_PERIOD, _FEWEST_EXPECTED = 2000, 200, 5

Kind = tuple[int, bool]
"""A priority, and whether the patient is transported."""


@dataclass(frozen=True, slots=True)
class Assumptions:
    """The service times to use where there is no history of calls to take them from."""

    scene_s: float = 900
    handover_s: float = 1200
    transport_share: float = 0.7


@dataclass(frozen=True, slots=True)
class CallModel:
    """Generates calls: Poisson arrivals by hour of the week, with fitted service times."""

    timezone: str
    calls_per_hour: Floats
    """For each hour of the week."""
    examples: Sequence[Call]
    """A new call takes one's place, priority, needs and transport together, as they are linked."""
    weights: Floats | None
    scene: dict[Kind, DurationDistribution]
    handover: dict[Kind, DurationDistribution]
    fits: tuple[Fit, ...] = ()
    assumed: Assumptions | None = None
    period_weights: Floats | None = None
    """In place of `weights`, a row for each of the week's periods, where places vary by them."""

    def generate(self, days: float, seed: Sequence[int], rate: float = 1.0) -> list[Call]:
        """From a Monday's midnight. The calls at a lower rate are some of those at a higher."""
        calls = []
        for layer in range(math.ceil(rate)):
            rng = np.random.default_rng([*seed, layer])
            drawn = self._draw(days, rng, f"G{layer}-")
            kept = rng.random(len(drawn)) < rate - layer
            calls += [call for call, keep in zip(drawn, kept, strict=True) if keep]
        return sorted(calls, key=lambda call: call.time)

    def _draw(self, days: float, rng: np.random.Generator, prefix: str) -> list[Call]:
        start = datetime(*_FIRST_MONDAY, tzinfo=ZoneInfo(self.timezone)).timestamp()
        hour_starts = start + 3600 * np.arange(math.ceil(days * 24), dtype=np.float64)
        counts = rng.poisson(self.calls_per_hour[hours_of_week(hour_starts, self.timezone)])
        times = np.sort(hour_starts.repeat(counts) + 3600 * rng.random(counts.sum()))
        times = times[times < start + days * 86_400]
        examples = [self.examples[pick] for pick in self._pick(times, rng)]
        kinds = [(each.priority, each.transport) for each in examples]
        scene_s = _draw_durations(self.scene, kinds, rng)
        handover_s = _draw_durations(self.handover, kinds, rng)
        return [
            # What was recorded of the example did not happen to this call.
            Call(
                f"{prefix}{at + 1}",
                time,
                example.lat,
                example.lon,
                example.priority,
                scene_s[at],
                example.transport,
                handover_s[at],
                example.call_type,
                example.needs,
                example.requires,
                None if example.due_at is None else time + example.due_at - example.time,
            )
            for at, (example, time) in enumerate(zip(examples, times.tolist(), strict=True))
        ]

    def _pick(self, times: Floats, rng: np.random.Generator) -> list[int]:
        picks = rng.choice(len(self.examples), len(times), p=self.weights)
        if self.period_weights is not None:
            periods = PERIOD_OF_HOUR[hours_of_week(times, self.timezone)]
            for period, weights in enumerate(self.period_weights):
                own = periods == period
                picks[own] = rng.choice(len(weights), own.sum(), p=weights / weights.sum())
        return list(picks.tolist())


def _draw_durations(
    models: dict[Kind, DurationDistribution], kinds: list[Kind], rng: np.random.Generator
) -> list[float]:
    quantiles, seconds = rng.random(len(kinds)), np.zeros(len(kinds))
    for kind, durations in models.items():
        own = np.array([each == kind for each in kinds], np.bool_)
        seconds[own] = durations.at(quantiles[own])
    return seconds.tolist()


def fit_history(calls: Sequence[Call], timezone: str) -> CallModel:
    calls_per_hour, arrivals = fit_arrivals(np.array([call.time for call in calls]), timezone)
    groups: dict[Kind, list[Call]] = {}
    for call in calls:
        groups.setdefault((call.priority, call.transport), []).append(call)
    scene, handover, fits = {}, {}, [arrivals]
    for kind, group in sorted(groups.items()):
        priority, transport = kind
        subject = f"priority {priority}, on scene, {'with' if transport else 'no'} transport"
        scene[kind], fit = fit_durations(subject, np.array([call.scene_s for call in group]))
        fits.append(fit)
        if transport:
            seconds = np.array([call.handover_s for call in group])
            handover[kind], fit = fit_durations(f"priority {priority}, handover", seconds)
            fits.append(fit)
    if (by_period := _own_periods(calls, timezone)) is not None:
        fits.append(Fit("places", len(calls), "by day and night, weekday and weekend"))
    return CallModel(
        timezone, calls_per_hour, calls, None, scene, handover, tuple(fits), None, by_period
    )


def _own_periods(calls: Sequence[Call], timezone: str) -> Floats | None:
    """Weights that keep each call to its own period, if Pearson's test finds that places differ."""
    times, lat, lon = np.array([(call.time, call.lat, call.lon) for call in calls]).T
    own = PERIOD_OF_HOUR[hours_of_week(times, timezone)] == np.arange(len(PERIODS))[:, None]
    if (fewest := own.sum(axis=1).min()) < _FEWEST_IN_A_PERIOD:
        return None
    _, zone = np.unique(cartesian_m(lat, lon) // _ZONE_M, axis=0, return_inverse=True)
    counts = np.array([np.bincount(zone.ravel(), each) for each in own])
    counts = counts[:, counts.sum(axis=0) * fewest / len(calls) >= _FEWEST_EXPECTED]
    if counts.shape[1] < 2 or stats.chi2_contingency(counts + 1e-9).pvalue >= SIGNIFICANCE:
        return None
    return np.asarray(own, np.float64)


def from_demand(
    config: RegionConfig,
    lat: Floats,
    lon: Floats,
    calls_per_day: Floats,
    assumed: Assumptions,
    by_hour: Floats | None = None,
    period_factors: Floats | None = None,
) -> CallModel:
    """The priorities' shares, and one ambulance for each call.

    `by_hour` gives the week its shape, but not its total. Without it, the rate is steady.
    """
    transport_shares = {True: assumed.transport_share, False: 1 - assumed.transport_share}
    shares = {
        (level, transport): priority.share * share
        for level, priority in config.priorities.items()
        for transport, share in transport_shares.items()
    }
    examples = [
        Call("", 0.0, *point, level, 0.0, transport, 0.0)
        for point in zip(lat.tolist(), lon.tolist(), strict=True)
        for level, transport in shares
    ]
    weights = np.outer(calls_per_day, list(shares.values())).ravel()
    shape = np.ones(WEEK_H) if by_hour is None else by_hour / by_hour.mean()
    by_period = None
    if period_factors is not None and (period_factors != 1).any():
        by_period = period_factors.repeat(len(shares), axis=1) * weights
    return CallModel(
        config.timezone,
        shape * calls_per_day.sum() / 24,
        examples,
        weights / weights.sum(),
        {kind: lognormal(assumed.scene_s, _ASSUMED_SPREAD) for kind in shares},
        {kind: lognormal(assumed.handover_s, _ASSUMED_SPREAD) for kind in shares if kind[1]},
        assumed=assumed,
        period_weights=by_period,
    )
