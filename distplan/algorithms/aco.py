"""The ant colony of Voropai and Bat-Undraal (2012), section 2.2.

An ant visits each loop and chooses where to open it, by the roulette of their equation 7: the
chance is visibility^beta / pheromone, the visibility being one over the whole network's loss. A
choice that breaks a limit is excluded. The paper gives no pheromone update and no parameters.
As its pheromone divides, ours marks what the colony chose lately, and so turns ants elsewhere.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.generational import admit
from distplan.algorithms.shared.local import better_of
from distplan.algorithms.shared.paced import random_plans
from distplan.core.abilities.encodings import Looped
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.arrays import Floats, Genome, Genomes, Ints
from distplan.core.problem import Problem
from distplan.core.scores import Population, Scores
from distplan.core.settings import Settings


class AcoParameters(Settings):
    population: int = Field(8, ge=1, le=100_000)
    """Ants."""
    beta: float = Field(1000.0, ge=0)
    """The weight of visibility. Losses differ by parts in a thousand, hence its size."""
    evaporation: float = Field(0.2, gt=0, le=1)
    """The share of the laid pheromone that fades per tour."""
    patience: int = Field(20, ge=1)
    """Stop after so many tours that found nothing better."""


@dataclass(frozen=True)
class Colony:
    ants: Population
    best: Population
    pheromone: Floats
    """By gene."""
    idle_tours: int = 0


class _LoopedProblem(Problem, Looped, Protocol):
    pass


class AntColony:
    """Ants open each loop by a roulette on loss and pheromone (Voropai and Bat-Undraal, 2012)."""

    Parameters = AcoParameters
    State = Colony
    needs = (Looped,)

    def __init__(self, problem: _LoopedProblem, parameters: AcoParameters) -> None:
        self.problem, self.parameters = problem, parameters
        self.kept_plans = parameters.population
        self.batch_plans = 3 * parameters.population  # an ant's choices weigh as three bred plans

    def start(self, rng: Generator, evaluate: Evaluate) -> Colony:
        ants = random_plans(self.problem, self.parameters.population, rng, evaluate)
        return Colony(ants, ants.best(), np.ones(len(self.problem.genes)))

    def step(self, state: Colony, rng: Generator, evaluate: Evaluate) -> Colony:
        """One tour. All ants decide on their k-th loop in one batch."""
        ants, best = state.ants, state.best
        tours = np.array([rng.permutation(np.flatnonzero(genome <= 0)) for genome in ants.genomes])
        for ties in tours.T:
            choices = [
                self._choices(genome, int(tie))
                for genome, tie in zip(ants.genomes, ties, strict=True)
            ]
            genomes = np.concatenate([plans for _, plans in choices])
            tried = Population(genomes, evaluate(genomes))
            chosen, first = [], 0
            for opened, _ in choices:
                scores = tried.scores[first : first + len(opened)]
                chosen.append(first + self._roulette(scores, state.pheromone[opened], rng))
                first += len(opened)
            ants, best = tried[chosen], better_of(best, tried)
        laid = (1 - self.parameters.evaporation) * (state.pheromone - 1) + (ants.genomes <= 0).mean(
            axis=0
        )
        return Colony(ants, best, 1 + laid, state.idle_tours + 1 if best is state.best else 0)

    def accept(self, state: Colony, migrants: Population) -> Colony:
        """Only feasible migrants, as an ant must stand on a radial plan."""
        migrants = migrants[migrants.scores.violation == 0]
        best = better_of(state.best, migrants)
        idle_tours = state.idle_tours if best is state.best else 0
        return replace(state, ants=admit(state.ants, migrants), best=best, idle_tours=idle_tours)

    def population(self, state: Colony) -> Population:
        return Population.join(state.best, state.ants)

    def progress(self, state: Colony) -> Progress:
        return (
            Progress.STALLED if state.idle_tours >= self.parameters.patience else Progress.SEARCHING
        )

    def _choices(self, genome: Genome, tie: int) -> tuple[Ints, Genomes]:
        opened = np.append(self.problem.loop(genome, tie), tie)
        plans = np.tile(genome, (len(opened), 1))
        plans[:, tie] = 1
        plans[np.arange(len(opened)), opened] = 0
        return opened, plans

    def _roulette(self, scores: Scores, pheromone: Floats, rng: Generator) -> int:
        """Where every choice breaks a limit, those that break it least remain."""
        log_weight = -self.parameters.beta * np.log(np.maximum(scores.objective, 1e-12)) - np.log(
            pheromone
        )
        # Adding Gumbel noise to logarithms and taking the largest spins the wheel without overflow.
        spun = log_weight + rng.gumbel(size=len(scores))
        return int(np.where(scores.violation == scores.violation.min(), spun, -np.inf).argmax())
