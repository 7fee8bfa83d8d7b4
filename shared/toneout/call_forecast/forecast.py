"""A forecast of calls, with its backtest beside that of a four-week mean."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from scipy import stats

from toneout.call_forecast.model import COVERAGE, Estimate, fit
from toneout.call_forecast.weeks import Weeks, count_weeks, monday
from toneout.errors import InputError
from toneout.formats.table import Table
from toneout.formats.text import Warn
from toneout.geo import Floats, Ints
from toneout.region.calls import read_call_times
from toneout.region.gaps import find_gaps
from toneout.region.thin_days import warn_of_thin_days

SEASON_WEEKS = 100
"""With less than about two years, a season cannot be told from a trend or from chance."""

_FEWEST_WEEKS, _FEWEST_TESTS = 8, 4
_HORIZONS = (1, 4, 13, 26, 52)
_MEAN_OF = 4
_CLEAR_CHANCE = 0.95
_YEAR_3000 = 32_503_680_000


@dataclass(frozen=True, slots=True)
class Range:
    mean: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Week:
    week: str
    """Its Monday."""
    calls: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Season:
    """The highest and the lowest week of the coming year, each as a change from the level."""

    peak_week: str
    peak_pct: float
    trough_week: str
    trough_pct: float
    is_clear: bool
    """False if chance could explain it."""


@dataclass(frozen=True, slots=True)
class Backtest:
    """Each past week, predicted from only the weeks up to `weeks_ahead` before it."""

    weeks_ahead: int
    weeks_tested: int
    error_pct: float
    """The absolute errors, as a share of the calls."""
    four_week_mean_error_pct: float
    verdict: Literal["better", "worse", "no_clear_difference"]
    """Than the four-week mean, at 95% confidence."""
    in_interval_pct: float


@dataclass(frozen=True, slots=True)
class Forecast:
    """Its fields are the keys of `--json`. Every `low` and `high` is of one interval."""

    weeks_used: int
    first_week: str
    last_week: str
    interval_pct: float
    four_week_mean: float
    trend_pct_a_year: Range
    season: Season | None
    """None if the history is too short."""
    weeks: list[Week]
    total: Range
    call_rate: Range
    """The forecast's calls a day over the whole history's."""
    backtests: list[Backtest]


def forecast_calls(path: Path, timezone: str, ahead: int, warn: Warn) -> tuple[Forecast, Weeks]:
    """From a `calls.csv`, with the weeks that were used."""
    try:
        times = np.sort(read_call_times(Table(path, ("time",), warn), timezone))
    except InputError as error:
        advice = "; a CAD export goes through `toneout calls import` first" * path.is_file()
        raise InputError(f"{error}{advice}") from None
    if not len(times):
        raise InputError(f"{path}: no rows below the header")
    if not 0 < times[0] <= times[-1] < _YEAR_3000:
        raise InputError(f"{path}: has a call that is not from 1970 to 2999; check the times")
    observed = find_gaps(times)
    if gaps := observed.warning():
        warn(f"{path}: {gaps}")
    warn_of_thin_days(path, times, timezone, warn)
    weeks = count_weeks(times, observed, timezone)
    if len(weeks.number) < _FEWEST_WEEKS or observed.days < 7 * (_FEWEST_WEEKS - 1):
        raise InputError(
            f"{path}: covers {observed.days:.1f} days; a forecast takes {_FEWEST_WEEKS} whole weeks"
        )
    return forecast_weeks(weeks, ahead, 7 * len(times) / observed.days), weeks


def forecast_weeks(weeks: Weeks, ahead: int, usual_calls: float) -> Forecast:
    """`usual_calls` is the history's mean for a week."""
    found, last = fit(weeks, ahead, _HORIZONS), int(weeks.number[-1])

    def after(at: int | np.integer) -> str:
        return monday(last + 1 + int(at)).isoformat()

    season = None
    if len(weeks.number) >= SEASON_WEEKS:
        pct = (100 * found.season).round(1)
        peak, trough = ((after(at), float(pct[at])) for at in (pct.argmax(), pct.argmin()))
        season = Season(*peak, *trough, is_clear=found.season_chance > _CLEAR_CHANCE)
    future = np.round(found.future, 1).T.tolist()
    return Forecast(
        weeks_used=len(weeks.number),
        first_week=monday(int(weeks.number[0])).isoformat(),
        last_week=after(-1),
        interval_pct=100 * COVERAGE,
        four_week_mean=round(float(weeks.calls[-_MEAN_OF:].mean()), 1),
        trend_pct_a_year=_range(found.trend, 100, 1),
        season=season,
        weeks=[Week(after(at), *each) for at, each in enumerate(future)],
        total=_range(found.total, 1, 0),
        call_rate=_range(found.total, 1 / (ahead * usual_calls), 3),
        backtests=[
            _backtest(horizon, weeks.calls, *test)
            for horizon, test in found.past.items()
            if len(test[0]) >= max(_FEWEST_TESTS, horizon // 2)
        ],
    )


def _range(estimate: Estimate, times: float, digits: int) -> Range:
    return Range(*(round(times * float(each[0]), digits) for each in estimate))


def _backtest(horizon: int, calls: Floats, known: Ints, target: Ints, said: Estimate) -> Backtest:
    real = calls[target]
    simple = np.array([calls[count - _MEAN_OF : count].mean() for count in known.tolist()])
    errors, simple_errors = abs(said.mean - real), abs(simple - real)
    gains = simple_errors - errors
    # Errors from origins less than the horizon apart share their surprises.
    independent, margin = len(gains) / horizon, np.inf
    if independent >= 2:
        margin = stats.t.ppf(0.975, independent - 1) * gains.std(ddof=1) / np.sqrt(independent)
    clear = abs(gains.mean()) > margin
    total = max(float(real.sum()), 1.0)
    return Backtest(
        weeks_ahead=horizon,
        weeks_tested=len(real),
        error_pct=round(100 * float(errors.sum()) / total, 2),
        four_week_mean_error_pct=round(100 * float(simple_errors.sum()) / total, 2),
        verdict="no_clear_difference" if not clear else "better" if gains.mean() > 0 else "worse",
        in_interval_pct=round(100 * float(((said.low <= real) & (real <= said.high)).mean()), 1),
    )
