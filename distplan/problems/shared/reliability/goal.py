"""SAIDI as a second objective."""

from typing import Any

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.search import Repairing, RulesOfThumb
from distplan.core.arrays import Genome, Genomes, Ints
from distplan.core.plan import Table
from distplan.core.problem import Objective
from distplan.core.scores import Scores, no_flow_violation
from distplan.physics.reliability import CLOSED, TIE
from distplan.problems.shared.reliability.supply import Supply

SAIDI = Objective("SAIDI", "h/year")


def branch_states(genomes: Genomes, zero: int = TIE) -> Ints:
    """A gene above 0 is a closed branch and one below 0 an open one; `zero` is what 0 means."""
    return np.where(genomes > 0, CLOSED, np.where(genomes < 0, TIE, zero))


class AgainstSaidi:
    """A problem with a gene for each branch, and its own moves."""

    def __init__(self, problem: Any, supply: Supply, zero: int = TIE) -> None:
        self._problem, self._supply, self._zero = problem, supply, zero
        self.genes, self.move_count = problem.genes, problem.move_count
        self.no_flow_violation = no_flow_violation(problem)
        self.assumptions = supply.exposure.assumptions
        self.objectives: tuple[Objective, ...] = (*problem.objectives, SAIDI)

    def evaluate(self, genomes: Genomes) -> Scores:
        scores = self._problem.evaluate(genomes)
        saidi_h = self._supply.saidi_h(branch_states(genomes, self._zero))
        # Rounded, so that the order of a sum cannot make a point of the front.
        return Scores(np.column_stack([scores.objectives, saidi_h.round(10)]), scores.violation)

    def sample(self, count: int, rng: Generator) -> Genomes:
        return self._problem.sample(count, rng)

    def by_hand(self) -> tuple[Genome, int]:
        problem = self._problem
        return problem.by_hand() if isinstance(problem, RulesOfThumb) else (problem.existing(), 0)

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        return self._problem.neighbours(genomes, rng)

    def repair(self, genomes: Genomes, rng: Generator) -> tuple[Genomes, int]:
        problem = self._problem
        return problem.repair(genomes, rng) if isinstance(problem, Repairing) else (genomes, 0)

    def actions(self, genome: Genome) -> Table:
        return self._problem.actions(genome)
