"""Splits calls into weeks to plan shifts on and weeks to check them on."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import compress
from zoneinfo import ZoneInfo

import numpy as np

from toneout.errors import InputError
from toneout.evaluation.generation.model import fit_history
from toneout.evaluation.runs.scenario import Scenario
from toneout.formats.dates import DAY_S
from toneout.formats.text import Warn
from toneout.region.calls import Call, calls_inside
from toneout.region.gaps import find_gaps
from toneout.region.model import Region

_WEEK_S = 7 * DAY_S
_FEWEST_DAYS, _FEWEST_CALLS, _FEWEST_TO_FIT = 13.5, 400, 20
_MOST_WEEKS = 520
_QUIET_HOUR = 4
"""A week starts then, as a run starts with every unit idle."""


def split_weeks(
    scenario: Scenario, region: Region, most_calls: int, warn: Warn
) -> tuple[Scenario, Scenario]:
    """Two replays of about `most_calls` or fewer, with no call in common.

    A history is split into alternate weeks, so that both parts have every season. One that is too
    short for that gives a model, as `--generate` does, and both parts are generated.
    """
    zone, model = region.config.timezone, scenario.model
    if model is None:
        calls = calls_inside(region, scenario.history)
        if scenario.days >= _FEWEST_DAYS and len(calls) >= _FEWEST_CALLS:
            first, second = _alternate_weeks(calls, zone, most_calls)
            return _replay(scenario, first), _replay(scenario, second)
        if len(calls) < _FEWEST_TO_FIT or scenario.days < 1:
            raise InputError(f"{scenario.source}: shifts take a day of calls or more to plan on")
        warn(f"{scenario.source}: too short to hold weeks out, so calls like these are generated")
        model = fit_history(calls, zone)
    weeks = min(max(1, round(most_calls / model.calls_per_hour.sum())), _MOST_WEEKS)
    first, second = (model.generate(7 * weeks, (scenario.request.seed, part)) for part in (0, 1))
    if min(len(first), len(second)) < _FEWEST_TO_FIT:
        raise InputError(f"{scenario.source}: gives too few calls to plan shifts on")
    return _replay(scenario, first), _replay(scenario, second)


def _alternate_weeks(
    calls: Sequence[Call], timezone: str, most_calls: int
) -> tuple[list[Call], list[Call]]:
    first = datetime.fromtimestamp(calls[0].time, ZoneInfo(timezone))
    start = first.replace(hour=_QUIET_HOUR, minute=0, second=0, microsecond=0).timestamp()
    # The few calls before that hour join the first week.
    numbers = ((np.array([call.time for call in calls]) - start) // _WEEK_S).clip(0)
    _, week = np.unique(numbers, return_inverse=True)
    pairs = max(1, (int(week.max()) + 1) // 2)
    kept = np.ones(len(calls), np.bool_)
    if (wanted := math.ceil(pairs * 2 * most_calls / len(calls))) < pairs:
        kept = np.isin(week // 2, ((np.arange(wanted) + 0.5) * pairs / wanted).astype(np.int64))
    is_odd = week % 2 == 1
    return list(compress(calls, kept & ~is_odd)), list(compress(calls, kept & is_odd))


def _replay(scenario: Scenario, calls: Sequence[Call]) -> Scenario:
    days = find_gaps([call.time for call in calls]).days
    return replace(scenario, history=calls, model=None, days=days)
