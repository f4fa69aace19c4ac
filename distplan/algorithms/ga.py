"""The classical genetic algorithm of Grond et al. (2014), section III. It has no mutation."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.generational import (
    Generation,
    Generational,
    PopulationParameters,
    tournament,
)
from distplan.core.algorithm import Evaluate
from distplan.core.problem import Problem
from distplan.core.scores import Population


class GaParameters(PopulationParameters):
    tournament_size: int = Field(4, ge=2, le=64)
    """Plans per group when parents and offspring compete to survive."""


class GeneticAlgorithm(Generational):
    """Uniform crossover, then tournaments among parents and offspring (Grond et al., 2014)."""

    Parameters = GaParameters

    def __init__(self, problem: Problem, parameters: GaParameters) -> None:
        super().__init__(problem, parameters)
        self.tournament_size = parameters.tournament_size

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        pairs = np.resize(rng.permutation(self.size), (2, (self.size + 1) // 2))
        mothers, fathers = state.population.genomes[pairs]
        swap = rng.random(mothers.shape) < 0.5
        children = np.concatenate(
            [np.where(swap, fathers, mothers), np.where(swap, mothers, fathers)]
        )[: self.size]
        pool = Population.join(state.population, Population(children, evaluate(children)))
        survivors = tournament(pool.scores, self.tournament_size, self.size, rng)
        return Generation(pool[survivors], state.number + 1)
