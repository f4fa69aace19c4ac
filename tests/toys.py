"""Small problems and algorithms with known answers."""

import os
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from distplan.core.algorithm import Progress
from distplan.core.plan import Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Bar, Population, Scores
from distplan.core.settings import Settings
from distplan.core.stages import Decision, Stage
from distplan.runtime import AlgorithmSpec, Migration, Trial, TrialSpec, drive, run_sweep


class Digits:
    """Guess a row of digits. The cost is 0 at `target`; a first digit of 9 is infeasible."""

    objectives = (Objective("distance", "steps"),)

    def __init__(self, length=30):
        self.genes = Genes(np.zeros(length, dtype=np.int64), np.full(length, 9))
        self.target = np.arange(length) % 10

    def evaluate(self, genomes):
        distance = np.abs(genomes - self.target).sum(axis=1, keepdims=True)
        return Scores(distance.astype(float), (genomes[:, 0] == 9).astype(float))

    def sample(self, count, rng):
        return rng.integers(10, size=(count, len(self.genes)))

    def actions(self, genome):
        rows = [[place, int(digit)] for place, digit in enumerate(genome)]
        return Table(columns=["place", "digit"], rows=rows)


class ScreenedDigits(Digits):
    """Gives losing plans a wrong score, as screening is allowed to."""

    def evaluate_against(self, genomes, bar):
        scores = self.evaluate(genomes)
        return Scores(
            scores.objectives + 1000 * bar.is_missed_by(scores)[:, None], scores.violation
        )


class BrokenDigits(Digits):
    def evaluate(self, genomes):
        raise ValueError("no such cable")


class Districts(Digits):
    """A row of digits, guessed three at a time in one wave, and then mended as a whole."""

    stage_count = 1

    def __init__(self, count=10):
        super().__init__(3 * count)

    def stages(self):
        targets = self.target.reshape(-1, 3)
        parts = [Digits(3) for _ in targets]
        for part, target in zip(parts, targets, strict=True):
            part.target = target
        options = {"islands": 1, "start": np.zeros(3, np.int64), "stops_when_stalled": True}
        yield []
        found = yield [Stage(part, 0.5 / len(parts), **options) for part in parts]
        start = np.concatenate([each.best.genomes[0] for each in found])
        mended = yield Stage(self, 0.5, start=start, is_main=True)
        return Decision(self, mended.best.genomes[0])

    def rehearsal(self):
        return Digits(3)


@dataclass
class Climb:
    population: Population
    steps_without_gain: int = 0


class Climbers:
    """Hill climbers side by side. They change their state in place, as algorithms may."""

    class Parameters(Settings):
        population: int = 8
        patience: int = 50

    State = Climb
    needs = ()

    def __init__(self, problem, parameters):
        self.problem = problem
        self.parameters = parameters

    def start(self, rng, evaluate):
        genomes = self.problem.sample(self.parameters.population, rng)
        return Climb(Population(genomes, evaluate(genomes)))

    def step(self, state, rng, evaluate):
        current = state.population
        mutated = rng.random(current.genomes.shape) < 1 / len(self.problem.genes)
        genomes = np.where(mutated, self.problem.sample(len(current), rng), current.genomes)
        offspring = Population(genomes, evaluate(genomes, Bar.matching(current.scores)))
        gained = offspring.scores.beats(current.scores)
        overwrite(current, gained, offspring[gained])
        state.steps_without_gain = 0 if gained.any() else state.steps_without_gain + 1
        return state

    def accept(self, state, migrants):
        newcomer = migrants.best()
        if newcomer.scores.beats(state.population.best().scores)[0]:
            overwrite(state.population, state.population.scores.order()[-1:], newcomer)
            state.steps_without_gain = 0
        return state

    def population(self, state):
        return state.population

    def progress(self, state):
        stalled = state.steps_without_gain >= self.parameters.patience
        return Progress.STALLED if stalled else Progress.SEARCHING


def overwrite(population, rows, newcomers):
    population.genomes[rows] = newcomers.genomes
    population.scores.objectives[rows] = newcomers.scores.objectives
    population.scores.violation[rows] = newcomers.scores.violation


def algorithm(factory=Climbers, **parameters):
    return AlgorithmSpec(factory.__name__.lower(), factory, factory.Parameters(**parameters))


def toy_trial(problem=None, **changes):
    """Four islands of climbers that exchange plans a few times."""
    fields = {
        "problem": problem or Digits(),
        "algorithms": (algorithm(),),
        "seed": 1,
        "islands": 4,
        "budget": 2003,
        "migration": Migration(epoch_evaluations=100),
    }
    return Trial(TrialSpec(**fields | changes))


def finish(trial, executor):
    for _ in drive([trial], executor):
        pass
    return trial


def fingerprint(trial):
    return untimed(trial.outcome())


def untimed(outcome):
    return {
        "best": outcome.best.genomes.tolist(),
        "population": outcome.population.genomes.tolist(),
        "evaluations": outcome.evaluations,
        "stopped_by": outcome.stopped_by,
        "history": [found.model_dump(exclude={"seconds"}) for found in outcome.history],
        "migrations": outcome.migrations,
    }


class Conclusion(NamedTuple):
    seed: int
    found: object
    """The outcome without its timings, or the error."""
    process: int


@dataclass
class ToyVariant:
    spec: TrialSpec

    def spec_of(self, seed):
        return replace(self.spec, seed=seed)

    def conclude(self, seed, ending):
        found = getattr(ending.outcome, "error", None) or untimed(ending.outcome)
        return Conclusion(seed, found, os.getpid())


def swept(variant, count, executor):
    """By seed."""
    return sorted(chain(*run_sweep([(variant, seed) for seed in range(count)], executor)))
