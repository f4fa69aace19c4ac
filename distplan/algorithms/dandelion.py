"""The genetic algorithm of Sabattin et al. (2012), on the dandelion code.

The paper gives the code, the start, the rates and the length of a run. It names no operators, so
ours are the textbook ones: a roulette, two cuts, one place drawn afresh, and the best plan kept.
"""

from typing import Protocol

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.breeding import two_point_offspring
from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.core.abilities.encodings import TreeCoded
from distplan.core.algorithm import Evaluate
from distplan.core.problem import Problem
from distplan.core.scores import Population


class DandelionParameters(PopulationParameters):
    population: int = Field(50, ge=2, le=100_000)
    crossover_rate: float = Field(0.9, ge=0, le=1)
    mutation_rate: float = Field(0.16, ge=0, le=1)
    """Per offspring."""
    generations: int = Field(1000, ge=1)


class _CodedProblem(Problem, TreeCoded, Protocol):
    pass


class DandelionGa(Generational):
    """Breeds trees in the dandelion code, from a Prim start (Sabattin et al., 2012)."""

    Parameters = DandelionParameters
    needs = (TreeCoded,)
    problem: _CodedProblem

    def __init__(self, problem: _CodedProblem, parameters: DandelionParameters) -> None:
        super().__init__(problem, parameters)
        self.parameters, self.generations = parameters, parameters.generations

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        parents, bounds = state.population, self.problem.code_bounds()
        coded = Population(self.problem.encode(parents.genomes), parents.scores)
        codes = two_point_offspring(coded, self.size - 1, self.parameters.crossover_rate, rng)
        mutants = np.flatnonzero(rng.random(len(codes)) < self.parameters.mutation_rate)
        places = rng.integers(len(bounds), size=len(mutants))
        codes[mutants, places] = rng.integers(bounds[places])
        children = self.problem.decode(codes)
        offspring = Population(children, evaluate(children))
        return state.followed_by(Population.join(parents.best(), offspring))
