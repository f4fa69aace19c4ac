"""The supply voltages at which an area's plan holds."""

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.physics import lane_flow, lanes
from distplan.physics.compiled import kernel, leaf
from distplan.physics.lane_flow import BOOST, HELD_V2, V2
from distplan.physics.lanes import every_lane, get, maximum, minimum, put, sqrt
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows, outages
from distplan.problems.reinforcement.model.arrays import (
    DIP,
    GENE_TYPE,
    NO_DIP,
    NORMAL,
    OUTAGE,
    RISE,
    SAG,
    STATE_FIELDS,
    Model,
)
from distplan.problems.reinforcement.model.evaluation import solve_intact
from distplan.problems.reinforcement.model.feeders import Plan, list_ties, new_plan, take_up

# A squared voltage follows the supply's almost one to one, so a few steps find each edge.
STEPS = 4
LONGEST_STEP_V2 = 0.15
OPEN_V2 = 1e3
OPEN_WINDOW = np.array([-OPEN_V2, OPEN_V2] * 2)[:, None]


def supply_windows(model: Model, genome: Genome, infeeds: int) -> Floats:
    """[infeed, block, 2 * mode + side, lane]. A mode here is that of the area above.

    The area's own outages narrow the normal window.
    """
    windows, states = lanes.zeros(infeeds, len(model.lanes), 4), model.states.copy()
    windows[:], states[:, :, DIP:STATE_FIELDS] = OPEN_WINDOW, NO_DIP
    model = model._replace(states=states)
    missing = lanes.zeros(len(model.buses), 2)
    _find_windows(model, new_plan(model), np.array(genome, GENE_TYPE), missing, windows)
    return windows


@kernel
def _find_windows(
    model: Model, plan: Plan, genome: Genome, missing: Floats, windows: Floats
) -> None:
    take_up(model, plan, genome)
    solve_intact(model, plan)
    for head in range(len(plan.places) if model.n_minus_1 else 0):
        if not outages.starts_outages(plan, head):
            continue
        ties, lost = list_ties(model, plan, head), head
        while lost != NONE:
            if model.routes[plan.places[lost].route].can_fail:
                outages.least_excess(model, plan, lost, ties)
                if plan.places[lost].backup != NONE or outages.has_neighbour(model, plan, lost):
                    _narrow_by_outage(model, plan, lost, missing, windows)
            lost = plan.places[lost].next
    take_up(model, plan, genome)
    for block in range(len(model.lanes)):
        for mode in range(2 if model.n_minus_1 else 1):
            for side in range(2 if flows.applies(model, block, mode) else 0):
                _narrow_by_edge(model, plan, (block, mode, side), missing, windows)


@leaf
def _narrow_by_outage(
    model: Model, plan: Plan, lost: int, missing: Floats, windows: Floats
) -> None:
    frozen_beside = outages.switch(model, plan, lost, plan.places[lost].backup, True)
    for block in range(len(model.lanes)):
        if flows.applies(model, block, OUTAGE):
            flows.solve_block(model, plan, block, frozen_beside, TOLERANCE_V2)
            _find_missing(model, plan, block, OUTAGE, missing)
            for index in range(plan.tree.counts[0]):
                bus, v2 = plan.tree.nodes[index].bus, get(plan.flow, (index, V2))
                if bus < len(windows):
                    low, high = (bus, block, 2 * NORMAL + SAG), (bus, block, 2 * NORMAL + RISE)
                    put(windows, low, maximum(get(windows, low), v2 + get(missing, (index, SAG))))
                    put(
                        windows, high, minimum(get(windows, high), v2 - get(missing, (index, RISE)))
                    )


@leaf
def _narrow_by_edge(
    model: Model, plan: Plan, edge: tuple[int, int, int], missing: Floats, windows: Floats
) -> None:
    """Move each infeed's voltage to one edge of its window. The next search starts from there."""
    block, mode, side = edge
    sign = 1.0 if side == SAG else -1.0
    for _ in range(STEPS):
        flows.solve_block(model, plan, block, 0, TOLERANCE_V2)
        _find_missing(model, plan, block, mode, missing)
        for infeed in range(len(windows)):
            step = minimum(maximum(get(missing, (infeed, side)), -LONGEST_STEP_V2), LONGEST_STEP_V2)
            held = block, infeed, HELD_V2
            step = sign * step * get(model.lanes, (block, mode))
            put(model.states, held, get(model.states, held) + step)
    for infeed in range(len(windows)):
        at, v2 = (infeed, block, 2 * mode + side), get(model.states, (block, infeed, HELD_V2))
        v2 -= sign * OPEN_V2 * (1.0 - get(model.lanes, (block, mode)))
        put(windows, at, sign * maximum(sign * get(windows, at), sign * v2))


@leaf
def _find_missing(model: Model, plan: Plan, block: int, mode: int, missing: Floats) -> None:
    """For each source of the solved tree and each side: the most squared voltage that it lacks."""
    tree, flow = plan.tree, plan.flow
    for index in range(tree.counts[1]):
        put(missing, (index, SAG), every_lane(-OPEN_V2))
        put(missing, (index, RISE), every_lane(-OPEN_V2))
    for index in range(tree.counts[1] - 1, tree.counts[0] - 1, -1):
        node = tree.nodes[index]
        sag, rise, _ = flows.beyond(model, plan, index, block, mode)
        sag, rise = (
            maximum(sag, get(missing, (index, SAG))),
            maximum(rise, get(missing, (index, RISE))),
        )
        if lane_flow.is_regulated(model.grid, node):  # the taps that are left make up for some
            tap, boost = model.grid.taps[node.branch], get(flow, (index, BOOST))
            sag -= get(flow, (node.parent, V2)) * (1.0 - boost / tap.most_boost)
            rise -= get(flow, (node.parent, V2)) * (boost / tap.least_boost - 1.0)
        # The same power takes more current at a lower voltage.
        loading = sqrt(lane_flow.squared_loading(model.grid, tree, flow, index))
        share = loading / model.routes[node.branch].loading[mode]
        for_current = get(flow, (index, V2)) * (share * share - 1.0)
        sag = maximum(sag, for_current - OPEN_V2 * (1.0 - get(model.lanes, (block, mode))))
        put(missing, (node.parent, SAG), maximum(get(missing, (node.parent, SAG)), sag))
        put(missing, (node.parent, RISE), maximum(get(missing, (node.parent, RISE)), rise))
