"""What every algorithm promises, tried on every problem that it can search."""

from functools import cache

import numpy as np
import pytest

from distplan.algorithms import ALGORITHMS
from distplan.core.errors import InputError
from distplan.core.stages import Staged
from distplan.problems import PROBLEMS
from distplan.runtime import Trial, drive
from distplan.runtime.executor import LocalExecutor
from distplan.workflows.checkpoint import Checkpoint
from distplan.workflows.request import Request, plan_trial, set_up
from tests.toys import fingerprint, finish

SEARCH = {"islands": 2, "population": 12, "budget": 401, "seed": 3}
# As few searches as show the method, and a model that HiGHS solves at once.
SMALLER = {
    "greenfield": {"settings": {"candidates": 2, "one_pool": True}},
    "islanding": {"settings": {"other_concessions": []}},
    "transmission": {"scenario": "static"},
}


@cache
def setup_of(problem, is_exact):
    options = SMALLER.get(problem, {}) if is_exact or problem != "transmission" else {}
    return set_up(Request(case=PROBLEMS[problem].example, problem=problem, **options))


class Pairing:
    def __init__(self, problem, algorithm):
        self.setup = setup_of(problem, algorithm == "milp")
        settings = {"migration.epoch_evaluations": 40, "bga.per_lineage": 6, "ssga.per_lineage": 6}
        self.request = Request(case="", algorithm=algorithm, settings=settings, **SEARCH)
        self.spec = plan_trial(self.setup, self.request)
        self.trial = finish(Trial(self.spec), LocalExecutor())
        assert self.trial.error is None, self.trial.traceback


@pytest.fixture(scope="module", params=list(PROBLEMS))
def pairings(request):
    found = []
    for algorithm in ALGORITHMS:
        try:
            found.append(Pairing(request.param, algorithm))
        except InputError as refusal:
            assert "cannot search" in str(refusal) or " takes " in str(refusal)
    assert {"auto", "ils", "nsga2"} < {each.request.algorithm for each in found}
    return found


def test_each_island_spends_its_share_of_the_budget_and_no_more(pairings):
    for each in pairings:
        assert each.trial.evaluations <= SEARCH["budget"]
        for search in each.trial.searches:
            for index, report in search.standing.reports.items():
                spent, share = report.snapshot.tally.evaluations, search.spec.island(index).budget
                assert spent == share or (spent < share and report.stop == "convergence")


def test_a_seed_gives_one_answer_even_if_resumed_after_every_epoch(pairings, tmp_path):
    for each in pairings:
        folder = tmp_path / each.request.algorithm
        checkpoint = Checkpoint(folder, each.request, each.setup, each.spec)
        while not (trial := checkpoint.trial()).finished:
            checkpoint.save(next(drive([trial], LocalExecutor())))
        assert fingerprint(trial) == fingerprint(each.trial), each.request.algorithm


def test_reported_scores_are_true(pairings):
    for each in pairings:
        outcome, searched = each.trial.outcome(), each.trial.search.spec.problem
        for problem, plans in ((outcome.problem, outcome.best), (searched, outcome.population)):
            true = problem.evaluate(plans.genomes)
            assert true.objectives == pytest.approx(plans.scores.objectives, rel=1e-9)
            assert true.violation == pytest.approx(plans.scores.violation, rel=1e-9)


def test_a_better_migrant_is_taken_in(pairings):
    for each in pairings:
        search = each.trial.search
        spec, state = search.spec.algorithms[0], search.standing.reports[0].snapshot.state
        if state is None or search.spec.islands == 1:  # the budget ended the start; or no chance
            continue
        algorithm, migrant = spec.factory(search.spec.problem, spec.parameters), search.best[[0]]
        migrant.scores.objectives[:], migrant.scores.violation[:] = -1e9, 0
        migrant.genomes[:] = search.spec.problem.genes.upper
        taken = algorithm.population(algorithm.accept(state, migrant))
        assert taken.scores.objective.min() == -1e9, each.request.algorithm


def test_a_feasible_plan_passes_its_audit(pairings):
    outcomes = [each.trial.outcome() for each in pairings]
    feasible = {o.best.genomes.tobytes(): o for o in outcomes if o.best.scores.violation[0] == 0}
    assert feasible
    for outcome in feasible.values():
        assert outcome.problem.audit(outcome.best.genomes[0]).findings == [], outcome.algorithm


def test_the_smallest_budget_still_gives_a_plan(pairings):
    for each in pairings:
        problem = each.setup.problem
        least = 2 * (max(problem.stage_count, 1) if isinstance(problem, Staged) else 1)
        request = each.request.model_copy(update={"budget": least})
        outcome = finish(Trial(plan_trial(each.setup, request)), LocalExecutor()).outcome()
        assert 1 <= outcome.evaluations <= least
        assert np.isfinite(outcome.best.scores.objective[0])
