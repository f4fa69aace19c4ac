"""Why each investment is in the plan: what happens when it alone is left out."""

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.output.breaches import list_breaches
from distplan.problems.shared.kernels.scoring import NO_FLOW


def explain_investment(study: Study, genome: Genome, route: int) -> str:
    alternatives = _without(study, genome, route)
    scores = study.score(alternatives)
    best = int(scores.order()[0])
    if scores.violation[best] >= NO_FLOW:
        return "Without it, no radial network within the rules supplies every bus."
    standing = set(list_breaches(study, genome, study.states)) if scores.violation[best] else set()
    if scores.violation[best] > study.score(genome[None]).violation[0]:
        breaches = list_breaches(study, alternatives[best], study.states)
        return f"Without it, {next((b for b in breaches if b not in standing), breaches[0])}."
    saving = scores.objective[best] - study.score(genome[None]).objective[0]
    currency = study.settings.currency
    if saving > 0:
        return f"No limit forces it, but its lower losses save {saving:,.0f} {currency} net."
    return "No limit forces it, and the plan would cost no more without it."


def _without(study: Study, genome: Genome, route: int) -> Genomes:
    """A closed feeder can be left out in as many ways as there are open points to close instead."""
    undone = genome.copy()
    undone[route] = 0 if study.routes[route].is_candidate else np.sign(genome[route])
    if undone[route] or genome[route] < 0:
        return undone[None]
    ties = np.flatnonzero(genome < 0)
    alternatives = np.tile(undone, (len(ties) + 1, 1))
    alternatives[np.arange(len(ties)), ties] *= -1
    return alternatives
