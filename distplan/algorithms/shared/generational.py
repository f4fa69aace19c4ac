"""What algorithms that evolve one population have in common."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.paced import random_plans
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.arrays import Ints
from distplan.core.problem import Problem
from distplan.core.scores import Population, Scores
from distplan.core.settings import Settings


@dataclass(frozen=True)
class Generation:
    population: Population
    number: int = 0
    idle: int = 0
    """Generations since the last improvement."""
    tested: Ints | None = None
    """What `Expansion.improve` remembers, for the algorithms that call it."""

    def followed_by(self, population: Population) -> "Generation":
        """Idle unless the best plan is now a better one."""
        gained = population.best().scores.beats(self.population.best().scores)[0]
        return Generation(population, self.number + 1, 0 if gained else self.idle + 1, self.tested)


class PopulationParameters(Settings):
    population: int = Field(128, ge=2, le=1_000_000)
    """Plans per island."""


class Generational:
    """Starts from random plans. Stalls after so many `generations`, or `patience` idle ones.

    With neither it has no mutation, and has converged once all plans score the same.
    """

    State: ClassVar[type] = Generation
    needs: ClassVar[tuple[type, ...]] = ()
    patience: int | None = None
    generations: int | None = None

    def __init__(self, problem: Problem, parameters: PopulationParameters) -> None:
        self.problem = problem
        self.size = parameters.population

    @property
    def kept_plans(self) -> int:
        return self.size

    batch_plans = kept_plans

    def start(self, rng: Generator, evaluate: Evaluate) -> Generation:
        return Generation(random_plans(self.problem, self.size, rng, evaluate))

    def accept(self, state: Generation, migrants: Population) -> Generation:
        population = admit(state.population, migrants)
        if population is state.population:
            return state
        # Where mutation goes on for ever, only a new best plan may prolong the search.
        idle = state.idle if self.patience and state.followed_by(population).idle else 0
        return replace(state, population=population, idle=idle)

    def population(self, state: Generation) -> Population:
        return state.population

    def progress(self, state: Generation) -> Progress:
        if self.generations is not None:
            return Progress.STALLED if state.number >= self.generations else Progress.SEARCHING
        if self.patience is not None:
            return Progress.STALLED if state.idle >= self.patience else Progress.SEARCHING
        scores = state.population.scores
        differs = scores[scores.order()[:1]].beats(scores).any()
        return Progress.SEARCHING if differs else Progress.CONVERGED


def admit(population: Population, migrants: Population) -> Population:
    """Each migrant that is new here takes the place of the worst plan, if it beats that."""
    for row in migrants.scores.order():
        migrant, worst = migrants[[row]], population.scores.order()[-1:]
        is_known = (population.genomes == migrant.genomes).all(axis=1).any()
        if not is_known and migrant.scores.beats(population.scores[worst])[0]:
            population = population.replaced(worst, migrant)
    return population


def tournament(scores: Scores, size: int, count: int, rng: Generator) -> Ints:
    """The winners of `count` groups. Groups are dealt from shuffles, so all play equally often."""
    rank = np.argsort(scores.order())
    shuffles = [rng.permutation(len(scores)) for _ in range(-(-size * count // len(scores)))]
    groups = np.concatenate(shuffles)[: size * count].reshape(count, size)
    return groups[np.arange(count), rank[groups].argmin(axis=1)]
