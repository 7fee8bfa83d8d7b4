"""A policy's figures over its runs, with 95% confidence intervals."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import stats

from toneout.evaluation.statistics.call_sample import (
    CALL_FIGURES,
    CONFIDENCE,
    FEWEST_BATCHES,
    CallSample,
    t_value,
)
from toneout.simulation.records import COUNTS, WORST_CASES, Figures, Records, figures

_MOST_BATCHES = 20
_BATCH_CALLS, _BATCH_S = 20, 12 * 3600


@dataclass(frozen=True, slots=True)
class Interval:
    """An estimate with the half-width of its 95% confidence interval."""

    estimate: float
    half_width: float

    @property
    def low(self) -> float:
        return self.estimate - self.half_width

    @property
    def high(self) -> float:
        return self.estimate + self.half_width

    @property
    def excludes_zero(self) -> bool:
        return abs(self.estimate) > self.half_width


def mean_interval(samples: Sequence[float]) -> Interval:
    """Student's t, from two samples or more."""
    return Interval(float(np.mean(samples)), _half_width(np.std(samples, ddof=1), len(samples)))


def samples_needed(samples: Sequence[float], half_width: float) -> int:
    """How many samples like these would give an interval this narrow."""
    deviation = np.std(samples, ddof=1)
    # The normal's answer is never too many, and saves counting up from 2.
    fewest = (stats.norm.ppf((1 + CONFIDENCE) / 2) * deviation / half_width) ** 2
    counts = itertools.count(max(2, math.floor(fewest)))
    return next(count for count in counts if _half_width(deviation, count) <= half_width)


def _half_width(deviation: float | np.floating, count: int) -> float:
    return float(t_value(count) * deviation / math.sqrt(count))


@dataclass(frozen=True, slots=True)
class PolicySummary:
    """One policy's figures, with the samples from which their intervals are computed."""

    figures: Figures
    samples: list[Figures]
    """One for each replication or batch, in an order that pairs them with another policy's."""
    batched: bool
    calls: CallSample | None = None
    """The calls behind the figures."""

    @property
    def late_pct(self) -> float:
        return self.figures["late_pct"] or 0.0

    def interval(self, name: str) -> Interval | None:
        if self.calls and self._is_from_calls(name):
            return _interval(self.figures[name], self.calls.half_width(name))
        return _around(self.figures[name], [sample[name] for sample in self.samples])

    def change(self, baseline: "PolicySummary", name: str) -> float | None:
        return _less(self.figures[name], baseline.figures[name])

    def changes(self, baseline: "PolicySummary", name: str) -> list[float]:
        pairs = zip(self.samples, baseline.samples, strict=True)
        changes = (_less(ours[name], theirs[name]) for ours, theirs in pairs)
        return [change for change in changes if change is not None]

    def difference(self, baseline: "PolicySummary", name: str) -> Interval | None:
        """This less the baseline, paired on the same calls."""
        change = self.change(baseline, name)
        if self.calls and baseline.calls and self._is_from_calls(name):
            return _interval(change, self.calls.paired_half_width(baseline.calls, name))
        return _around(change, self.changes(baseline, name))

    def _is_from_calls(self, name: str) -> bool:
        """Between replications a mean's interval is Student's, which is too short for a tail."""
        if self.calls is None or name not in CALL_FIGURES:
            return False
        is_percentile = isinstance(CALL_FIGURES[name].statistic, int)
        return self.batched or (is_percentile and self.calls.batches >= FEWEST_BATCHES)


def summarise(
    runs: Sequence[Records],
    warm_up_s: float,
    *,
    same_calls: bool,
    paired_with: Sequence[Records] = (),
) -> PolicySummary:
    """Runs on the same calls are not independent, so their samples are stretches of time.

    Runs that have more or fewer calls than those they are `paired_with` take those runs' warm-up
    and batches, so that both are cut at the same times.
    """
    guides = paired_with or runs
    starts = [counted_from(guide, warm_up_s) for guide in guides]
    wholes = [figures(run, start) for run, start in zip(runs, starts, strict=True)]
    if len(runs) > 1 and not same_calls:
        most = math.ceil(_MOST_BATCHES / len(runs))
        cuts = [_batch_edges(*each, most) for each in zip(guides, starts, strict=True)]
        calls = _call_sample(runs, cuts, same_calls=False)
        return PolicySummary(_combined(wholes), wholes, batched=False, calls=calls)
    edges = _batch_edges(guides[0], starts[0], _MOST_BATCHES)
    spans = itertools.pairwise(edges) if len(edges) > FEWEST_BATCHES else ()
    batches = [_combined([figures(run, *span) for run in runs]) for span in spans]
    calls = _call_sample(runs, [edges] * len(runs), same_calls=True)
    return PolicySummary(_combined(wholes), batches, batched=True, calls=calls)


def counted_from(run: Records, warm_up_s: float) -> float:
    """With no warm-up, a call counts even if it is before this run's first."""
    return run.start + warm_up_s if warm_up_s else -math.inf


def _batch_edges(run: Records, start: float, most: int) -> list[float]:
    """Equal numbers of calls, each batch far longer than a queue lasts."""
    received = run.received[run.calls_in(start, math.inf)]
    span_s = np.ptp(run.observed.elapsed_s(received)) if len(received) else 0
    count = min(most, len(received) // _BATCH_CALLS, int(span_s // _BATCH_S))
    inner = (float(received[len(received) * at // count]) for at in range(1, count))
    return [start, *inner, math.inf]


def _call_sample(
    runs: Sequence[Records], cuts: Sequence[list[float]], *, same_calls: bool
) -> CallSample:
    """`cuts` has each run's batch edges. Runs on the same calls share their batches."""
    columns, batches = [], 0
    for run, edges in zip(runs, cuts, strict=True):
        own, first = run.calls_in(edges[0], math.inf), 0 if same_calls else batches
        batch = first + np.searchsorted(edges[1:], run.received[own], "right")
        arrays = run.received, run.response_s, run.late, run.urgent, run.lat, run.lon
        columns.append([*(each[own] for each in arrays), batch])
        batches = first + len(edges) - 1
    return CallSample(batches, *map(np.concatenate, zip(*columns, strict=True)))


def _combined(several: list[Figures]) -> Figures:
    combined: Figures = {}
    for name in several[0]:
        values = [value for each in several if (value := each[name]) is not None]
        if name in COUNTS:
            combined[name] = sum(values)
        elif name in WORST_CASES:
            combined[name] = max(values)
        else:
            digits = 4 if name.endswith("_per_call") else 2
            combined[name] = round(fmean(values), digits) if values else None
    return combined


def _less(value: float | None, other: float | None) -> float | None:
    return None if value is None or other is None else value - other


def _around(estimate: float | None, samples: Sequence[float | None]) -> Interval | None:
    """Centred on the figure of the whole, which the samples' mean may not be."""
    known = [sample for sample in samples if sample is not None]
    return _interval(estimate, mean_interval(known).half_width if len(known) > 1 else None)


def _interval(estimate: float | None, half_width: float | None) -> Interval | None:
    return None if estimate is None or half_width is None else Interval(estimate, half_width)
