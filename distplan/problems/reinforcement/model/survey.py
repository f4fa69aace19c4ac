"""The extremes that a plan reaches, and where and when: the detail behind its violation."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Ints, Records
from distplan.physics import radial
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.tree import NONE, Tree, grow
from distplan.problems.reinforcement.model import outages
from distplan.problems.reinforcement.model.arrays import Model, Work, load_genome, new_work

NORMAL, OUTAGE = 0, 1
EXTREME = np.dtype(
    [("value", np.float64), ("state", np.int32), ("outage", np.int32), ("collapsed", np.bool_)],
    align=True,
)


class Survey(NamedTuple):
    loading: Records
    """[NORMAL or OUTAGE, route]"""
    sag: Records
    """[NORMAL or OUTAGE, bus]; the value is minus the lowest voltage."""
    rise: Records
    tie: Ints
    """By route: what to close when it is lost; NONE if nothing needs or can be closed."""
    unrestorable: Bools
    loss_kw: Floats
    """By state."""


@kernel
def survey_plan(model: Model, genome: Genome) -> Survey:
    """The plan must be radial and supplied."""
    routes, buses = len(model.routes), len(model.grid.shunt)
    found = Survey(
        np.zeros((2, routes), EXTREME),
        np.zeros((2, buses), EXTREME),
        np.zeros((2, buses), EXTREME),
        np.full(routes, NONE, np.int32),
        np.zeros(routes, np.bool_),
        np.zeros(len(model.states)),
    )
    for mode in range(2):
        for bus in range(buses):
            found.sag[mode, bus].value = -np.inf
    work = new_work(model)
    load_genome(model.routes, genome, work.rows)
    grow(model.grid, work.rows, work.tree)
    _record(model, work.tree, NONE, found)
    if model.n_minus_1:
        outages.index_subtrees(model, work)
        for lost in range(work.tree.counts[0], work.tree.counts[1]):
            route = work.tree.nodes[lost].branch
            if model.routes[route].can_fail:
                found.tie[route] = _best_tie(model, work, lost)
                if found.tie[route] == NONE:
                    found.unrestorable[route] = True
                else:
                    outages.grow_restored(model, work, lost, found.tie[route])
                    _record(model, work.restored, route, found)
    return found


@leaf
def _best_tie(model: Model, work: Work, lost: int) -> int:
    """The one with least excess, and among equals with the lowest peak loading."""
    best, least, lowest = NONE, np.inf, np.inf
    restored = work.restored
    for tie in work.ties:
        if tie == NONE:
            break
        if outages.restores(model.grid, work, lost, tie):
            outages.grow_restored(model, work, lost, tie)
            excess, peak = 0.0, 0.0
            for state in range(len(model.states)):
                excess += outages.state_excess(
                    model.grid, restored, model.states[state], model.emergency
                )
                for index in range(restored.counts[0], restored.counts[1]):
                    peak = max(peak, radial.squared_loading(model.grid, restored, index))
            if excess < least or (excess == least and peak < lowest):
                best, least, lowest = tie, excess, peak
    return best


@leaf
def _record(model: Model, tree: Tree, outage: int, found: Survey) -> None:
    mode = NORMAL if outage == NONE else OUTAGE
    for state in range(len(model.states)):
        radial.reset_voltages(tree)
        cause = state, outage, not radial.solve(tree, model.states[state], radial.TOLERANCE_V2)
        if outage == NONE:
            found.loss_kw[state] = radial.loss(model.grid, tree) * KVA_PER_PU
        for index in range(tree.counts[1]):
            node = tree.nodes[index]
            vm_pu = np.sqrt(max(node.v2, 0.0))
            _keep_highest(found.rise[mode], node.bus, vm_pu, cause)
            _keep_highest(found.sag[mode], node.bus, -vm_pu, cause)
            if index >= tree.counts[0]:
                loading = np.sqrt(radial.squared_loading(model.grid, tree, index))
                _keep_highest(found.loading[mode], node.branch, loading, cause)


@inlined
def _keep_highest(extremes: Records, at: int, value: float, cause: tuple[int, int, bool]) -> None:
    extreme = extremes[at]
    if value > extreme.value:
        extreme.value = value
        extreme.state, extreme.outage, extreme.collapsed = cause
