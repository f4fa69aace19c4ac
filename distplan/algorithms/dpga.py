"""The dynamic programming genetic algorithm of Carrano et al. (2008), section 3.

A plan is a matrix of stages by connections. Fix operators 2 and 3 need the network, so they are
the problem's `mend`. The paper gives no rates and no fitness scaling; ours ranks linearly.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.breeding import universal_sample
from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.core.abilities.encodings import Timetabled
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Bools, Floats, Genomes, Ints
from distplan.core.problem import Problem
from distplan.core.scores import Population, Scores


class DpgaParameters(PopulationParameters):
    population: int = Field(50, ge=2, le=100_000)
    crossover_rate: float = Field(0.8, ge=0, le=1)
    mutation_rate: float = Field(0.3, ge=0, le=1)
    """Per plan."""
    generations: int = Field(400, ge=1)


class _TimetabledProblem(Problem, Timetabled, Protocol):
    pass


class SchedulingGa(Generational):
    """Crosses and mutates stages and connections, then fixes them (Carrano et al., 2008)."""

    Parameters = DpgaParameters
    needs = (Timetabled,)
    problem: _TimetabledProblem

    def __init__(self, problem: _TimetabledProblem, parameters: DpgaParameters) -> None:
        super().__init__(problem, parameters)
        self.parameters, self.generations = parameters, parameters.generations
        self.stages, self.work = problem.workload()

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        parents, half = state.population, self.size // 2
        fitness = np.argsort(np.argsort(-self._penalised(parents.scores), kind="stable")) + 0.5
        chosen = rng.permutation(universal_sample(fitness.astype(float), self.size, rng))
        plans = parents.genomes[chosen].reshape(self.size, self.stages, -1)
        crossing = np.flatnonzero(rng.random(half) < self.parameters.crossover_rate)
        pairs = np.array([crossing, crossing + half])
        plans[pairs] = crossed(plans[pairs], rng.random(len(crossing)) < 0.5, rng)
        plans = self._mended(balanced(plans, self.work, rng))
        mutation = rng.integers(len(MUTATIONS), size=self.size)
        mutation[rng.random(self.size) >= self.parameters.mutation_rate] = -1
        for number, mutate in enumerate(MUTATIONS):
            if (mutation == number).any():
                plans[mutation == number] = mutate(plans[mutation == number], rng)
        genomes = self._mended(plans).reshape(self.size, -1)
        return Generation(Population(genomes, evaluate(genomes)), state.number + 1)

    def _mended(self, plans: Genomes) -> Genomes:
        return self.problem.mend(plans.reshape(len(plans), -1)).reshape(plans.shape)

    def _penalised(self, scores: Scores) -> Floats:
        """Equation 7."""
        failing = self.problem.failing_stages(scores)
        return scores.objective * (1 + (failing > 0) * (1 + failing / self.stages))


def crossed(pairs: Genomes, by_stage: Bools, rng: Generator) -> Genomes:
    """`pairs[parent, pair, stage, connection]` exchange some stages, or else some connections."""
    _, count, stages, connections = pairs.shape
    draws = rng.random((count, stages, 1)), rng.random((count, 1, connections))
    return np.where(np.where(by_stage[:, None, None], *draws) < 0.5, pairs[::-1], pairs)


def balanced(plans: Genomes, work: Ints, rng: Generator) -> Genomes:
    """Fix operator 1: each column adds up to its work again."""
    plans = plans.copy()
    plan, column = np.nonzero(plans.sum(axis=1) < work)
    lacking = work[column] - plans[plan, :, column].sum(axis=1)
    plans[plan, rng.integers(plans.shape[1], size=len(plan)), column] += lacking.astype(plans.dtype)
    while (is_over := plans.sum(axis=1) > work).any():
        plan, column = np.nonzero(is_over)
        plans[plan, _draw(plans[plan, :, column] > 0, rng), column] -= 1
    return plans


def moved(plans: Genomes, rng: Generator) -> Genomes:
    """Mutation 1: an action goes to another stage."""
    column = _draw(plans.any(axis=1), rng)
    return _put(plans, column, _take(plans, column, plans > 0, rng), rng)


def swapped(plans: Genomes, rng: Generator) -> Genomes:
    """Mutation 2: two stages change places."""
    rows, busy = np.arange(len(plans)), _draw(plans.any(axis=2), rng)
    other = rng.integers(plans.shape[1], size=len(plans))
    plans[rows, busy], plans[rows, other] = plans[rows, other], plans[rows, busy]
    return plans


def split(plans: Genomes, rng: Generator) -> Genomes:
    """Mutation 3: a large action becomes several small ones."""
    column = _draw((plans > 1).any(axis=1), rng)
    left = _take(plans, column, plans > 1, rng)
    while left.any():
        part = np.minimum(rng.integers(1, left.clip(min=1) + 1), left).astype(plans.dtype)
        plans, left = _put(plans, column, part, rng), left - part
    return plans


def joined(plans: Genomes, rng: Generator) -> Genomes:
    """Mutation 4: two actions on one connection become one."""
    is_split = (plans > 0).sum(axis=1, keepdims=True) > 1
    column = _draw(is_split[:, 0], rng)
    first = _take(plans, column, (plans > 0) & is_split, rng)
    return _put(plans, column, first + _take(plans, column, (plans > 0) & is_split, rng), rng)


MUTATIONS: tuple[Callable[[Genomes, Generator], Genomes], ...] = (moved, swapped, split, joined)
"""Each changes `plans[plan, stage, connection]` in place."""


def _draw(allowed: Any, rng: Generator) -> Ints:
    """For each row, a random place of those allowed; any, where none is."""
    return (rng.random(allowed.shape) + allowed).argmax(axis=1)


def _take(plans: Genomes, column: Ints, allowed: Bools, rng: Generator) -> Ints:
    """Remove one of the allowed actions from each plan's column, and return their sizes."""
    rows = np.arange(len(plans))
    cells = rows, _draw(allowed[rows, :, column], rng), column
    sizes = plans[cells] * allowed[cells]
    plans[cells] -= sizes
    return sizes


def _put(plans: Genomes, column: Ints, sizes: Ints, rng: Generator) -> Genomes:
    plans[np.arange(len(plans)), rng.integers(plans.shape[1], size=len(plans)), column] += sizes
    return plans
