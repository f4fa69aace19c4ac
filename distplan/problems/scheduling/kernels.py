"""Scoring schedules stage by stage, and keeping every stage supplied and radial."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Genomes, Ints
from distplan.physics import radial
from distplan.physics.compiled import kernel, leaf
from distplan.physics.grid import Grid
from distplan.physics.radial import Limits
from distplan.physics.topology import root_of
from distplan.physics.tree import NONE, Tree, grow, new_tree
from distplan.problems.shared.kernels.scoring import NO_FLOW

WORK, UPKEEP, LOSS, EXCESS = range(4)
STAYS, ADDED, REMOVED = range(3)


class Model(NamedTuple):
    grid: Grid
    """Row `route * len(price) + cable` is that route with that cable; cable 0 is no line."""
    km: Floats
    today: Ints
    """The cable on each route."""
    price: Floats
    """Per km: [cable before, cable after]."""
    demand: Complexes
    """[stage, bus]"""
    limits: Limits
    upkeep_per_km: float
    loss_price: float
    budget: float
    """These three are per stage."""


@kernel
def stage_accounts(model: Model, schedules: Genomes) -> Floats:
    """[plan, WORK and so on, stage], undiscounted, of `schedules[plan, stage, route]`."""
    accounts = np.zeros((len(schedules), 4, len(model.demand)))
    tree, rows = new_tree(model.grid), np.zeros(len(model.km), np.int32)
    for plan in range(len(schedules)):
        for stage in range(len(model.demand)):
            work, km, lines = 0.0, 0.0, 0
            for route in range(len(rows)):
                cable = schedules[plan, stage, route]
                before = schedules[plan, stage - 1, route] if stage else model.today[route]
                rows[route] = route * len(model.price) + cable
                work += model.km[route] * model.price[before, cable]
                km, lines = km + model.km[route] * (cable > 0), lines + (cable > 0)
            loss, excess = _operate(model, rows, lines, model.demand[stage], tree)
            upkeep, loss_cost = km * model.upkeep_per_km, loss * model.loss_price
            accounts[plan, WORK, stage], accounts[plan, UPKEEP, stage] = work, upkeep
            accounts[plan, LOSS, stage] = loss_cost
            overspent = max((work + upkeep + loss_cost) / model.budget - 1, 0.0)
            accounts[plan, EXCESS, stage] = excess + overspent
    return accounts


@leaf
def _operate(
    model: Model, rows: Ints, lines: int, demand: Complexes, tree: Tree
) -> tuple[float, float]:
    """The loss and the excess over the limits. A line that is cut off, or loops, is a fault."""
    grow(model.grid, rows, tree)
    faults = lines - (tree.counts[1] - tree.counts[0])
    for bus in range(len(demand)):
        faults += tree.node_of[bus] == NONE and demand[bus] != 0
    if faults:
        return 0.0, NO_FLOW + faults
    if not radial.solve(tree, demand, radial.TOLERANCE_V2):
        return 0.0, NO_FLOW / 2
    return radial.loss(model.grid, tree), radial.excess(model.grid, tree, model.limits)


class Works(NamedTuple):
    """The lines of today's network and of the target, those with work to do first."""

    ends: Ints
    kind: Ints
    is_source: Bools
    has_load: Bools
    """[stage, bus]"""


@kernel
def mend_levels(works: Works, levels: Genomes, postpones_idle: bool, scratch: Ints) -> None:
    """In place, on `levels[plan, stage, line]`: the work done by each stage; all in the last.

    Work is brought forward, or put off, only where a stage would lack supply or hold a loop.
    """
    stages, columns, stands = levels.shape[1], levels.shape[2], scratch[2]
    for plan in range(len(levels)):
        level = levels[plan]
        for stage in range(stages - 1):
            _choose_lines(works, level, stage, scratch[0], stands)
            _drop_idle(works, level, stage, postpones_idle, scratch[1], stands)
            for line in range(columns):
                if works.kind[line] == STAYS:
                    continue
                if stands[line] != (works.kind[line] == ADDED):
                    level[stage, line] = 0
                    continue
                first = stage
                while level[first, line] == 0:
                    first += 1
                for later in range(stage, first):
                    level[later, line] = level[first, line]


@leaf
def _claim(works: Works, level: Genomes, stage: int, line: int) -> int:
    """0 for a line that must stand, up to 4 for one that is not due yet; 5 for one that is gone."""
    if works.kind[line] == STAYS:
        return 0
    is_done, is_due = stage > 0 and level[stage - 1, line] > 0, level[stage, line] > 0
    if works.kind[line] == ADDED:
        return 0 if is_done else 1 if is_due else 4
    return 5 if is_done else 3 if is_due else 2


@leaf
def _choose_lines(works: Works, level: Genomes, stage: int, group: Ints, stands: Ints) -> None:
    """A spanning forest, by Kruskal's algorithm in the order of the lines' claims."""
    supply = len(works.is_source)
    for bus in range(supply + 1):
        group[bus] = supply if bus == supply or works.is_source[bus] else bus
    for line in range(len(works.kind)):
        stands[line] = -_claim(works, level, stage, line) - 1
    for claim in range(5):
        for line in range(len(works.kind)):
            if stands[line] == -claim - 1:
                one, other = (
                    root_of(group, works.ends[line, 0]),
                    root_of(group, works.ends[line, 1]),
                )
                group[min(one, other)], stands[line] = max(one, other), one != other
    for line in range(len(works.kind)):
        stands[line] = max(stands[line], 0)


@leaf
def _drop_idle(
    works: Works, level: Genomes, stage: int, postpones_idle: bool, degree: Ints, stands: Ints
) -> None:
    """Lines that lead to no load, and that the schedule does not insist on."""
    for bus in range(len(works.is_source)):
        degree[bus] = works.is_source[bus] or works.has_load[stage, bus]
    for line in range(len(works.kind)):
        degree[works.ends[line, 0]] += stands[line]
        degree[works.ends[line, 1]] += stands[line]
    dropping = True
    while dropping:
        dropping = False
        for line in range(len(works.kind)):
            start, end = works.ends[line, 0], works.ends[line, 1]
            if stands[line] and min(degree[start], degree[end]) == 1:
                claim = _claim(works, level, stage, line)
                if claim > 2 or (claim == 1 and postpones_idle):
                    stands[line], dropping = 0, True
                    degree[start] -= 1
                    degree[end] -= 1
