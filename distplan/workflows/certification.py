"""After a search: the exact model, started from its plan, for a lower bound."""

from dataclasses import replace
from time import perf_counter

from distplan.core.abilities.results import Exact
from distplan.core.scores import Population
from distplan.core.work import announce
from distplan.runtime import Outcome, Trial

# HiGHS proves a bound only to within its own tolerances.
PROOF_TOLERANCE = 1e-6


def final_outcome(trial: Trial) -> Outcome:
    """The trial's outcome, certified if asked for. A better plan of the model's is kept."""
    outcome, time_limit_s = trial.outcome(), trial.spec.certify_s
    problem = outcome.problem
    if time_limit_s is not None and trial.finished and isinstance(problem, Exact):
        announce("Certifying the plan")
        started, best = perf_counter(), outcome.best
        start = best.genomes[0] if best.scores.violation[0] == 0 else None
        if total_s := trial.spec.time_limit_s:
            time_limit_s = max(total_s - outcome.seconds, total_s / 2)
        genome, bound = problem.solve_exactly(start, time_limit_s)
        if genome is not None:
            best = Population.join(
                best, Population(genome[None], problem.evaluate(genome[None]))
            ).best()
        seconds = outcome.seconds + perf_counter() - started
        outcome = replace(
            outcome,
            best=best,
            seconds=seconds,
            lower_bound=max(bound, outcome.lower_bound or bound),
        )
    lower, objective = outcome.lower_bound, float(outcome.best.scores.objective[0])
    if lower is not None and abs(lower - objective) <= PROOF_TOLERANCE * abs(objective):
        return replace(outcome, lower_bound=objective)
    return outcome
