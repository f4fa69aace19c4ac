"""Fitting cables and transformers to a topology, so that the search need only find topologies.

A heuristic: it looks at the severest outages only, and the evaluation has the last word.
"""

import numpy as np

from distplan.core.arrays import Floats, Genomes, Ints
from distplan.physics import radial
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.radial import Limits
from distplan.physics.tree import NONE, Tree, grow, unsupplied
from distplan.problems.reinforcement.model import outages
from distplan.problems.reinforcement.model.arrays import (
    Model,
    Work,
    load_genome,
    new_work,
    store_genome,
)
from distplan.problems.reinforcement.model.evaluation import broken_rules

MAX_ROUNDS = 8
# Weighs what stays beyond the limits against money: any remedy is preferred.
PRICE_OF_EXCESS = 1e12


@kernel
def size_plans(model: Model, genomes: Genomes, loss_cost: float) -> Genomes:
    """`loss_cost` is the present cost of all years' losses per unit of loss in the last year."""
    sized = genomes.copy()
    work = new_work(model)
    ohmic_cost = np.zeros(len(model.routes))
    saved_rows = np.empty((2, len(model.routes)), np.int32)
    for plan in range(len(genomes)):
        load_genome(model.routes, genomes[plan], work.rows)
        faults = broken_rules(model, work) + grow(model.grid, work.rows, work.tree)
        if faults + unsupplied(work.tree) == 0:
            _choose_cheapest(model, work, loss_cost, ohmic_cost)
            _strengthen(model, work, NONE, NONE, ohmic_cost)
            if model.n_minus_1:
                _secure(model, work, ohmic_cost, saved_rows)
            store_genome(model.routes, work.rows, sized[plan])
    return sized


@inlined
def _cost(model: Model, ohmic_cost: Floats, route: int, row: int) -> float:
    return model.choices[row].cost + model.grid.forms[row].r * ohmic_cost[route]


@inlined
def _row_of(model: Model, rows: Ints, route: int, option: int) -> int:
    """The row of `option`, open or closed as the route now is."""
    zero_row = model.routes[route].zero_row
    return zero_row + option if rows[route] > zero_row else zero_row - option


@leaf
def _refit(model: Model, rows: Ints, route: int, capacity: float, ohmic_cost: Floats) -> bool:
    """Take the cheapest option with that capacity, or else the largest. True if it is another."""
    best, least, was = rows[route], np.inf, rows[route]
    for option in range(1, model.routes[route].options + 1):
        row = _row_of(model, rows, route, option)
        shortfall = max(capacity - model.choices[row].capacity, 0.0)
        cost = _cost(model, ohmic_cost, route, row) + PRICE_OF_EXCESS * shortfall
        if cost < least:
            best, least = row, cost
    rows[route] = best
    return best != was


@leaf
def _choose_cheapest(model: Model, work: Work, loss_cost: float, ohmic_cost: Floats) -> None:
    """Start afresh from what is cheapest with its losses, whatever the limits."""
    tree = work.tree
    radial.solve(tree, model.yearly_demand[-1], outages.ROUGH_TOLERANCE_V2)
    ohmic_cost[:] = 0.0
    for index in range(tree.counts[0], tree.counts[1]):
        node = tree.nodes[index]
        # At nominal voltage, so that the sizes that the plan came with hardly matter.
        ohmic_cost[node.branch] = (node.p**2 + node.q**2) * loss_cost
    for route in range(len(model.routes)):
        if work.rows[route] != model.routes[route].zero_row:
            _refit(model, work.rows, route, 0.0, ohmic_cost)


@leaf
def _secure(model: Model, work: Work, ohmic_cost: Floats, saved_rows: Ints) -> None:
    """For each severe outage, strengthen along whichever tie needs least."""
    rows, before, best = work.rows, saved_rows[0], saved_rows[1]
    outages.index_subtrees(model, work)
    for lost in range(work.tree.counts[0], work.tree.counts[1]):
        can_fail = model.routes[work.tree.nodes[lost].branch].can_fail
        if not (can_fail and outages.is_severest(model, work, lost)):
            continue
        if outages.outage_excess(model, work, lost) == 0.0:
            continue
        _copy(rows, before)
        _copy(rows, best)
        least = np.inf
        for tie in work.ties:
            if tie == NONE:
                break
            if outages.restores(model.grid, work, lost, tie):
                cost = PRICE_OF_EXCESS * _strengthen(model, work, lost, tie, ohmic_cost)
                for route in range(len(rows)):
                    cost += _cost(model, ohmic_cost, route, rows[route])
                if cost < least:
                    least = cost
                    _copy(rows, best)
                _copy(before, rows)
        _copy(best, rows)


@inlined
def _copy(source: Ints, target: Ints) -> None:
    for at in range(len(source)):
        target[at] = source[at]


@leaf
def _strengthen(model: Model, work: Work, lost: int, tie: int, ohmic_cost: Floats) -> float:
    """Upsize until the limits hold, after an outage or with none. Returns the excess left."""
    tree = work.tree if lost == NONE else work.restored
    limits = model.normal if lost == NONE else model.emergency
    left, changed = 0.0, True
    for state in range(len(model.states)):
        for _ in range(MAX_ROUNDS):
            if changed and lost == NONE:
                grow(model.grid, work.rows, tree)
            elif changed:
                outages.grow_restored(model, work, lost, tie)
            excess = outages.state_excess(model.grid, tree, model.states[state], limits)
            changed = excess > 0.0 and (
                _relieve_overloads(model, work.rows, tree, limits, ohmic_cost)
                or _relieve_voltage(model, work.rows, tree, limits, ohmic_cost)
            )
            if not changed:
                break
        left += excess
    return left


@leaf
def _relieve_overloads(
    model: Model, rows: Ints, tree: Tree, limits: Limits, ohmic_cost: Floats
) -> bool:
    changed = False
    for index in range(tree.counts[0], tree.counts[1]):
        node = tree.nodes[index]
        overload = np.sqrt(radial.squared_loading(model.grid, tree, index)) / limits.loading
        if overload > 1.0:
            needed = overload * model.choices[node.row].capacity
            changed |= _refit(model, rows, node.branch, needed, ohmic_cost)
    return changed


@leaf
def _relieve_voltage(
    model: Model, rows: Ints, tree: Tree, limits: Limits, ohmic_cost: Floats
) -> bool:
    """On the way to the worst bus, keep buying the upgrade that gains most voltage for its cost."""
    worst, missing, direction = NONE, 0.0, 1.0
    for index in range(tree.counts[0], tree.counts[1]):
        sag, rise = (
            limits.v_min_pu**2 - tree.nodes[index].v2,
            tree.nodes[index].v2 - limits.v_max_pu**2,
        )
        if max(sag, rise) > missing:
            worst, missing, direction = index, max(sag, rise), 1.0 if sag > rise else -1.0
    changed = False
    while missing > 0.0:
        best_value, best_route, best_row, best_gain = 0.0, NONE, NONE, 0.0
        index = worst
        while index >= tree.counts[0]:
            node = tree.nodes[index]
            route, zero_row = node.branch, model.routes[node.branch].zero_row
            now = model.grid.forms[zero_row + abs(rows[route] - zero_row)]
            cost_now = _cost(model, ohmic_cost, route, rows[route])
            loading = np.sqrt(radial.squared_loading(model.grid, tree, index))
            for option in range(1, model.routes[route].options + 1):
                row, form = _row_of(model, rows, route, option), model.grid.forms[zero_row + option]
                gain = 2 * direction * ((now.r - form.r) * node.p + (now.x - form.x) * node.q)
                carries = (
                    model.choices[row].capacity * limits.loading
                    >= loading * model.choices[node.row].capacity
                )
                if gain > 0.0 and form.r < now.r and carries:
                    extra_cost = max(_cost(model, ohmic_cost, route, row) - cost_now, 1e-9)
                    value = min(gain, missing) / extra_cost
                    if value > best_value:
                        best_value, best_route, best_row, best_gain = value, route, row, gain
            index = node.parent
        if best_route == NONE:
            break
        rows[best_route] = best_row
        missing -= best_gain
        changed = True
    return changed
