"""Making plans in bulk, without overrunning a time limit. Without one, each is a single call."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.search import Repairing
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Genomes
from distplan.core.pace import Pace
from distplan.core.problem import Problem
from distplan.core.scores import Population


def random_plans(problem: Problem, count: int, rng: Generator, evaluate: Evaluate) -> Population:
    parts = []
    for rows in Pace().pieces(count, lambda: evaluate.seconds_left):
        genomes = problem.sample(rows.stop - rows.start, rng)
        parts.append(Population(genomes, evaluate(genomes)))
    return Population.join(*parts)


class Paced:
    """An operator that changes each genome of a batch by itself, such as a move or a repair."""

    def __init__(self, operator: Callable[[Genomes, Generator], Genomes]) -> None:
        self._operator, self._pace = operator, Pace()

    def __call__(self, genomes: Genomes, rng: Generator, evaluate: Evaluate) -> Genomes:
        if evaluate.seconds_left is None or not len(genomes):
            return self._operator(genomes, rng)
        pieces = self._pace.pieces(len(genomes), lambda: evaluate.seconds_left)
        return np.concatenate([self._operator(genomes[rows], rng) for rows in pieces])


class PacedRepair:
    """Charges for the problem's repair. Where it has none, genomes stay as they are."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem if isinstance(problem, Repairing) else None
        self._paced, self._evaluations = Paced(self._repaired), 0

    def __call__(self, genomes: Genomes, rng: Generator, evaluate: Evaluate) -> Genomes:
        if self._problem is None:
            return genomes
        self._evaluations = 0
        genomes = self._paced(genomes, rng, evaluate)
        evaluate.charge(self._evaluations)
        return genomes

    def _repaired(self, genomes: Genomes, rng: Generator) -> Genomes:
        assert self._problem is not None
        genomes, evaluations = self._problem.repair(genomes, rng)
        self._evaluations += evaluations
        return genomes
