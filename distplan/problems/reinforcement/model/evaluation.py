"""The score of a plan: its net present cost, and how far it breaks the constraints."""

import numpy as np

from distplan.core.arrays import Floats, Genomes
from distplan.core.scores import Bar, Scores
from distplan.physics import lane_flow
from distplan.physics.compiled import kernel, leaf
from distplan.physics.lanes import get, total
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows, outages
from distplan.problems.reinforcement.model.arrays import (
    GENE_TYPE,
    LOSS_COST,
    NORMAL,
    OUTAGE,
    Model,
)
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    index_all,
    is_severest,
    list_ties,
    new_plan,
    take_up,
)
from distplan.problems.reinforcement.model.windings import in_step
from distplan.problems.shared.kernels.scoring import NO_FLOW, Bars, score_with, tolerated_violation


def score(model: Model, genomes: Genomes, bar: Bar | None = None) -> Scores:
    """Work on a plan stops as soon as it cannot clear its bar."""
    genomes = in_step(model.routes, genomes).astype(GENE_TYPE, copy=False)
    return score_with(_score_batch, model, genomes, bar)


def _score_batch(model: Model, genomes: Genomes, bars: Bars) -> tuple[Floats, Floats]:
    cost, violation = np.empty((2, len(genomes)))
    _score_plans(model, new_plan(model), genomes, bars, cost, violation)
    return cost, violation


@kernel
def _score_plans(
    model: Model, plan: Plan, genomes: Genomes, bars: Bars, costs: Floats, violations: Floats
) -> None:
    for at in range(len(genomes)):
        faults, cost = take_up(model, plan, genomes[at]), model.sunk_cost
        for row in plan.rows:
            cost += model.choices[row].cost
        if faults:
            costs[at], violations[at] = cost, NO_FLOW + faults
            continue
        costs[at] = violations[at] = np.inf
        if cost <= bars.objective[at]:
            loss_cost, excess = solve_intact(model, plan)
            enough = tolerated_violation(bars, at, cost + loss_cost)
            if model.n_minus_1 and excess <= enough:
                excess += _outage_excess(model, plan, enough - excess)
            if excess <= enough:
                costs[at], violations[at] = cost + loss_cost, excess


@leaf
def solve_intact(model: Model, plan: Plan) -> tuple[float, float]:
    """The cost of a plan's losses and its excess, once it is taken up. Readies it for outages."""
    index_all(model, plan)
    flows.forget_drawn(model, plan)
    loss_cost = excess = 0.0
    for block in range(len(model.lanes)):
        flows.solve_block(model, plan, block, 0, TOLERANCE_V2)
        loss = lane_flow.loss(model.grid, plan.tree, plan.flow)
        loss_cost += total(loss * get(model.lanes, (block, LOSS_COST)))
        if flows.applies(model, block, NORMAL):
            excess += flows.measure(model, plan, block, NORMAL)[0]
        if model.n_minus_1 and flows.applies(model, block, OUTAGE):
            flows.note_drawn(model, plan, block)
            outages.note_headroom(model, plan, block)
    return loss_cost, excess


@leaf
def _outage_excess(model: Model, plan: Plan, enough: float) -> float:
    excess = 0.0
    for severest in (True, False):  # those first, so that a losing plan is dropped early
        for head in range(len(plan.places)):
            if not outages.starts_outages(plan, head):
                continue
            ties, lost = list_ties(model, plan, head), head
            while lost != NONE:
                can_fail = model.routes[plan.places[lost].route].can_fail
                if can_fail and is_severest(model.routes, plan.places, lost) == severest:
                    excess += outages.least_excess(model, plan, lost, ties)
                    if excess > enough:
                        return np.inf
                lost = plan.places[lost].next
    return excess
