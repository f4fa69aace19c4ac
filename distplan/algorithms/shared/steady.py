"""What the two algorithms of Wang et al. (2011) share: a pool with no twins, one mating a step."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.algorithms.shared.paced import random_plans
from distplan.core.abilities.encodings import Inheriting
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Bools, Genomes
from distplan.core.problem import Problem
from distplan.core.scores import Population

SAMPLING_ROUNDS = 20


class PoolProblem(Problem, Inheriting, Protocol):
    pass


class PoolParameters(PopulationParameters):
    population: int = Field(60, ge=2, le=100_000)
    mutation_rate: float = Field(0.01, ge=0, le=1)
    """The chance that one gene of each offspring changes."""
    patience: int = Field(200, ge=1)
    """Stop after so many matings that replaced no plan."""
    per_lineage: int = Field(50, ge=1, le=100_000)
    """The population for each earlier plan, where several are developed in one pool."""
    pooled_patience: int = Field(500, ge=1)
    """The patience there."""


class SteadyState(Generational, ABC):
    Parameters: ClassVar[type[PoolParameters]] = PoolParameters
    needs = (Inheriting,)
    problem: PoolProblem

    def __init__(self, problem: PoolProblem, parameters: PoolParameters) -> None:
        super().__init__(problem, parameters)
        self.mutation_rate, self.patience = parameters.mutation_rate, parameters.patience
        if problem.lineages > 1:
            self.size = parameters.per_lineage * problem.lineages
            self.patience = parameters.pooled_patience

    @abstractmethod
    def exchanged(self, parents: Genomes, rng: Generator) -> Bools:
        """The genes that the two offspring take from their other parent."""

    @abstractmethod
    def rival(self, pool: Population, parent: int) -> int:
        """The plan that an offspring of `parent` must beat, and then replaces."""

    def start(self, rng: Generator, evaluate: Evaluate) -> Generation:
        """Random plans that are feasible and distinct, as far as such turn up."""
        pools: list[Population] = []
        lacking = self.size
        while lacking > 0 and len(pools) < SAMPLING_ROUNDS:
            pools.append(random_plans(self.problem, lacking, rng, evaluate))
            pool = Population.join(*pools).distinct()
            lacking = self.size - int((pool.scores.violation == 0).sum())
        return Generation(pool[: self.size])

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        pool = state.population
        rows = (rng.integers(len(pool)) + np.array([0, rng.integers(1, max(2, len(pool)))])) % len(
            pool
        )
        parents = pool.genomes[rows]
        lower, upper = self.problem.own_bounds(parents)
        children = np.where(self.exchanged(parents, rng), parents[::-1], parents)
        if rng.random() < self.mutation_rate:
            at = np.arange(2), rng.integers(parents.shape[1], size=2)
            values = upper[at] - lower[at] + 1
            step = rng.integers(1, np.maximum(values, 2))
            children[at] = lower[at] + (children[at] - lower[at] + step) % values
        # No offspring takes up a line that its own earlier plan has built.
        children = np.where((lower <= children) & (children <= upper), children, parents)
        offspring = Population(children, evaluate(children))
        for number, parent in enumerate(rows):
            child, rival = offspring[number : number + 1], self.rival(pool, parent)
            is_better = child.scores.beats(pool.scores[rival : rival + 1])[0]
            if is_better and not (pool.genomes == child.genomes).all(axis=1).any():
                pool = pool.replaced([rival], child)
        return Generation(pool, state.number + 1, state.idle + 1 if pool is state.population else 0)
