"""A generational genetic algorithm with an elite, which prices no genome twice."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.random import Generator

from toneout.geo import Floats, Ints
from toneout.search.deadline import Deadline, Progress, no_progress
from toneout.search.result import SearchResult

_TRIES_FOR_A_NEW_GENOME = 4


class GeneticProblem(Protocol):
    """What `evolve` needs of a problem, whose solutions are integer arrays called genomes.

    Methods return new arrays that are feasible. Equal solutions must have equal genomes.
    """

    def random(self, rng: Generator) -> Ints: ...

    def cross(self, first: Ints, second: Ints, rng: Generator) -> Ints: ...

    def mutate(self, genome: Ints, rng: Generator) -> Ints: ...

    def cost(self, genome: Ints) -> float:
        """Lower is better."""


@dataclass(frozen=True, slots=True)
class GeneticSettings:
    """The size, the length and the rates of a genetic search."""

    population: int = 100
    generations: int = 200
    patience: int | None = None
    """Stop after this many generations with no better genome."""
    seeded_share: float = 0.1
    """Of the first generation, filled with copies of the seeds. Every seed gets a place."""
    elite_share: float = 0.1
    crossover_rate: float = 0.9
    mutation_rate: float = 0.3
    """A child that has been seen before is mutated in any case, and at last drawn afresh."""
    selection: Literal["uniform", "roulette", "tournament"] = "tournament"


def evolve(
    genomes: GeneticProblem,
    settings: GeneticSettings,
    rng: Generator,
    seeds: Sequence[Ints] = (),
    deadline: Deadline | None = None,
    progress: Progress = no_progress,
    good_enough: float = -math.inf,
) -> SearchResult[Ints]:
    """The best genome seen. The seeds, or else one random genome, are priced at any deadline."""
    deadline = deadline or Deadline(None)
    costs: dict[int, float] = {}

    def cost(genome: Ints) -> float:
        if (key := _key(genome)) not in costs:
            costs[key] = genomes.cost(genome)
        return costs[key]

    def child(first: Ints, second: Ints) -> Ints:
        crossed = rng.random() < settings.crossover_rate
        genome = genomes.cross(first, second, rng) if crossed else first
        if rng.random() < settings.mutation_rate:
            genome = genomes.mutate(genome, rng)
        for _ in range(_TRIES_FOR_A_NEW_GENOME):
            if _key(genome) not in costs:
                return genome
            genome = genomes.mutate(genome, rng)
        return genomes.random(rng) if _key(genome) in costs else genome

    size = max(2, settings.population)
    seeded = max(len(seeds), round(settings.seeded_share * size)) if seeds else 0
    population = [seeds[index % len(seeds)] for index in range(seeded)] or [genomes.random(rng)]
    while len(population) < size and not deadline.passed():
        population.append(genomes.random(rng))
        cost(population[-1])
    population.sort(key=cost)
    history = [cost(population[0])]

    elite = min(size - 1, max(1, round(settings.elite_share * size)))
    improved_at, patience = 0, settings.patience or settings.generations
    for generation in range(settings.generations):
        if generation - improved_at >= patience or history[-1] <= good_enough or deadline.passed():
            break
        ranked = np.array([cost(genome) for genome in population])
        offspring = population[:elite]
        for first, second in _parents(ranked, size - elite, settings.selection, rng).tolist():
            if deadline.passed():
                break
            offspring.append(child(population[first], population[second]))
            cost(offspring[-1])
        population = sorted(offspring, key=cost)
        if cost(population[0]) < history[-1]:
            improved_at = generation + 1
        history.append(cost(population[0]))
        progress((generation + 1) / settings.generations)
    progress(1.0)
    return SearchResult(population[0], history[-1], tuple(history))


def _key(genome: Ints) -> int:
    """Long genomes, kept whole, would fill the memory."""
    return hash(genome.tobytes())


def _parents(ranked: Floats, pairs: int, selection: str, rng: Generator) -> Ints:
    """Pairs of places in a population that is sorted best first."""
    if selection == "tournament":
        return np.asarray(rng.integers(len(ranked), size=(pairs, 2, 2)).min(axis=2))
    finite = np.isfinite(ranked)
    if selection == "roulette" and finite.any() and (worst := ranked[finite].max()) > ranked[0]:
        fitness = np.where(finite, worst - ranked, 0)
        return rng.choice(len(ranked), size=(pairs, 2), p=fitness / fitness.sum())
    return rng.integers(len(ranked), size=(pairs, 2))
