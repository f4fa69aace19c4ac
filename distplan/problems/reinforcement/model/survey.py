"""The extremes that a plan reaches, and where and when: the detail behind its violation."""

from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Ints, Records
from distplan.physics import lane_flow, lanes
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.compiled import kernel, leaf
from distplan.physics.lane_flow import HELD_V2, SOLVED, V2, P, Q
from distplan.physics.lanes import LANES, Lanes, get, in_lane, maximum, minimum, peak, put, sqrt
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows, outages
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, NORMAL, OUTAGE, RISE, SAG, Model
from distplan.problems.reinforcement.model.evaluation import solve_intact
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    list_ties,
    new_plan,
    restores,
    take_up,
)

EXTREME = np.dtype(
    [("value", np.float64), ("state", np.int32), ("outage", np.int32), ("collapsed", np.bool_)],
    align=True,
)


class Survey(NamedTuple):
    loading: Records
    """[mode, route]"""
    sag: Records
    """[mode, bus]; the value is minus the lowest voltage."""
    rise: Records
    tie: Ints
    """By route: what to close when it is lost; NONE if nothing needs or can be closed."""
    unrestorable: Bools
    losses: Floats
    """[block, lane], per unit; NaN where the load flow has no solution."""
    intact: Floats
    """[block, bus, P or Q or HELD_V2, lane]: what a bus's route takes, and its squared voltage."""

    @property
    def loss_kw(self) -> Floats:
        """By state, spare lanes included."""
        return self.losses.ravel() * KVA_PER_PU


def survey_plan(model: Model, genome: Genome) -> Survey:
    """The plan must be radial and supplied."""
    routes, buses, blocks = len(model.routes), len(model.buses), len(model.lanes)
    found = Survey(
        np.zeros((2, routes), EXTREME),
        np.zeros((2, buses), EXTREME),
        np.zeros((2, buses), EXTREME),
        np.full(routes, NONE, np.int32),
        np.zeros(routes, np.bool_),
        lanes.zeros(blocks),
        lanes.zeros(blocks, buses, 3),
    )
    found.sag["value"] = -np.inf
    _survey(model, new_plan(model), np.array(genome, GENE_TYPE), found)
    return found


def overshoots(model: Model, survey: Survey) -> list[tuple[Records, Floats]]:
    """The loadings, the sags and the rises, each with how far it is past its limit."""
    band_pu, couplings = np.sqrt(model.buses["band_v2"].T), model.grid.couplings
    twins = couplings["twin"][couplings["branch"] != NONE]  # their buses speak for them
    band_pu[SAG::2, twins], band_pu[RISE::2, twins] = -np.inf, np.inf
    rise = np.where(np.isfinite(survey.sag["value"]), survey.rise["value"], -np.inf)
    return [
        (survey.loading, survey.loading["value"] - model.routes["loading"].T),
        (survey.sag, survey.sag["value"] + band_pu[SAG::2]),
        (survey.rise, rise - band_pu[RISE::2]),
    ]


@kernel
def _survey(model: Model, plan: Plan, genome: Genome, found: Survey) -> None:
    take_up(model, plan, genome)
    solve_intact(model, plan)
    _record(model, plan, NONE, 0, found)
    for head in range(len(plan.places) if model.n_minus_1 else 0):
        if not outages.starts_outages(plan, head):
            continue
        ties, lost = list_ties(model, plan, head), head
        while lost != NONE:
            route = plan.places[lost].route
            if model.routes[route].can_fail:
                has_neighbour = outages.has_neighbour(model, plan, lost)
                tie = NONE if has_neighbour else _best_tie(model, plan, lost, ties)
                found.tie[route] = tie
                found.unrestorable[route] = tie == NONE and not has_neighbour
                if not found.unrestorable[route]:
                    frozen_beside = outages.excess_with(model, plan, lost, tie, np.inf)[1]
                    _record(model, plan, route, frozen_beside, found)
            lost = plan.places[lost].next


@leaf
def _best_tie(model: Model, plan: Plan, lost: int, ties: int) -> int:
    """The one with least excess, and among equals with the lowest loading."""
    best, least, lowest = NONE, np.inf, np.inf
    for at in range(ties):
        tie = plan.ties[at]
        if restores(model, plan.places, lost, tie):
            excess, frozen_beside = outages.excess_with(model, plan, lost, tie, least)
            overload = -np.inf
            for block in range(len(model.lanes) if excess <= least else 0):
                if flows.applies(model, block, OUTAGE):
                    flows.solve_block(model, plan, block, frozen_beside, outages.ROUGH_TOLERANCE_V2)
                    overload = max(overload, flows.measure(model, plan, block, OUTAGE)[3])
            if excess < least or (excess == least and overload < lowest):
                best, least, lowest = tie, excess, overload
            if model.routes[tie].is_joint:
                break
    return best


@leaf
def _record(model: Model, plan: Plan, outage: int, frozen_beside: int, found: Survey) -> None:
    mode, tree, flow = NORMAL if outage == NONE else OUTAGE, plan.tree, plan.flow
    for block in range(len(model.lanes)):
        if outage != NONE and not flows.applies(model, block, OUTAGE):
            continue
        flows.solve_block(model, plan, block, frozen_beside, TOLERANCE_V2)
        if outage == NONE:
            unknown = 0.0 / get(flow, (0, SOLVED))  # NaN in the lanes that have no solution
            put(found.losses, (block,), lane_flow.loss(model.grid, tree, flow) + unknown)
        ceiling = 1e9 * get(model.lanes, (block, mode)) - 1e3
        cause = block, outage, get(flow, (0, SOLVED))
        for index in range(tree.counts[1]):
            node, v2 = tree.nodes[index], get(flow, (index, V2))
            vm_pu = sqrt(maximum(v2, 0.0))
            _keep_highest(found.rise[mode, node.bus], minimum(vm_pu, ceiling), cause)
            _keep_highest(found.sag[mode, node.bus], minimum(0.0 - vm_pu, ceiling), cause)
            if index >= tree.counts[0]:
                loading = sqrt(lane_flow.squared_loading(model.grid, tree, flow, index))
                _keep_highest(found.loading[mode, node.branch], minimum(loading, ceiling), cause)
            if outage == NONE:
                p, q = lane_flow.taken(tree, flow, index)
                put(found.intact, (block, node.bus, P), p)
                put(found.intact, (block, node.bus, Q), q)
                put(found.intact, (block, node.bus, HELD_V2), v2)


@leaf
def _keep_highest(extreme: Any, values: Lanes, cause: tuple[int, int, Lanes]) -> None:
    if peak(values) > extreme.value:
        block, outage, solved = cause
        lane = 0
        while in_lane(values, lane) < peak(values):
            lane += 1
        extreme.value, extreme.state, extreme.outage = peak(values), block * LANES + lane, outage
        extreme.collapsed = in_lane(solved, lane) == 0.0
