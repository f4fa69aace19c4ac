"""The fuzzy evolutionary programming of Vijayakumar (2012), section 3.

Each objective, and the violation, has a membership that runs from 0 at the population's worst
to 1 at its best. Their product is a plan's satisfaction. The paper gives no population size and
no length of run; ours are those of its NSGA-II.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Floats
from distplan.core.errors import InputError
from distplan.core.front import memberships
from distplan.core.problem import Problem
from distplan.core.scores import Population, Scores

LEAST_SATISFACTION = 1e-3  # equation 21 divides by it, and the worst plan's is 0


class FepParameters(PopulationParameters):
    population: int = Field(50, ge=2, le=1_000_000)
    beta: float = Field(0.75, gt=0)
    """The size of a mutation, over the population's range."""
    generations: int = Field(100, ge=1)


class FuzzyEp(Generational):
    """Mutates real genes, and keeps the plans that satisfy all goals most (Vijayakumar, 2012)."""

    Parameters = FepParameters
    trades_off = True

    def __init__(self, problem: Problem, parameters: FepParameters) -> None:
        super().__init__(problem, parameters)
        self.beta, self.generations = parameters.beta, parameters.generations
        if problem.genes.lower.dtype.kind != "f":
            raise InputError("fep takes real genes only; use auto or nsga2 here")

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        parents, genes = state.population.genomes, self.problem.genes
        satisfied = satisfaction(state.population.scores).clip(min=LEAST_SATISFACTION)[:, None]
        reach = self.beta * np.ptp(parents, axis=0) * satisfied.max() / satisfied
        children = (parents + reach * rng.uniform(-1, 1, parents.shape)).clip(
            genes.lower, genes.upper
        )
        state = self.accept(state, Population(children, evaluate(children)))
        return Generation(state.population, state.number + 1)

    def accept(self, state: Generation, migrants: Population) -> Generation:
        pool = Population.join(state.population, migrants)
        order = np.argsort(-satisfaction(pool.scores), kind="stable")
        return Generation(pool[order[: self.size]], state.number)


def satisfaction(scores: Scores) -> Floats:
    goals = np.column_stack([scores.objectives, scores.violation])
    return memberships(goals.clip(-1e300, 1e300)).prod(axis=1)
