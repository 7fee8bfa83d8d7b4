"""Placings of units by tabu search or the genetic algorithm, on the quick simulation."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.random import Generator

from toneout.geo import Flags, Ints
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.quick_simulation import QuickScore, QuickSimulation
from toneout.planning.placements import PlacementSpace, moved
from toneout.search.deadline import Deadline, Progress, no_progress
from toneout.search.genetic import GeneticSettings, evolve
from toneout.search.tabu import Neighbour, NeighbourProblem, ReactiveTenure, tabu_search

MOST_UNITS = 300
_FIRST_PASS_SHARE, _SHORTLIST = 0.2, 12
"""Placings are first played on a share of the calls, and only the best few on all."""
_MOST_RELOCATIONS, _MOST_ADDITIONS = 200, 40
_PATIENCE = 12
_POPULATION = 40


@dataclass
class PlacementSearch:
    """Searches for the best units at each site, and keeps each score so none is run twice."""

    quick: QuickSimulation
    placements: PlacementSpace
    objective: Objective
    rng: Generator
    deadline: Deadline
    resizes: bool = False
    """Whether units may be added and taken away."""
    _scored: dict[bytes, tuple[Ints, QuickScore]] = field(default_factory=dict)

    def score(self, units: Ints) -> QuickScore:
        if (key := units.tobytes()) not in self._scored:
            self._scored[key] = units, self.quick.score(units)
        return self._scored[key][1]

    def cost(self, units: Ints) -> float:
        return self.objective.cost(units, self.score(units))

    def ranked(self, trials: Iterable[Ints], shortlist: int = _SHORTLIST) -> list[Ints]:
        """The best few, best first. With no time left, those that there was time for."""
        trials, first_costs = list(trials), list[float]()
        if len(trials) > shortlist:
            for units in trials:
                if first_costs and self.deadline.passed():
                    break
                first_costs.append(
                    self.objective.cost(units, self.quick.score(units, _FIRST_PASS_SHARE))
                )
            trials = [
                trials[at] for at in np.argsort(first_costs, kind="stable")[:shortlist].tolist()
            ]
        return sorted(trials, key=self.cost)

    def finalists(self, count: int) -> list[Ints]:
        """The best of all that have been played in full, and that are of its size and price."""
        ranked = sorted((units for units, _ in self._scored.values()), key=self.cost)

        def kind(units: Ints) -> tuple[float, ...]:
            return units.sum(), self.objective.spending(units), self.objective.excess(units)

        return [units for units in ranked if kind(units) == kind(ranked[0])][:count]

    def additions(self, units: Ints) -> list[Ints]:
        roomy = (units < self.placements.most).nonzero()[0] if units.sum() < MOST_UNITS else ()
        return [moved(units, None, int(site)) for site in roomy]

    def removals(self, units: Ints) -> list[Ints]:
        may_shrink = units.sum() > self.quick.most_needed
        spare = (units > self.placements.least).nonzero()[0] if may_shrink else ()
        return [moved(units, int(site), None) for site in spare]

    def by_tabu(self, start: Ints, moves: int, progress: Progress = no_progress) -> Ints:
        sites = int(np.count_nonzero(self.placements.most))
        tenure = ReactiveTenure(2, max(2, min(30, sites // 3)))
        state, cost = _TabuPlacement(self, start), self.cost(start)
        found = tabu_search(
            state, cost, self.rng, moves, _PATIENCE, tenure, self.deadline, progress
        )
        return found.solution

    def by_genetic(self, starts: Sequence[Ints], generations: int, progress: Progress) -> Ints:
        settings = GeneticSettings(_POPULATION, generations, patience=2 * _PATIENCE)
        genomes = _PlacementGenomes(self, int(starts[0].sum()))
        return evolve(genomes, settings, self.rng, starts, self.deadline, progress).solution

    def neighbours(self, units: Ints) -> Iterator[Ints]:
        placements, costs = self.placements, self.objective.costs
        for source, target in placements.relocations(units, self.rng)[:_MOST_RELOCATIONS]:
            yield moved(units, source, target)
            # Where stations count, the units of one may have to leave together.
            together = (costs.station or costs.most_stations) and not placements.least[source]
            if together and 1 < units[source] <= placements.most[target] - units[target]:
                yield moved(units, source, target, units[source])
        if self.resizes:
            yield from self.removals(units)
            additions = self.additions(units)
            yield from (
                additions[at] for at in self.rng.permutation(len(additions))[:_MOST_ADDITIONS]
            )


class _TabuPlacement(NeighbourProblem[Ints]):
    """A placing under tabu search. A site that has just lost a unit may not gain one."""

    def __init__(self, searcher: PlacementSearch, start: Ints) -> None:
        self._searcher, self.current, self.attributes = searcher, start, start.shape

    def best_move(self, tabu: Flags, aspiration: float, rng: Generator) -> Neighbour[Ints]:
        searcher, now = self._searcher, self._searcher.cost(self.current)
        trials: dict[bool, list[Ints]] = {True: [], False: []}
        for units in searcher.neighbours(self.current):
            trials[bool(tabu[units > self.current].any())].append(units)
        banned, allowed = (
            [
                Neighbour(searcher.cost(units) - now, units, units < self.current)
                for units in searcher.ranked(*group)
            ]
            for group in ((trials[True], _SHORTLIST // 3), (trials[False], _SHORTLIST))
        )
        moves = allowed + [move for move in banned if move.change < aspiration]
        return min(moves, key=lambda move: move.change, default=Neighbour(math.inf, self.current))


class _PlacementGenomes:
    """Placings for the genetic algorithm. A gene is the number of units at a site."""

    def __init__(self, searcher: PlacementSearch, count: int) -> None:
        self._searcher, self._placements, self._count = searcher, searcher.placements, count
        self.cost, self.cross = searcher.cost, searcher.placements.cross

    def random(self, rng: Generator) -> Ints:
        return self._placements.filled(self._placements.least, self._count, rng)

    def mutate(self, genome: Ints, rng: Generator) -> Ints:
        searcher = self._searcher
        if searcher.resizes and rng.random() < 0.3:
            resize = searcher.additions if rng.random() < 0.5 else searcher.removals
            if options := resize(genome):
                return options[rng.integers(len(options))]
        return self._placements.mutate(genome, rng)
