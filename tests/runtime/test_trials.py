"""Trials from start to finish, in this process."""

import subprocess
import sys
import weakref

import numpy as np
import pytest

from distplan.core.algorithm import Progress
from distplan.core.errors import DistplanError, InputError
from distplan.core.scores import Population, Scores
from distplan.runtime import Migration, Placement, drive, island
from distplan.runtime.executor import LocalExecutor
from distplan.runtime.migration import choose_emigrants
from tests.toys import (
    BrokenDigits,
    Climbers,
    Digits,
    ScreenedDigits,
    algorithm,
    fingerprint,
    finish,
    toy_trial,
)


def run(problem=None, **changes):
    return finish(toy_trial(problem, **changes), LocalExecutor())


class CountingDigits(Digits):
    scored = 0

    def evaluate(self, genomes):
        self.scored += len(genomes)
        return super().evaluate(genomes)


class Idler(Climbers):
    def step(self, state, rng, evaluate):
        return state


class Converged(Climbers):
    def progress(self, state):
        return Progress.CONVERGED


@pytest.mark.parametrize("budget", [4, 5, 31, 32, 33, 2003])
def test_the_budget_is_spent_exactly(budget):
    problem = CountingDigits()
    outcome = run(problem, budget=budget).outcome()
    assert problem.scored == outcome.evaluations == budget
    assert outcome.stopped_by == "budget"


def test_one_plan_is_scored_under_any_time_limit():
    outcome = run(budget=None, time_limit_s=1e-9).outcome()
    assert outcome.stopped_by == "time limit"
    assert {found.island for found in outcome.history} == {0}


def test_without_limits_the_search_stops_when_it_stalls():
    outcome = run(budget=None, algorithms=(algorithm(patience=200),)).outcome()
    assert outcome.stopped_by == "convergence"
    assert outcome.best.genomes.tolist() == [Digits().target.tolist()]


def test_a_budget_outlasts_stalling():
    assert run(algorithms=(algorithm(patience=0),)).evaluations == 2003


@pytest.mark.parametrize("factory", [Converged, Idler])
def test_an_algorithm_with_nothing_left_to_do_ends_before_its_budget(factory):
    outcome = run(algorithms=(algorithm(factory),)).outcome()
    assert (outcome.stopped_by, outcome.evaluations) == ("convergence", 32)


def test_a_migrant_revives_a_stalled_island():
    def hasty_island_evaluations(topology):
        algorithms = (algorithm(patience=1, population=1), algorithm())
        migration = Migration(topology=topology, epoch_evaluations=100)
        trial = run(budget=None, islands=2, algorithms=algorithms, migration=migration)
        return max(found.evaluations for found in trial.outcome().history if found.island == 0)

    assert hasty_island_evaluations("ring") > hasty_island_evaluations("none")


def test_the_seed_decides_the_result():
    assert fingerprint(run(seed=1)) == fingerprint(run(seed=1)) != fingerprint(run(seed=2))


def test_islands_draw_from_spawned_streams():
    streams = map(np.random.default_rng, np.random.SeedSequence(1).spawn(4))
    expected = np.concatenate([Digits().sample(8, rng) for rng in streams])
    assert (run(budget=32).outcome().population.genomes == expected).all()


def test_screening_does_not_change_the_result():
    assert fingerprint(run(ScreenedDigits())) == fingerprint(run(Digits()))


def test_isolated_islands_give_one_result_however_often_they_report(monkeypatch):
    at_once = run(migration=Migration(topology="none"))
    monkeypatch.setattr(island, "REPORT_INTERVAL_S", 0)
    sliced = run(migration=Migration(topology="none"))
    assert sliced.epochs > at_once.epochs
    assert fingerprint(sliced) == fingerprint(at_once)


def test_a_trial_continues_from_its_snapshots_on_another_executor():
    trial = toy_trial()
    while not trial.finished:
        next(drive([trial], LocalExecutor()))
    assert trial.epochs > 2
    assert fingerprint(trial) == fingerprint(run())


@pytest.mark.parametrize(
    ("topology", "routes"),
    [
        ("ring", {(0, 1), (1, 2), (2, 0)}),
        ("full", {(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)}),
        ("star", {(0, 1), (0, 2), (1, 0), (2, 0)}),
        ("none", set()),
    ],
)
def test_migrants_reach_the_islands_that_the_topology_names(topology, routes):
    founders, arrivals = [], set()

    class Witness(Idler):
        def start(self, rng, evaluate):
            state = super().start(rng, evaluate)
            self.index = len(founders)
            founders.append(state.population.genomes.tolist())
            return state

        def step(self, state, rng, evaluate):
            evaluate(state.population.genomes)
            return state

        def accept(self, state, migrants):
            for genome in migrants.genomes.tolist():
                source = next(index for index, own in enumerate(founders) if genome in own)
                arrivals.add((source, self.index))
            return state

    migration = Migration(topology=topology, epoch_evaluations=100)
    outcome = run(islands=3, algorithms=(algorithm(Witness),), migration=migration).outcome()
    assert arrivals == routes
    assert {(transfer.source, transfer.target) for transfer in outcome.migrations} == routes


def test_emigrants_are_the_best_distinct_plans_that_have_a_score():
    genomes = np.array([[3], [1], [1], [2], [0]])
    population = Population(genomes, Scores(genomes * 1.0, np.array([0, 0, 0, 0, np.inf])))
    assert choose_emigrants(population, 2).genomes.tolist() == [[1], [2]]
    assert choose_emigrants(population, 9).genomes.tolist() == [[1], [2], [3]]


def test_a_failing_trial_is_recorded_and_the_others_go_on():
    broken, sound = toy_trial(BrokenDigits()), toy_trial()
    finished = [trial for trial in drive([broken, sound], LocalExecutor()) if trial.finished]
    assert finished == [broken, sound]
    assert broken.error == "ValueError: no such cable"
    assert "in evaluate" in broken.traceback
    assert sound.evaluations == 2003
    with pytest.raises(DistplanError, match="no such cable"):
        broken.outcome()


def test_trials_are_taken_lazily_and_let_go_when_finished():
    alive = weakref.WeakSet()

    def trials():
        for _ in range(20):
            problem = Digits()
            alive.add(problem)
            yield toy_trial(problem, budget=100)

    assert max(len(alive) for _ in drive(trials(), LocalExecutor())) <= 2


@pytest.mark.parametrize(
    "changes",
    [{"budget": 3}, {"islands": 0}, {"seed": -1}, {"time_limit_s": 0}, {"algorithms": ()}],
)
def test_impossible_trials_are_refused(changes):
    with pytest.raises(InputError):
        toy_trial(**changes)


@pytest.mark.parametrize("options", [{"evaluate": "remote"}, {"address": "127.0.0.1:6379"}])
def test_local_excludes_what_needs_ray(options):
    with pytest.raises(InputError, match="--local"):
        Placement(local=True, **options)


def test_importing_the_runtime_does_not_import_ray():
    code = "import sys, distplan.runtime; sys.exit('ray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
