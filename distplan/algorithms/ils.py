"""Iterated local search: the hill climbing that Grond et al. (2014) suggest, with kicks."""

from dataclasses import dataclass, replace

from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.local import bar_of, better_of, first_plan, neighbourhood_of
from distplan.algorithms.shared.paced import Paced
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.problem import Problem
from distplan.core.scores import Population
from distplan.core.settings import Settings


class IlsParameters(Settings):
    population: int = Field(16, ge=1, le=1_000_000)
    """Neighbours tried at a time."""
    kick_moves: int = Field(3, ge=1, le=1000)
    """Random moves that lead away from a local optimum."""
    patience: int = Field(30, ge=1)
    """Stop after so many kicks that led to nothing better."""


@dataclass(frozen=True)
class Climb:
    best: Population
    current: Population
    failed_tries: int = 0
    failed_kicks: int = 0


class IteratedLocalSearch:
    """Climbs from the existing network to a local optimum, kicks, and climbs again."""

    Parameters = IlsParameters
    State = Climb
    needs = ()

    def __init__(self, problem: Problem, parameters: IlsParameters) -> None:
        self.problem, self.parameters = problem, parameters
        self.batch_plans = parameters.population
        self.moves = neighbourhood_of(problem)
        self._moved = Paced(self.moves.neighbours)

    def start(self, rng: Generator, evaluate: Evaluate) -> Climb:
        plan = first_plan(self.problem, rng, evaluate)
        return Climb(best=plan, current=plan)

    def step(self, state: Climb, rng: Generator, evaluate: Evaluate) -> Climb:
        if state.failed_tries >= self.moves.move_count:
            return self._kick(state, rng, evaluate)
        count = self.parameters.population
        genomes = self._moved(state.current.genomes.repeat(count, axis=0), rng, evaluate)
        tries = Population(genomes, evaluate(genomes, bar_of(state.current, count)))
        current = better_of(state.current, tries)
        if current is state.current:
            return replace(state, failed_tries=state.failed_tries + count)
        return self.accept(replace(state, current=current, failed_tries=0), current)

    def accept(self, state: Climb, migrants: Population) -> Climb:
        best = better_of(state.best, migrants)
        return state if best is state.best else replace(state, best=best, failed_kicks=0)

    def population(self, state: Climb) -> Population:
        return state.best

    def progress(self, state: Climb) -> Progress:
        stalled = state.failed_kicks > self.parameters.patience
        return Progress.STALLED if stalled else Progress.SEARCHING

    def _kick(self, state: Climb, rng: Generator, evaluate: Evaluate) -> Climb:
        genomes = state.best.genomes
        for _ in range(self.parameters.kick_moves):
            genomes = self.moves.neighbours(genomes, rng)
        kicked = Population(genomes, evaluate(genomes))
        return self.accept(Climb(state.best, kicked, 0, state.failed_kicks + 1), kicked)
