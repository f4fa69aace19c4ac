"""Taking back the switchings that gain nothing."""

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.scores import Population
from distplan.problems.reconfiguration.descent import Evaluate, with_gene
from distplan.problems.shared.switching.kernels import loop_of
from distplan.problems.shared.switching.network import Switching

NO_LOSS = 1e-7
"""As a share of an objective. The load flow resolves no finer."""


def without_needless(switching: Switching, genome: Genome, evaluate: Evaluate) -> Genome:
    """Of a radial plan. Undoing a switching must worsen no objective, nor the violation."""
    plan, before = Population(genome[None], evaluate(genome[None])), None
    while plan is not before:
        before = plan
        for branch in np.flatnonzero(plan.genomes[0] != switching.today).tolist():
            if plan.genomes[0, branch] == switching.today[branch]:
                continue
            genomes = _undoings(switching, plan.genomes[0], branch)
            scores, now = evaluate(genomes), plan.scores
            costs_nothing = scores.objectives <= now.objectives + NO_LOSS * abs(now.objectives)
            free = np.flatnonzero(costs_nothing.all(axis=1) & (scores.violation <= now.violation))
            if len(free):
                plan = Population(genomes, scores)[free].best()
    return plan.genomes[0]


def _undoings(switching: Switching, genome: Genome, branch: int) -> Genomes:
    """By itself, and for an opening also with each closing that can go with it."""
    today, model, alone = switching.today, switching.model, genome.copy()
    alone[branch] = today[branch]
    if today[branch] <= 0:
        return alone[None]
    # An opening that bounds a dark area lies on no loop.
    others = np.arange(len(today)) if len(model.dark_today) else loop_of(model, genome, branch)
    closings = others[(genome[others] > 0) & (today[others] <= 0)]
    return np.vstack([alone, with_gene(alone, closings, today[closings])])
