"""The score of a plan: its net present cost, and how far it breaks the constraints."""

import numpy as np

from distplan.core.arrays import Floats, Genomes
from distplan.physics import radial
from distplan.physics.compiled import kernel, leaf
from distplan.physics.tree import NONE, grow, unsupplied
from distplan.problems.reinforcement.model import outages
from distplan.problems.reinforcement.model.arrays import Model, Work, load_genome, new_work
from distplan.problems.shared.kernels.scoring import NO_FLOW, Bars, tolerated_violation


@kernel
def score_plans(model: Model, genomes: Genomes, bars: Bars) -> tuple[Floats, Floats]:
    """Costs and violations. Work on a plan stops as soon as it cannot clear its bar."""
    cost, violation = np.empty(len(genomes)), np.empty(len(genomes))
    work = new_work(model)
    for plan in range(len(genomes)):
        load_genome(model.routes, genomes[plan], work.rows)
        cost[plan], violation[plan] = _score(model, work, bars, plan)
    return cost, violation


@leaf
def _score(model: Model, work: Work, bars: Bars, plan: int) -> tuple[float, float]:
    cost = model.sunk_cost
    for row in work.rows:
        cost += model.choices[row].cost
    structure = broken_rules(model, work) + grow(model.grid, work.rows, work.tree)
    structure += unsupplied(work.tree)
    if structure:
        return cost, NO_FLOW + structure
    for year in range(len(model.yearly_demand)):
        if cost > bars.objective[plan]:
            return np.inf, np.inf
        radial.solve(work.tree, model.yearly_demand[year], radial.TOLERANCE_V2)
        cost += radial.loss(model.grid, work.tree) * model.yearly_loss_cost[year]
    enough = tolerated_violation(bars, plan, cost)
    violation = limit_excess(model, work, enough) if enough >= 0.0 else np.inf
    return (np.inf, np.inf) if violation > enough else (cost, violation)


@leaf
def broken_rules(model: Model, work: Work) -> int:
    broken = 0
    new_feeders = work.by_bus
    new_feeders[:] = 0
    for at in range(len(model.routes)):
        route, row = model.routes[at], work.rows[at]
        broken += not model.choices[row].allowed
        if route.substation != NONE and row != route.zero_row:
            new_feeders[route.substation] += 1
            broken += new_feeders[route.substation] > model.max_new_feeders
    return broken


@leaf
def limit_excess(model: Model, work: Work, enough: float) -> float:
    """Of a grown, radial plan: in normal operation, and after each outage."""
    total = outages.excess_in_all_states(model, work.tree, model.normal, enough)
    if not model.n_minus_1 or total > enough:
        return total
    outages.index_subtrees(model, work)
    for severest in (True, False):  # those first, so that a losing plan is dropped early
        for lost in range(work.tree.counts[0], work.tree.counts[1]):
            can_fail = model.routes[work.tree.nodes[lost].branch].can_fail
            if can_fail and outages.is_severest(model, work, lost) == severest:
                total += outages.outage_excess(model, work, lost)
                if total > enough:
                    return total
    return total
