"""Chooses among placings by simulating the policy that will run on those that estimate best."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from toneout.geo import Ints
from toneout.planning.fleet.estimate import Score
from toneout.planning.fleet.searches import PlacementSearch
from toneout.planning.fleet.study import CandidateFleet, FleetStudy
from toneout.planning.samples import OutOfTimeError
from toneout.search.deadline import Deadline, Progress, no_progress

SHORTLIST = 8
_FIRST_PASS_SHARE, _FINALISTS = 0.25, 3
"""A shortlist is first played on a share of the calls, and only its best few on all."""
_MOST_ROUNDS, _PATIENCE = 5, 2


@dataclass
class SimulatedSearch:
    """Once the deadline has passed, it goes by the queueing model, and `is_rough` is set."""

    study: FleetStudy
    model: PlacementSearch
    deadline: Deadline
    fleet: Callable[[Ints], CandidateFleet] = CandidateFleet
    is_rough: bool = False
    _tried: set[bytes] = field(default_factory=set)

    def score(self, units: Ints) -> Score:
        try:
            return self.study.simulated(self.fleet(units), self.deadline)
        except OutOfTimeError:
            self.is_rough = True
            return self.study.estimated(units)

    def cost(self, units: Ints) -> float:
        return self.model.objective.cost(units, self.score(units))

    def ranked(
        self, trials: Iterable[Ints], shortlist: int = SHORTLIST, finalists: int = _FINALISTS
    ) -> list[Ints]:
        """The best few, best first. None is put before one that was simulated by its estimate."""
        listed = self.model.ranked(trials)[:shortlist]
        self._tried.update(units.tobytes() for units in listed)
        if len(listed) > finalists:
            listed = self._in_order(listed, _FIRST_PASS_SHARE)[:finalists]
        return self._in_order(listed, 1.0)

    def improved(self, starts: Iterable[Ints], progress: Progress = no_progress) -> Ints:
        """The best of the starts, and then of its neighbours for as long as one is better."""
        best, misses = self.ranked(starts)[0], 0
        for done in range(1, _MOST_ROUNDS + 1):
            progress(done / (_MOST_ROUNDS + 1))
            fresh = [e for e in self.model.neighbours(best) if e.tobytes() not in self._tried]
            if not fresh or misses == _PATIENCE or self.deadline.passed():
                break
            leader = self._in_order([best, *self.ranked(fresh)], 1.0)[0]
            best, misses = leader, misses + 1 if np.array_equal(leader, best) else 0
        return best

    def _in_order(self, trials: list[Ints], share: float) -> list[Ints]:
        """Those that there is no time for stay at the end."""
        costs: list[float] = []
        with suppress(OutOfTimeError):
            for units in trials:
                score = self.study.simulated(self.fleet(units), self.deadline, share)
                costs.append(self.model.objective.cost(units, score))
        return [trials[at] for at in np.argsort(costs, kind="stable")] + trials[len(costs) :]
