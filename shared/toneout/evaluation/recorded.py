"""Sets the response times of a simulation beside those that were recorded for the same calls."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np

from toneout.evaluation.statistics.rounding import stamp_step_s, unrounded
from toneout.evaluation.statistics.slow_days import find_slow_days
from toneout.events.wording import listed, minutes
from toneout.geo import Floats
from toneout.region.areas import Areas
from toneout.region.calls import Call
from toneout.region.model import Region
from toneout.region.settings.config import RegionConfig
from toneout.simulation.records import Records

LONGEST_S = 2 * 3600
"""A longer response or interval is taken for a status that was entered late."""

MEAN_TOLERANCE, P90_TOLERANCE, LATE_TOLERANCE_PCT = 0.05, 0.08, 4.0
FEWEST_TO_AGREE, _FEWEST_TO_DIFFER = 100, 10
_ERRORS_BY_CHANCE = 2.5
_DISTRICT_TOLERANCE_PCT, _DISTRICT_ERRORS_BY_CHANCE, _MOST_NAMED = 10.0, 3.3, 6

WORD_COLUMNS = (0, 2, 6)
"""Of `comparison_rows`."""

Verdict = Literal["agrees", "differs", "too few calls"]


@dataclass(frozen=True, slots=True)
class Responses:
    """The figures that are compared, or else their standard errors."""

    mean_s: float
    p90_s: float
    late_pct: float


@dataclass(frozen=True, slots=True)
class Comparison:
    """One priority's calls that have a recorded response."""

    priority: int
    target_s: float
    step_s: float
    """What the record is rounded to. `recorded_s` allows for it."""
    recorded_s: Floats
    simulated_s: Floats
    """Infinite for a call that no unit reached."""

    @property
    def calls(self) -> int:
        return len(self.recorded_s)

    @property
    def recorded(self) -> Responses:
        return _responses(self.recorded_s, self.target_s)

    @property
    def simulated(self) -> Responses:
        return _responses(self.simulated_s, self.target_s)

    @property
    def verdict(self) -> Verdict:
        """It differs if a figure is off by more than its tolerance, and than chance explains."""
        if self.calls < _FEWEST_TO_DIFFER:
            return "too few calls"
        real = self.recorded
        off = np.abs(_row(self.simulated) - _row(real))
        allowed = [MEAN_TOLERANCE * real.mean_s, P90_TOLERANCE * real.p90_s, LATE_TOLERANCE_PCT]
        errors = (_errors(each, self.target_s) for each in (self.recorded_s, self.simulated_s))
        by_chance = _ERRORS_BY_CHANCE * np.hypot(*map(_row, errors))
        if (off > np.maximum(allowed, by_chance)).any():
            return "differs"
        is_close = (off <= allowed).all() and self.calls >= FEWEST_TO_AGREE
        return "agrees" if is_close else "too few calls"

    def as_json(self) -> dict[str, object]:
        sides = {"recorded": self.recorded, "simulated": self.simulated}
        return {
            "calls": self.calls,
            **{
                side: {name: round(value, 2) for name, value in asdict(each).items()}
                for side, each in sides.items()
            },
            "verdict": self.verdict,
        }


@dataclass(frozen=True, slots=True)
class Differences:
    """What to warn of."""

    priorities: list[Comparison] = field(default_factory=list)
    only_by_slow_days: list[int] = field(default_factory=list)
    """The priorities that do not differ without the `slow_days`."""
    slow_days: list[str] = field(default_factory=list)
    districts: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The simulated and the recorded `late_pct`, of the priorities that match as a whole."""


def recorded_response_s(call: Call) -> float:
    """NaN for a booking, and where the record has no usable time."""
    parts = [each for each in (call.handling_s, call.turnout_s, call.travel_s) if each is not None]
    seconds = call.response_s
    if seconds is None:
        seconds = sum(parts) if len(parts) == 3 else math.nan
    return seconds if call.due_at is None and seconds <= LONGEST_S else math.nan


def compare(
    calls: Sequence[Call], runs: Sequence[Records], warm_up_s: float = 0
) -> list[Comparison]:
    """By priority, for replays of `calls`. Empty if none of them has a recorded time."""
    return _by_priority(_recorded_s(calls, runs[0], warm_up_s), runs)


def differences(
    calls: Sequence[Call], runs: Sequence[Records], region: Region, warm_up_s: float = 0
) -> Differences:
    """Where replays of `calls` are unlike the record, on days that were not far slower."""
    first, recorded_s = runs[0], _recorded_s(calls, runs[0], warm_up_s)
    if not (whole := _by_priority(recorded_s, runs)):
        return Differences()
    zone = region.config.timezone
    days, is_slow = find_slow_days(first.received, first.priority, recorded_s, zone)
    recorded_s[is_slow] = math.nan
    usual = [each.priority for each in _by_priority(recorded_s, runs) if each.verdict != "differs"]
    differing = [each for each in whole if each.verdict == "differs"]
    recorded_s[~np.isin(first.priority, usual)] = math.nan
    return Differences(
        [each for each in differing if each.priority not in usual],
        [each.priority for each in differing if each.priority in usual],
        days,
        _differing_districts(recorded_s, runs, region),
    )


def _recorded_s(calls: Sequence[Call], run: Records, warm_up_s: float) -> Floats:
    start = run.start + warm_up_s if warm_up_s else -math.inf
    by_id = {call.id: recorded_response_s(call) for call in calls if call.time >= start}
    return np.array([by_id.get(name, math.nan) for name in run.ids])


def _by_priority(recorded_s: Floats, runs: Sequence[Records]) -> list[Comparison]:
    first, known, comparisons = runs[0], np.isfinite(recorded_s), []
    step_s = stamp_step_s(recorded_s[known])
    for level in np.unique(first.priority[known]).tolist():
        own = known & (first.priority == level)
        simulated_s = np.concatenate([run.response_s[own] for run in runs])
        real_s, target_s = unrounded(recorded_s[own], step_s), float(first.target_s[own][0])
        comparisons.append(Comparison(level, target_s, step_s, real_s, simulated_s))
    return comparisons


def _differing_districts(
    recorded_s: Floats, runs: Sequence[Records], region: Region
) -> dict[str, tuple[float, float]]:
    first, areas, known = runs[0], Areas(region), np.isfinite(recorded_s)
    if not (known.any() and areas.names):
        return {}
    over_s, step_s = (recorded_s - first.target_s)[known], stamp_step_s(recorded_s[known])
    real = (over_s / step_s + 0.5).clip(0, 1) if step_s else over_s > 0
    played = np.mean([run.late[known] for run in runs], axis=0)
    area, found = areas.of(first.lat[known], first.lon[known]), {}
    for at in np.flatnonzero(np.bincount(area) >= _FEWEST_TO_DIFFER).tolist():
        own = area == at
        was, is_now = float(real[own].mean()), float(played[own].mean())
        both = (was + is_now) / 2
        by_chance = _DISTRICT_ERRORS_BY_CHANCE * math.sqrt(2 * both * (1 - both) / own.sum())
        if abs(is_now - was) > max(_DISTRICT_TOLERANCE_PCT / 100, by_chance):
            found[areas.names[at]] = 100 * is_now, 100 * was
    return dict(sorted(found.items(), key=lambda item: -abs(item[1][0] - item[1][1])))


def flat_figures(comparisons: Sequence[Comparison]) -> dict[str, float]:
    """For `simulate --json`."""
    flat: dict[str, float] = {}
    for each in comparisons:
        own = {"recorded_calls": each.calls, "differs_from_record": int(each.verdict == "differs")}
        own |= {f"recorded_{name}": value for name, value in asdict(each.recorded).items()}
        own |= {f"simulated_{name}": value for name, value in asdict(each.simulated).items()}
        flat |= {f"{name}@priority={each.priority}": round(own[name], 2) for name in own}
    return flat


def comparison_rows(comparisons: Sequence[Comparison]) -> list[list[str]]:
    """A table, with its heading."""
    rows = [["Priority", "Calls", "", "Mean", "90th percentile", "Late", "Verdict"]]
    for each in comparisons:
        real, played = each.recorded, each.simulated
        times = (real.mean_s, played.mean_s), (real.p90_s, played.p90_s)
        rows += [
            [
                *(str(each.priority), f"{each.calls:,}", "recorded"),
                *(minutes(real.mean_s), minutes(real.p90_s), f"{real.late_pct:.1f}%", ""),
            ],
            [
                *("", "", "simulated"),
                *(f"{minutes(b)} ({b / max(a, 1) - 1:+.1%})" for a, b in times),
                f"{played.late_pct:.1f}% ({played.late_pct - real.late_pct:+.1f})",
                each.verdict,
            ],
        ]
    return rows


def caption(comparisons: Sequence[Comparison], policy: str) -> str:
    said = f"Response times as recorded, and as simulated under {policy}."
    if any(each.step_s for each in comparisons):
        said += " Each recorded time is a whole minute, and is spread over that minute."
    return said


def difference_warnings(found: Differences, policy: str, config: RegionConfig) -> list[str]:
    said, subject = [], f"the simulation of {policy} differs from the record"
    if found.priorities:
        named = [
            f"priority {each.priority} ({each.simulated.late_pct:.0f}% late against "
            f"{each.recorded.late_pct:.0f}%, mean {minutes(each.simulated.mean_s)} against "
            f"{minutes(each.recorded.mean_s)})"
            for each in found.priorities
        ]
        advice = (
            "unless you changed the fleet on purpose, do not rely on its times for those calls"
            if config.calibration
            else "run `toneout calibrate` before you trust these figures"
        )
        said.append(f"{subject} for {listed(named)}; {advice}")
    if levels := [f"priority {level}" for level in found.only_by_slow_days]:
        said.append(
            f"{subject} for {listed(levels)} only if it counts {listed(found.slow_days)}, when "
            "responses were far slower than usual, as in a storm; no storm is simulated"
        )
    if found.districts:
        said.append(f"{subject} {district_differences(found)}")
    return said


def district_differences(found: Differences) -> str:
    """The end of a sentence about a simulation that differs from the record."""
    named = [
        f"{name} ({simulated:.0f}% late against {real:.0f}%)"
        for name, (simulated, real) in found.districts.items()
    ]
    if len(named) > _MOST_NAMED + 1:
        named[_MOST_NAMED:] = [f"{len(named) - _MOST_NAMED} other districts"]
    return (
        f"in {listed(named)}; do not rely on its times there, or on a gain there, and check that "
        "units.csv has the units that answer those calls"
    )


def _responses(seconds: Floats, target_s: float) -> Responses:
    """A call that no unit reached is late, and has no time."""
    served = _served(seconds)
    late_pct = 100 * float(np.mean(seconds > target_s))
    return Responses(float(served.mean()), float(np.percentile(served, 90)), late_pct)


def _errors(seconds: Floats, target_s: float) -> Responses:
    served, late = _served(seconds), float(np.mean(seconds > target_s))
    rank_error = math.sqrt(0.9 * 0.1 / len(served))
    low, high = np.quantile(served, [0.9 - rank_error, min(0.9 + rank_error, 1)])
    return Responses(
        float(served.std()) / math.sqrt(len(served)),
        float(high - low) / 2,
        100 * math.sqrt(late * (1 - late) / len(seconds)),
    )


def _served(seconds: Floats) -> Floats:
    return served if len(served := seconds[np.isfinite(seconds)]) else np.zeros(1)


def _row(figures: Responses) -> Floats:
    return np.array([figures.mean_s, figures.p90_s, figures.late_pct])
