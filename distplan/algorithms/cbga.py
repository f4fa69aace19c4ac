"""The genetic algorithm of Chu and Beasley (1997), as Gallego et al. (2012) apply it."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.expansion import ExpansionProblem, improved, one_point_crossover
from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.core.abilities.expansion import Expansion
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Genomes
from distplan.core.scores import Population


class CbgaParameters(PopulationParameters):
    population: int = Field(50, ge=2, le=100_000)
    tournament_size: int = Field(3, ge=1, le=64)
    patience: int = Field(1000, ge=1)
    """Stop after so many offspring with no new best plan."""


class ChuBeasley(Generational):
    """One locally improved offspring at a time, and no twins (Chu and Beasley, 1997)."""

    Parameters: type[CbgaParameters] = CbgaParameters
    needs = (Expansion,)
    problem: ExpansionProblem
    # Its local improvement only tries to make an offspring feasible.
    most_additions = 1
    distance = 1

    def __init__(self, problem: ExpansionProblem, parameters: CbgaParameters) -> None:
        super().__init__(problem, parameters)
        self.tournament_size, self.patience = parameters.tournament_size, parameters.patience

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        population, ranking = state.population, state.population.scores.order()
        first = self._tournament(len(ranking), rng)
        second = self._tournament(len(ranking) - 1, rng) if len(ranking) > 1 else -1
        parents = rng.permutation(ranking[[first, second + (second >= first)]])
        mother, father = population.genomes[parents][:, None]
        crossed = one_point_crossover(self.problem.layout, mother, father, rng)
        child = improved(
            self.problem, self._mutated(crossed, rng), self.most_additions, 0.0, rng, evaluate
        )
        return state.followed_by(self._admitted(population, child))

    def _tournament(self, entrants: int, rng: Generator) -> int:
        """The winner's rank."""
        return int(rng.choice(entrants, min(self.tournament_size, entrants), replace=False).min())

    def _mutated(self, genomes: Genomes, rng: Generator) -> Genomes:
        """In each stage, one random corridor gains or loses a circuit, or a shifter."""
        kinds, stages, corridors = self.problem.layout
        steps = np.zeros(self.problem.layout, genomes.dtype)
        places = (
            rng.integers(kinds, size=stages),
            np.arange(stages),
            rng.integers(corridors, size=stages),
        )
        steps[places] = rng.choice([-1, 1], stages)
        mutated, genes = genomes + steps.ravel(), self.problem.genes
        # A step that a bound forbids is taken the other way.
        mutated = np.where(
            (genes.lower <= mutated) & (mutated <= genes.upper), mutated, genomes - steps.ravel()
        )
        return mutated.clip(genes.lower, genes.upper)

    def _admitted(self, population: Population, child: Population) -> Population:
        """It must beat all plans that are too like it, or with none such, the worst plan."""
        alike = np.flatnonzero((population.genomes != child.genomes).sum(axis=1) < self.distance)
        rivals = alike if len(alike) else population.scores.order()[-1:]
        if not child.scores.beats(population.scores[rivals]).all():
            return population
        return population.replaced(rivals[population.scores[rivals].order()[-1:]], child)
