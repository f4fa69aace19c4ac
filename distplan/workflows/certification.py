"""After a search: the exact model, started from its plan, for a lower bound."""

from dataclasses import replace

from distplan.core.abilities.results import Exact
from distplan.core.clock import search_time
from distplan.core.scores import Population
from distplan.core.work import announce
from distplan.runtime import Outcome, TrialSpec

# HiGHS proves a bound only to within its own tolerances.
PROOF_TOLERANCE = 1e-6


def certified(outcome: Outcome, spec: TrialSpec) -> Outcome:
    """Of a finished trial, if it asks for that. A better plan of the model's is kept."""
    problem, time_limit_s = outcome.problem, spec.certify_s
    if time_limit_s is not None and isinstance(problem, Exact):
        announce("Certifying the plan")
        started, best = search_time(), outcome.best
        start = best.genomes[0] if best.scores.violation[0] == 0 else None
        if total_s := spec.time_limit_s:
            time_limit_s = max(total_s - outcome.seconds, total_s / 2)
        genome, bound = problem.solve_exactly(start, time_limit_s)
        if genome is not None:
            best = Population.join(
                best, Population(genome[None], problem.evaluate(genome[None]))
            ).best()
        seconds = outcome.seconds + search_time() - started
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
