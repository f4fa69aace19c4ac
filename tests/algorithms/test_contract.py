"""What every algorithm promises, tried on every problem that it can search."""

from itertools import product

import pytest

from distplan.algorithms import ALGORITHMS
from distplan.core.errors import InputError
from distplan.problems import PROBLEMS
from distplan.runtime import Trial, drive
from distplan.runtime.executor import LocalExecutor
from distplan.workflows.checkpoint import Checkpoint
from distplan.workflows.request import Request, plan_trial, set_up
from tests.toys import fingerprint, finish

BUDGET = 901


def pairings():
    for problem, algorithm in product(PROBLEMS, ALGORITHMS):
        if all(
            hasattr(PROBLEMS[problem], name)
            for need in ALGORITHMS[algorithm].needs
            for name in vars(need)
            if not name.startswith("_")
        ):
            yield problem, algorithm


@pytest.fixture(scope="module", params=list(pairings()), ids="-".join)
def new_trial(request):
    problem, algorithm = request.param
    options = {"case": PROBLEMS[problem].example, "problem": problem, "algorithm": algorithm}
    options["scenario"] = "static" if algorithm == "milp" else None  # it is solved many times
    options |= {
        "islands": 2,
        "population": 12,
        "budget": BUDGET,
        "settings": {"migration.epoch_evaluations": 60},
    }
    setup = set_up(Request(**options))
    try:
        plan_trial(setup, Request(**options))
    except InputError as refusal:
        pytest.skip(str(refusal))

    def build(folder=None, **changes):
        asked = Request(**options | changes)
        spec = plan_trial(setup, asked)
        return Checkpoint(folder, asked, setup, spec) if folder else Trial(spec)

    return build


def test_a_seed_gives_one_answer_within_the_budget(new_trial):
    first, second = (finish(new_trial(seed=3), LocalExecutor()) for _ in range(2))
    assert first.error is None, first.traceback
    assert fingerprint(first) == fingerprint(second)
    for index, report in first.standing.reports.items():
        spent, share = report.snapshot.tally.evaluations, first.spec.island(index).budget
        assert spent == share or (spent < share and report.stop == "convergence")


def test_a_search_resumed_after_every_epoch_ends_the_same(new_trial, tmp_path):
    checkpoint = new_trial(tmp_path)
    while not (trial := checkpoint.trial()).finished:
        checkpoint.save(next(drive([trial], LocalExecutor())))
    assert fingerprint(trial) == fingerprint(finish(new_trial(), LocalExecutor()))


def test_reported_scores_are_true(new_trial):
    trial = finish(new_trial(), LocalExecutor())
    for plans in (trial.outcome().best, trial.outcome().population):
        true = trial.spec.problem.evaluate(plans.genomes)
        assert true.objectives == pytest.approx(plans.scores.objectives, rel=1e-9)
        assert true.violation == pytest.approx(plans.scores.violation, rel=1e-9)


def test_the_smallest_budget_still_gives_a_plan(new_trial):
    trial = finish(new_trial(budget=2), LocalExecutor())
    assert trial.spec.islands <= trial.outcome().evaluations <= 2
