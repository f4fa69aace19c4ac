"""A time limit holds where single steps are long. The clock is made up, so nothing is timed."""

import numba
import numpy as np
import pytest
from numba.extending import overload

from distplan.algorithms import ALGORITHMS
from distplan.core.stages import Decision, Stage
from distplan.core.work import keep_time
from distplan.runtime import AlgorithmSpec
from distplan.runtime.executor import LocalExecutor
from distplan.runtime.warming import warm_for
from tests.toys import Digits, Districts, finish, toy_trial

LIMIT_S, STEP_S = 5.0, 0.05


class Clock:
    now = 0.0


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    monkeypatch.setattr(Clock, "now", 0.0)
    monkeypatch.setattr("distplan.core.clock.perf_counter", lambda: Clock.now)


class Slow(Digits):
    move_count = 1000

    def evaluate(self, genomes):
        Clock.now += STEP_S * len(genomes)
        return super().evaluate(genomes)

    def sample(self, count, rng):
        Clock.now += STEP_S * count
        return super().sample(count, rng)

    def neighbours(self, genomes, rng):
        return self.sample(len(genomes), rng)

    def repair(self, genomes, rng):
        Clock.now += 4 * STEP_S * len(genomes)
        return genomes, 4 * len(genomes)


class Compiled(Slow):
    evaluations_per_call = 100_000

    def local_search(self, genome, prices, evaluations, rng):
        Clock.now += evaluations * STEP_S / 100
        return self.target, prices, evaluations


class SlowDistricts(Districts):
    def stages(self):
        parts = [Slow(3) for _ in range(len(self.genes) // 3)]
        options = {"islands": 1, "start": np.zeros(3, np.int64)}
        found = yield [Stage(part, 0.9 / len(parts), **options) for part in parts]
        yield Stage(Slow(3), 0.1)
        return Decision(self, np.concatenate([each.best.genomes[0] for each in found]))


def run(problem, name, population, islands):
    factory = ALGORITHMS[name]
    algorithms = (AlgorithmSpec(name, factory, factory.Parameters(population=population)),)
    limits = {"budget": None, "time_limit_s": LIMIT_S, "islands": islands}
    return finish(toy_trial(problem, algorithms=algorithms, **limits), LocalExecutor()).outcome()


@pytest.mark.parametrize("islands", [1, 4, 500])
@pytest.mark.parametrize("population", [16, 5000])
@pytest.mark.parametrize("name", ["auto", "ga", "gomea", "ils", "nsga2"])
def test_whatever_the_algorithm_population_and_islands(name, population, islands):
    assert run(Slow(), name, population, islands).stopped_by == "time limit"
    assert 0.9 * LIMIT_S < Clock.now < 1.15 * LIMIT_S


@pytest.mark.parametrize("islands", [1, 4])
def test_a_compiled_search_is_called_for_as_many_moves_as_fit(islands):
    assert run(Compiled(), "auto", 8, islands).best.scores.objective[0] == 0
    assert 0.9 * LIMIT_S < Clock.now < 1.15 * LIMIT_S


def test_endless_rules_of_thumb_leave_the_existing_plan():
    class Dithering(Compiled):
        def existing(self):
            return self.genes.lower

        def by_hand(self):
            while Clock.now < 10 * LIMIT_S:
                Clock.now += STEP_S
                keep_time()

    assert not run(Dithering(), "auto", 8, 4).best.genomes.any()
    assert Clock.now < 1.15 * LIMIT_S


def test_a_script_is_told_when_time_is_up():
    class Endless(Districts):
        def stages(self):
            for _ in range(100):
                Clock.now += 1
                if (found := (yield Stage(Slow(30), 0.01, start=self.target))).is_time_up:
                    break
            return Decision(self, found.best.genomes[0])

    run(Endless(), "ga", 16, 1)
    assert LIMIT_S <= Clock.now < LIMIT_S + 2


def test_stages_that_run_out_of_time_still_make_a_whole_plan():
    outcome = run(SlowDistricts(40), "ga", 5000, 4)
    assert (outcome.stopped_by, outcome.best.genomes.shape) == ("time limit", (1, 120))
    # Beyond the limit, only the start of each stage is scored.
    assert Clock.now < 1.05 * LIMIT_S + 40 * STEP_S


@pytest.mark.parametrize("islands", [1, 4])
def test_a_kernel_that_compiles_in_mid_search_costs_no_evaluations(islands):
    def slow_to_compile():
        pass

    @overload(slow_to_compile)
    def compile_slowly():
        Clock.now += 10 * LIMIT_S
        return lambda: None

    kernel = numba.njit(lambda: slow_to_compile())

    class Cold(Slow):
        def neighbours(self, genomes, rng):
            kernel()
            return super().neighbours(genomes, rng)

    warm_for(problem := Cold())
    cold, warm = (run(problem, "ils", 4, islands) for _ in range(2))
    assert Clock.now > 10 * LIMIT_S
    assert cold.evaluations == pytest.approx(warm.evaluations, abs=2)
    assert cold.seconds == pytest.approx(LIMIT_S, rel=0.15)
