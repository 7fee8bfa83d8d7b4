"""Generates calls like a region's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from toneout.evaluation.arrivals import WEEK_H, fit_arrivals, hours_of_week
from toneout.evaluation.durations import Durations, fit_durations, lognormal
from toneout.evaluation.goodness import Fit
from toneout.geo import Floats
from toneout.region.calls import Call
from toneout.region.config import RegionConfig

_FIRST_MONDAY = (2026, 1, 5)
_ASSUMED_SPREAD = 0.5

Kind = tuple[int, bool]
"""A priority, and whether the patient is transported."""


@dataclass(frozen=True, slots=True)
class Assumptions:
    """What a history would have told."""

    scene_s: float = 900
    handover_s: float = 1200
    transport_share: float = 0.7


@dataclass(frozen=True, slots=True)
class CallModel:
    timezone: str
    calls_per_hour: Floats
    """For each hour of the week."""
    examples: Sequence[Call]
    """A new call takes one's place, priority, needs and transport together, as they are linked."""
    weights: Floats | None
    scene: dict[Kind, Durations]
    handover: dict[Kind, Durations]
    fits: tuple[Fit, ...] = ()
    assumed: Assumptions | None = None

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
        picks = rng.choice(len(self.examples), len(times), p=self.weights)
        examples = [self.examples[pick] for pick in picks.tolist()]
        kinds = [(each.priority, each.transport) for each in examples]
        scene_s = _draw_durations(self.scene, kinds, rng)
        handover_s = _draw_durations(self.handover, kinds, rng)
        return [
            replace(
                example,
                id=f"{prefix}{at + 1}",
                time=time,
                scene_s=scene_s[at],
                handover_s=handover_s[at],
            )
            for at, (example, time) in enumerate(zip(examples, times.tolist(), strict=True))
        ]


def _draw_durations(
    models: dict[Kind, Durations], kinds: list[Kind], rng: np.random.Generator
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
    return CallModel(timezone, calls_per_hour, calls, None, scene, handover, tuple(fits))


def from_demand(
    config: RegionConfig, lat: Floats, lon: Floats, calls_per_day: Floats, assumed: Assumptions
) -> CallModel:
    """A steady rate, the priorities' shares, and one ambulance for each call."""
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
    return CallModel(
        config.timezone,
        np.full(WEEK_H, calls_per_day.sum() / 24),
        examples,
        weights / weights.sum(),
        {kind: lognormal(assumed.scene_s, _ASSUMED_SPREAD) for kind in shares},
        {kind: lognormal(assumed.handover_s, _ASSUMED_SPREAD) for kind in shares if kind[1]},
        assumed=assumed,
    )
