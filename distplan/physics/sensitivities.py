"""How the mismatches at joints and generators follow the powers that `meshed_flow` adds there.

Each such coupling has two mismatches, of magnitude and of angle, and draws P and Q. So the matrix
is one of 2-by-2 blocks, a matrix of its own in every lane. A generator draws no further P.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics import lanes
from distplan.physics.compiled import inlined, leaf
from distplan.physics.grid import Grid
from distplan.physics.lane_flow import BOOST, V2, P, Q, is_regulated
from distplan.physics.lanes import Lanes, above, every_lane, get, maximum, put
from distplan.physics.radial import COLLAPSED_V2
from distplan.physics.tree import NONE, Tree

CORE, FOLLOWERS, COUPLINGS, APPROACHED = range(4)
"""What is counted. The first two are also listed: the nodes between the couplings and the sources,
and those whose loads follow the voltage."""
ANGLE, OLD_V2, D_V2, D_ANGLE, D_P, D_Q, NOMINAL, _, ADDED, _, NODE_FIELDS = range(11)
"""A D_ is a derivative. NOMINAL and ADDED, of a load that follows the voltage, have P and Q."""
SET_V2, HOLDS, GIVEN, STEP, SLOT_FIELDS = 0, 1, 2, 3, 5
"""A generator HOLDS its voltage by the reactive power GIVEN. STEP has two entries."""
LEAST_REACTANCE_PU = 1e-13

SLOT = np.dtype(
    [("coupling", np.int64), ("near", np.int64), ("far", np.int64), ("shift", np.float64)]
)


class Compensation(NamedTuple):
    """Work space. A coupling that the tree reaches has a slot, with the nodes of its ends."""

    counts: Ints
    lists: Ints
    slots: Records
    nodes: Floats
    by_slot: Floats
    matrix: Floats
    """[slot, slot, 2 * mismatch + power, lane]"""


def new_compensation(grid: Grid) -> Compensation:
    if not (len(grid.couplings) or len(grid.dependence)):
        return _UNUSED
    return _sized(len(grid.shunt), len(grid.couplings))


def _sized(buses: int, couplings: int) -> Compensation:
    return Compensation(
        np.zeros(4, np.int64),
        np.zeros((2, buses), np.int64),
        np.zeros(couplings, SLOT),
        lanes.zeros(buses, NODE_FIELDS),
        lanes.zeros(couplings, SLOT_FIELDS),
        lanes.zeros(couplings, couplings, 4),
    )


_UNUSED = _sized(0, 0)


@inlined
def voltage_product(grid: Grid, tree: Tree, flow: Floats, index: int) -> tuple[Lanes, Lanes]:
    """The voltage before a node's series impedance, times the conjugate of its own."""
    r, x = _impedance(grid, tree, flow, index)
    p, q = get(flow, (index, P)), get(flow, (index, Q))
    return maximum(get(flow, (index, V2)) + (r * p + x * q), COLLAPSED_V2), x * p - r * q


@inlined
def _impedance(grid: Grid, tree: Tree, flow: Floats, index: int) -> tuple[Lanes, Lanes]:
    node, scale = tree.nodes[index], every_lane(1.0)
    if is_regulated(grid, node) and grid.taps[node.branch].on_lv:
        scale = get(flow, (index, BOOST))
    return node.r * scale, node.x * scale


@leaf
def factorise(grid: Grid, tree: Tree, flow: Floats, work: Compensation, loss_share: Lanes) -> None:
    """At the present flow. Leaves L and U, with the inverses of U's diagonal."""
    count, matrix = work.counts[COUPLINGS], work.matrix
    for column in range(count):
        for power in range(2):
            draws = work.slots[column].far != NONE or power == Q
            if draws:
                _draw_unit(tree, flow, work, column, power, loss_share)
                _pass_down(grid, tree, flow, work, loss_share)
            _fill_column(work, column, power, 1.0 if draws else 0.0)
    for pivot in range(count):
        a, b = get(matrix, (pivot, pivot, 0)), get(matrix, (pivot, pivot, 1))
        c, d = get(matrix, (pivot, pivot, 2)), get(matrix, (pivot, pivot, 3))
        scale = 1.0 / (a * d - b * c)
        put(matrix, (pivot, pivot, 0), scale * d)
        put(matrix, (pivot, pivot, 1), (0.0 - scale) * b)
        put(matrix, (pivot, pivot, 2), (0.0 - scale) * c)
        put(matrix, (pivot, pivot, 3), scale * a)
        for row in range(pivot + 1, count):
            for half in range(0, 4, 2):
                one, other = get(matrix, (row, pivot, half)), get(matrix, (row, pivot, half + 1))
                one, other = scale * (one * d - other * c), scale * (other * a - one * b)
                put(matrix, (row, pivot, half), one)
                put(matrix, (row, pivot, half + 1), other)
                for column in range(pivot + 1, count):
                    for power in range(2):
                        taken = one * get(matrix, (pivot, column, power))
                        taken += other * get(matrix, (pivot, column, 2 + power))
                        at = row, column, half + power
                        put(matrix, at, get(matrix, at) - taken)


@leaf
def substitute(work: Compensation) -> None:
    """Turn the mismatches at STEP into the powers that remove them."""
    count = work.counts[COUPLINGS]
    for row in range(count):
        _subtract_products(work, row, 0, row)
    for row in range(count - 1, -1, -1):
        _subtract_products(work, row, row + 1, count)
        one, other = _product(work, row, row)
        put(work.by_slot, (row, STEP), one)
        put(work.by_slot, (row, STEP + 1), other)


@leaf
def _subtract_products(work: Compensation, row: int, first: int, last: int) -> None:
    for column in range(first, last):
        one, other = _product(work, row, column)
        put(work.by_slot, (row, STEP), get(work.by_slot, (row, STEP)) - one)
        put(work.by_slot, (row, STEP + 1), get(work.by_slot, (row, STEP + 1)) - other)


@inlined
def _product(work: Compensation, row: int, column: int) -> tuple[Lanes, Lanes]:
    p, q = get(work.by_slot, (column, STEP)), get(work.by_slot, (column, STEP + 1))
    return (
        get(work.matrix, (row, column, 0)) * p + get(work.matrix, (row, column, 1)) * q,
        get(work.matrix, (row, column, 2)) * p + get(work.matrix, (row, column, 3)) * q,
    )


@leaf
def _draw_unit(
    tree: Tree, flow: Floats, work: Compensation, slot: int, power: int, loss_share: Lanes
) -> None:
    """Add up what a coupling's power, and its losses, take through each node above its ends."""
    for end in range(2):
        index = work.slots[slot].far if end else work.slots[slot].near
        unit = every_lane(-1.0 if end else 1.0)
        p, q = (1 - power) * unit, power * unit
        while index >= tree.counts[0]:
            node = tree.nodes[index]
            put(work.nodes, (index, D_P), get(work.nodes, (index, D_P)) + p)
            put(work.nodes, (index, D_Q), get(work.nodes, (index, D_Q)) + q)
            i2 = _added_i2(flow, index, p, q, loss_share)
            p, q, index = p + node.r * i2, q + node.x * i2, node.parent


@inlined
def _added_i2(flow: Floats, index: int, p: Lanes, q: Lanes, loss_share: Lanes) -> Lanes:
    along = get(flow, (index, P)) * p + get(flow, (index, Q)) * q
    return along * (2.0 * loss_share / maximum(get(flow, (index, V2)), COLLAPSED_V2))


@leaf
def _pass_down(grid: Grid, tree: Tree, flow: Floats, work: Compensation, loss_share: Lanes) -> None:
    """What those powers do to voltages and angles. It leaves the powers at 0 again."""
    for at in range(work.counts[CORE]):
        index, v2, angle = work.lists[CORE, at], every_lane(0.0), every_lane(0.0)
        if index >= tree.counts[0]:
            node, (r, x) = tree.nodes[index], _impedance(grid, tree, flow, index)
            p, q = get(work.nodes, (index, D_P)), get(work.nodes, (index, D_Q))
            put(work.nodes, (index, D_P), every_lane(0.0))
            put(work.nodes, (index, D_Q), every_lane(0.0))
            drop = 2.0 * (r * p + x * q) + (r * r + x * x) * _added_i2(
                flow, index, p, q, loss_share
            )
            v2 = node.gain * get(work.nodes, (node.parent, D_V2)) - drop
            if is_regulated(grid, node):
                tap, boost = grid.taps[node.branch], get(flow, (index, BOOST))
                v2 *= 1.0 - above(boost, tap.least_boost) * above(tap.most_boost, boost)
            along, across = voltage_product(grid, tree, flow, index)
            lag = along * (x * p - r * q) - across * (v2 + (r * p + x * q))
            lag *= loss_share / (along * along + across * across)
            lag += (1.0 - loss_share) * (x * p - r * q)
            angle = get(work.nodes, (node.parent, D_ANGLE)) - lag
        put(work.nodes, (index, D_V2), v2)
        put(work.nodes, (index, D_ANGLE), angle)


@leaf
def _fill_column(work: Compensation, column: int, power: int, scale: float) -> None:
    """How far each mismatch falls. One that is not asked for keeps its own power as it is."""
    for row in range(work.counts[COUPLINGS]):
        slot, own = work.slots[row], 1.0 if row == column else 0.0
        fall = -0.5 * scale * get(work.nodes, (slot.near, D_V2)) + own * power * LEAST_REACTANCE_PU
        if slot.far == NONE:
            holds = get(work.by_slot, (row, HOLDS))
            fall, lag = holds * fall + (1.0 - holds) * (own * power), every_lane(own * (1 - power))
        else:
            fall += 0.5 * scale * get(work.nodes, (slot.far, D_V2))
            lag = get(work.nodes, (slot.far, D_ANGLE)) - get(work.nodes, (slot.near, D_ANGLE))
            lag = scale * lag + own * (1 - power) * LEAST_REACTANCE_PU
        put(work.matrix, (row, column, power), fall)
        put(work.matrix, (row, column, 2 + power), lag)
