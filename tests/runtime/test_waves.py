"""Stages that run side by side."""

import json

import numpy as np
import pytest

import distplan
from distplan.core.abilities.search import RulesOfThumb
from distplan.core.stages import Decision, Stage
from distplan.problems import PROBLEMS
from distplan.runtime import drive
from distplan.runtime.executor import LocalExecutor
from distplan.workflows import checkpoint
from tests.toys import Climbers, Digits, Districts, algorithm, fingerprint, finish, toy_trial


class Backwards(LocalExecutor):
    """Answers the latest job first."""

    cpus, window = 3, 7

    def collect(self):
        self._waiting.rotate()
        return super().collect()


def run(problem, executor=None, **changes):
    return finish(toy_trial(problem, **changes), executor or LocalExecutor())


def test_the_order_of_answers_plays_no_part():
    plain, shuffled = (run(Districts(), e, budget=9000) for e in (LocalExecutor(), Backwards()))
    assert fingerprint(plain) == fingerprint(shuffled)
    assert plain.outcome().best.scores.objective[0] == 0


@pytest.mark.parametrize("budget", [4, 200, 700, 5001])
def test_any_budget_serves_any_number_of_stages(budget):
    outcome = run(Districts(300), budget=budget).outcome()
    assert budget - 4 <= outcome.evaluations <= budget
    assert outcome.stopped_by == "budget"


def test_what_stalled_stages_leave_goes_to_the_later_ones():
    trial = run(Districts(), budget=20_000, algorithms=(algorithm(patience=3),))
    assert 0 < trial.waves[1].evaluations < 2000
    assert trial.search.evaluations == 20_000 - 4 - trial.waves[1].evaluations


def test_a_start_counts_as_found():
    class Solved(Districts):
        def stages(self):
            (found,) = yield [Stage(Digits(), 1.0, start=Digits().target)]
            return Decision(Digits(), found.best.genomes[0])

    for budget in (4, 6, 100):
        assert run(Solved(), budget=budget).outcome().best.scores.objective[0] == 0


def test_a_script_may_need_no_search():
    class Sound(Districts):
        def stages(self):
            assert (yield []) == []
            return Decision(self, self.target)

    outcome = run(Sound()).outcome()
    assert (outcome.evaluations, outcome.best.scores.objective[0]) == (0, 0)


def test_a_problem_is_searched_whole_without_stages_or_for_an_ability_that_only_it_has():
    class Manual(Districts):
        def by_hand(self):
            return self.target, 1

    class Needy(Climbers):
        needs = (RulesOfThumb,)

    unstaged = Districts()
    unstaged.stage_count = 0
    assert len(run(unstaged).searches) == 1
    assert len(run(Manual(), algorithms=(algorithm(Needy),)).searches) == 1
    assert len(run(Manual()).searches) > 1


def test_an_interruption_keeps_what_was_found_and_starts_for_the_rest():
    problem = Districts()
    trial = toy_trial(problem, budget=None)
    epochs = drive([trial], LocalExecutor())
    next(epochs), next(epochs)
    epochs.close()
    spent = trial.evaluations
    trial.interrupt()
    outcome = finish(trial, LocalExecutor()).outcome()
    assert (outcome.stopped_by, outcome.evaluations) == ("interruption", spent)
    assert outcome.best.genomes[0].tolist() == [*problem.target[:6], *np.zeros(24)]


class Killed(BaseException):
    pass


@pytest.fixture
def solve(tmp_path, monkeypatch):
    """Solves `Districts`, or a whole row of its digits, and dies after so many checkpoints."""

    class Region(Districts):
        def __init__(self, case, settings):
            super().__init__()

    distplan.register_problem("region", Region)
    (tmp_path / "case").mkdir()
    (tmp_path / "case/case.toml").write_text('problem = "region"')

    def solve(lives=np.inf, out=tmp_path / "out"):
        def save_and_die(self, trial):
            nonlocal lives
            if (lives := lives - 1) <= 0:
                raise Killed

        monkeypatch.setattr(checkpoint.Checkpoint, "save_when_due", save_and_die)
        settings = {"migration.epoch_evaluations": 100}
        return distplan.solve(
            tmp_path / "case", budget=3000, settings=settings, local=True, out=out
        )

    solve.problem = Region
    return solve


@pytest.mark.parametrize("lives", [3, 10, 12])
def test_a_checkpoint_holds_a_wave(solve, lives):
    with pytest.raises(Killed):
        solve(lives)
    resumed, straight = solve(), solve(out=None)
    assert (resumed.plan, resumed.evaluations) == (straight.plan, straight.evaluations)
    assert [s.evaluations for s in resumed.history] == [s.evaluations for s in straight.history]
    assert not resumed.notes


@pytest.mark.parametrize("change", ["staged", "scored otherwise"])
def test_a_search_that_has_changed_goes_on_from_its_best_plan(solve, tmp_path, change):
    solve.problem.stage_count = 0
    with pytest.raises(Killed):
        solve(5)
    path = tmp_path / "out/checkpoint.json"
    stored = json.loads(path.read_text())
    stored["waves"][0]["seconds"] = 1e6
    path.write_text(json.dumps(stored))
    reached = min(step["objective"] for step in stored["waves"][0]["searches"][0]["history"])

    class Worse(solve.problem):
        """A new search finds nothing, so only the old plan can give the result."""

        stage_count = 2 if change == "staged" else 0

        def evaluate(self, genomes):
            scores = super().evaluate(genomes)
            scores.objectives[:] += 1
            return scores

        def neighbours(self, genomes, rng):
            return genomes

        move_count = 1

        def stages(self):
            yield [Stage(Digits(3), 0.5)] * 2
            return Decision(self, self.genes.lower)

    PROBLEMS._registered["region"] = Worse
    if change == "staged":
        with pytest.raises(Killed):
            solve(1)
    result = solve()
    assert result.objective == reached + 1
    assert result.seconds > 1e6
    assert 2998 <= result.evaluations <= 3000
    assert "from that search's best plan" in result.notes[0]
