"""A multiplicative model of passage times, in which thin evidence counts for little."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from toneout.geo import Floats, Ints
from toneout.routing.history import SLOT_S, week_s
from toneout.traffic.learning.trips import Trip

_LONGEST_STEP = 0.7
_OUTLYING = 3.0


@dataclass
class Term:
    """A coefficient for each group of pieces, drawn towards 0 as if by `doubt_s` of driving."""

    group: Ints
    """By piece."""
    size: int
    doubt_s: float
    covariate: Floats | float = 1.0
    values: Floats = field(init=False)

    def __post_init__(self) -> None:
        self.values = np.zeros(self.size)


class Regression:
    """Ridge-penalised quasi-Poisson regression, a term at a time, so ETAs aim at the mean.

    A passage's time is shared among its links by their present estimates.
    """

    def __init__(self, trips: Sequence[Trip], timezone: str) -> None:
        offsets = np.cumsum([0, *(len(trip.passage_s) for trip in trips)])
        self._taken_s = np.concatenate([trip.passage_s for trip in trips])
        self._passage = np.concatenate(
            [trip.passage + first for trip, first in zip(trips, offsets, strict=False)]
        )
        self._fitted_s = np.concatenate([trip.free_s for trip in trips])
        middles = [trip.time + trip.passage_s.cumsum() - trip.passage_s / 2 for trip in trips]
        self.time: Floats = np.concatenate(middles)[self._passage]
        self.slot: Ints = (week_s(self.time, timezone) // SLOT_S).astype(np.int64)
        self.link: Ints = np.concatenate([trip.link for trip in trips])

    def fit(self, terms: Sequence[Term], sweeps: int, *, robust: bool = True) -> None:
        """With `robust`, a passage held up by a one-off counts as only somewhat slow."""
        for _ in range(sweeps):
            for term in terms:
                ratio = self._taken_s / self._by_passage(self._fitted_s)
                if robust:
                    ratio = ratio.clip(1 / _OUTLYING, _OUTLYING)
                weighted_s = self._fitted_s * term.covariate
                slope = np.bincount(term.group, weighted_s * (ratio - 1)[self._passage], term.size)
                curve = np.bincount(term.group, weighted_s * term.covariate, term.size)
                step = (slope - term.doubt_s * term.values) / (curve + term.doubt_s)
                step = step.clip(-_LONGEST_STEP, _LONGEST_STEP)
                term.values += step
                self._fitted_s = self._fitted_s * np.exp(step[term.group] * term.covariate)

    def error_s(self, factors: Floats) -> float:
        """The total error over passages, given a factor for each piece. Only before `fit`."""
        return float(np.abs(self._by_passage(self._fitted_s * factors) - self._taken_s).sum())

    def _by_passage(self, by_piece: Floats) -> Floats:
        return np.asarray(np.bincount(self._passage, by_piece, len(self._taken_s)), np.float64)
