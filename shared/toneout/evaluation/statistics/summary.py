"""A policy's figures over its runs, with 95% confidence intervals."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from scipy import stats

from toneout.simulation.records import COUNTS, WORST_CASES, Figures, Records, figures

CONFIDENCE = 0.95
_MOST_BATCHES, _FEWEST_BATCHES = 20, 4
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
    return float(stats.t.ppf((1 + CONFIDENCE) / 2, count - 1) * deviation / math.sqrt(count))


@dataclass(frozen=True, slots=True)
class PolicySummary:
    """One policy's figures, with the samples from which their intervals are computed."""

    figures: Figures
    samples: list[Figures]
    """One for each replication or batch, in an order that pairs them with another policy's."""
    batched: bool

    @property
    def late_pct(self) -> float:
        return self.figures["late_pct"] or 0.0

    def interval(self, name: str) -> Interval | None:
        return _around(self.figures[name], [sample[name] for sample in self.samples])

    def change(self, baseline: "PolicySummary", name: str) -> float | None:
        return _less(self.figures[name], baseline.figures[name])

    def changes(self, baseline: "PolicySummary", name: str) -> list[float]:
        pairs = zip(self.samples, baseline.samples, strict=True)
        changes = (_less(ours[name], theirs[name]) for ours, theirs in pairs)
        return [change for change in changes if change is not None]

    def difference(self, baseline: "PolicySummary", name: str) -> Interval | None:
        """This less the baseline, paired on the same calls."""
        return _around(self.change(baseline, name), self.changes(baseline, name))


def summarise(runs: Sequence[Records], warm_up_s: float, *, same_calls: bool) -> PolicySummary:
    """Runs on the same calls are not independent, so their samples are stretches of time."""
    wholes = [figures(run, run.start + warm_up_s) for run in runs]
    if len(runs) > 1 and not same_calls:
        return PolicySummary(_combined(wholes), wholes, batched=False)
    spans = itertools.pairwise(_batch_edges(runs[0], warm_up_s))
    batches = [_combined([figures(run, *span) for run in runs]) for span in spans]
    return PolicySummary(_combined(wholes), batches, batched=True)


def _batch_edges(run: Records, warm_up_s: float) -> list[float]:
    """Equal numbers of calls, each batch far longer than a queue lasts."""
    received = run.received[run.calls_in(run.start + warm_up_s, math.inf)]
    span_s = np.ptp(run.observed.elapsed_s(received)) if len(received) else 0
    count = min(_MOST_BATCHES, len(received) // _BATCH_CALLS, int(span_s // _BATCH_S))
    if count < _FEWEST_BATCHES:
        return []
    return [*(float(received[len(received) * at // count]) for at in range(count)), math.inf]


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
    """Centred on the whole run's figure, as a batch's percentile is biased."""
    known = [sample for sample in samples if sample is not None]
    if estimate is None or len(known) < 2:
        return None
    return Interval(estimate, mean_interval(known).half_width)
