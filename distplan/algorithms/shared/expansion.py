"""Operators on plans that add circuits to corridors."""

from typing import Protocol

import numpy as np
from numpy.random import Generator

from distplan.core.abilities.expansion import Expansion, Layout
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Genomes
from distplan.core.pace import Pace
from distplan.core.problem import Problem
from distplan.core.scores import Population

UNLIMITED = 10**6


class ExpansionProblem(Problem, Expansion, Protocol):
    pass


def improved(
    problem: ExpansionProblem,
    genomes: Genomes,
    most_additions: int,
    noise: float,
    rng: Generator,
    evaluate: Evaluate,
) -> Population:
    """Completed, pruned and scored, with every LP counted."""

    def improve(part: Genomes) -> Population:
        part, completing = problem.complete(part, most_additions, noise, rng)
        part, pruning = problem.prune(part)
        evaluate.charge(completing + pruning)
        return Population(part, evaluate(part))

    if evaluate.seconds_left is None or len(genomes) < 2:
        return improve(genomes)
    parts = []
    for rows in Pace().pieces(len(genomes), lambda: evaluate.seconds_left):
        parts.append(improve(genomes[rows]))
    return Population.join(*parts)


def one_point_crossover(
    layout: Layout, mothers: Genomes, fathers: Genomes, rng: Generator
) -> Genomes:
    """Each stage is cut at a point of its own; circuits and their shifters at the same one."""
    cuts = rng.integers(1, max(2, layout.corridors), (len(mothers), 1, layout.stages, 1))
    from_mother = np.broadcast_to(np.arange(layout.corridors) < cuts, (len(mothers), *layout))
    return np.where(from_mother.reshape(mothers.shape), mothers, fathers)
