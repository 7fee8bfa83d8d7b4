"""Placings of units by tabu search or the genetic algorithm, on the queueing model."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.random import Generator

from toneout.geo import Flags, Ints
from toneout.planning.fleet.costs import Objective
from toneout.planning.fleet.estimate import Score
from toneout.planning.fleet.study import FleetStudy
from toneout.planning.placements import PlacementSpace, moved
from toneout.search.deadline import Deadline, Progress, no_progress
from toneout.search.genetic import GeneticProblem, evolve
from toneout.search.tabu import Neighbour, ReactiveTenure, tabu_search

MOST_UNITS = 300
_MOST_RELOCATIONS, _MOST_ADDITIONS = 200, 40
_PATIENCE = 12
_POPULATION = 40


@dataclass
class PlacementSearch:
    """Searches for the units at each site that estimate best, and keeps each estimate."""

    study: FleetStudy
    placements: PlacementSpace
    objective: Objective
    rng: Generator
    deadline: Deadline
    resizes: bool = False
    """Whether units may be added and taken away."""
    _scored: dict[bytes, tuple[Ints, Score]] = field(default_factory=dict)

    def score(self, units: Ints) -> Score:
        if (key := units.tobytes()) not in self._scored:
            self._scored[key] = units, self.study.estimate.score(units)
        return self._scored[key][1]

    def cost(self, units: Ints) -> float:
        return self.objective.cost(units, self.score(units))

    def ranked(self, trials: Iterable[Ints]) -> list[Ints]:
        """Best first, without repeats."""
        return sorted({units.tobytes(): units for units in trials}.values(), key=self.cost)

    def finalists(self, count: int) -> list[Ints]:
        """The best of all that have been estimated, and that are of its size and price."""
        ranked = sorted((units for units, _ in self._scored.values()), key=self.cost)

        def kind(units: Ints) -> tuple[float, ...]:
            return units.sum(), self.objective.spending(units), self.objective.excess(units)

        return [units for units in ranked if kind(units) == kind(ranked[0])][:count]

    def additions(self, units: Ints) -> list[Ints]:
        roomy = (units < self.placements.most).nonzero()[0] if units.sum() < MOST_UNITS else ()
        return [moved(units, None, int(site)) for site in roomy]

    def removals(self, units: Ints) -> list[Ints]:
        may_shrink = units.sum() > self.study.most_needed
        spare = (units > self.placements.least).nonzero()[0] if may_shrink else ()
        return [moved(units, int(site), None) for site in spare]

    def by_tabu(self, start: Ints, moves: int, progress: Progress = no_progress) -> Ints:
        sites = int(np.count_nonzero(self.placements.most))
        tenure = ReactiveTenure(2, max(2, min(30, sites // 3)))
        cost, shape = self.cost(start), start.shape
        return tabu_search(
            start, cost, self._best_move, shape, moves, _PATIENCE, tenure, self.deadline, progress
        )[0]

    def by_genetic(self, starts: Sequence[Ints], generations: int, progress: Progress) -> Ints:
        """A gene is the number of units at a site."""
        placements, patience = self.placements, 2 * _PATIENCE
        random = partial(placements.filled, placements.least, int(starts[0].sum()))
        genomes = GeneticProblem(random, placements.cross, self._mutate, self.cost)
        rng, deadline = self.rng, self.deadline
        return evolve(
            genomes, _POPULATION, generations, rng, starts, deadline, progress, patience=patience
        )

    def _mutate(self, units: Ints, rng: Generator) -> Ints:
        if self.resizes and rng.random() < 0.3:
            resize = self.additions if rng.random() < 0.5 else self.removals
            if options := resize(units):
                return options[rng.integers(len(options))]
        return self.placements.mutate(units, rng)

    def _best_move(self, current: Ints, tabu: Flags, aspiration: float) -> Neighbour[Ints]:
        """A site that has just lost a unit may not gain one."""
        trials: dict[bool, list[Ints]] = {True: [], False: []}
        for units in self.neighbours(current):
            trials[bool(tabu[units > current].any())].append(units)

        def move(units: Ints) -> Neighbour[Ints]:
            return Neighbour(self.cost(units) - self.cost(current), units, units < current)

        banned = map(move, self.ranked(trials[True]))
        moves = [*map(move, self.ranked(trials[False]))]
        moves += [each for each in banned if each.change < aspiration]
        return min(moves, key=lambda each: each.change, default=Neighbour(math.inf, current))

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
