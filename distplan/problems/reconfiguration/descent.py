"""Steepest descent by exact scores, and the radial plan that lies nearest to today's."""

from collections.abc import Callable

import numpy as np

from distplan.core.arrays import Bools, Genome, Genomes, Ints
from distplan.core.scores import Population, Scores
from distplan.physics.topology import spanning_forest
from distplan.problems.shared.switching.kernels import Model, loop_of
from distplan.problems.shared.switching.network import Switching

Evaluate = Callable[[Genomes], Scores]

BUSES_SOLVED_TO_OPEN = 20_000_000
"""Over all plans that are tried in opening today's loops."""


class Descent:
    """Takes the best of some moves for as long as that gains, and evaluations are left."""

    def __init__(self, evaluate: Evaluate, evaluations: float = np.inf) -> None:
        self._evaluate, self.left = evaluate, evaluations

    def scored(self, genome: Genome) -> Population:
        self.left -= 1
        return Population(genome[None], self._evaluate(genome[None]))

    def better_of(self, plan: Population, rivals: Genomes) -> Population:
        """`plan` itself, unless one of them beats it."""
        rivals = rivals[: int(np.clip(self.left, 0, len(rivals)))]
        if not len(rivals):
            return plan
        self.left -= len(rivals)
        best = Population(rivals, self._evaluate(rivals)).best()
        return best if best.scores.beats(plan.scores)[0] else plan

    def along(self, plan: Population, moves: Callable[[Genome], Genomes]) -> Population:
        while (better := self.better_of(plan, moves(plan.genomes[0]))) is not plan:
            plan = better
        return plan

    def by_exchanges(self, plan: Population, model: Model, movable: Bools) -> Population:
        """Moves each open point that is on a `movable` branch to the best place on its loop."""
        before = None
        while plan is not before:
            before = plan
            for tie in np.flatnonzero((plan.genomes[0] <= 0) & movable).tolist():
                if self.left > 0:
                    plan = self.better_of(plan, _exchanges(model, plan.genomes[0], tie))
        return plan


def with_gene(genome: Genome, genes: Ints, states: Genome | int) -> Genomes:
    """A copy for each of `genes`, in which that one is changed."""
    genomes = np.tile(genome, (len(genes), 1))
    genomes[np.arange(len(genes)), genes] = states
    return genomes


def _exchanges(model: Model, genome: Genome, tie: int) -> Genomes:
    places, closed = np.append(loop_of(model, genome, tie), tie), genome.copy()
    closed[tie] = 1
    turned = places[model.either_end[places]]
    return np.vstack([with_gene(closed, places, 0), with_gene(closed, turned, -1)])


def nearest_radial(switching: Switching) -> Genome:
    """Today's plan, with each closed loop opened where that is best. Nothing is closed.

    Loops first open where least current flows, after Shirmohammadi and Hong (1989).
    """
    today, model = switching.today, switching.model
    if not len(switching.survey(today)[0]):
        return today
    rating = np.nan_to_num(model.grid.forms["rating"][2::3], posinf=0.0)
    order = np.lexsort((-switching.flow(today).loading[0] * rating, model.switchable))
    taken, _ = spanning_forest(model.grid.ends, switching.is_source, order[today[order] > 0])
    descent = Descent(switching.score, BUSES_SOLVED_TO_OPEN // model.demand.size)
    plan = descent.scored(taken.astype(today.dtype))
    return descent.by_exchanges(plan, model, today > 0).genomes[0]
