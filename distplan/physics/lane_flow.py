"""The radial load flow of `radial`, for eight operating states of one tree at a time.

States differ in their demands and in the voltages that sources and tap changers hold. They are
given as `states[block, bus, P or Q or HELD_V2, lane]`, and solved into `flow[node, field, lane]`.
"""

from typing import Any

from distplan.core.arrays import Floats
from distplan.physics.compiled import inlined, leaf
from distplan.physics.grid import Grid
from distplan.physics.lanes import Lanes, above, every_lane, get, maximum, minimum, peak, put
from distplan.physics.radial import COLLAPSED_V2, MAX_SWEEPS
from distplan.physics.tree import Tree

P, Q, HELD_V2 = range(3)
"""In a flow, P and Q arrive through the node's series impedance."""
V2, I2, DEMAND_P, DEMAND_Q, ONWARD_P, ONWARD_Q, BOOST, SOLVED = range(3, 11)
"""BOOST is what a regulator's taps do to the squared voltage. SOLVED stands at node 0."""
FIELDS = 11

RUNAWAY_I2 = 1e12
LOSSLESS_SWEEPS = 3


@inlined
def is_regulated(grid: Grid, node: Any) -> bool:
    return bool(
        grid.taps[node.branch].regulates
        and not grid.forms[node.row].bypassed
        and node.parent_end == grid.forms[node.row].fed_end
    )


@leaf
def start(grid: Grid, tree: Tree, states: Floats, block: int, flow: Floats) -> None:
    """Take up a block of states, at no-load voltages."""
    for index in range(tree.counts[1]):
        node = tree.nodes[index]
        v2 = get(states, (block, node.bus, HELD_V2))
        if index >= tree.counts[0] and not is_regulated(grid, node):
            v2 = get(flow, (node.parent, V2)) * node.gain
        else:
            put(flow, (index, HELD_V2), v2)
            put(flow, (index, BOOST), every_lane(1.0))
            put(flow, (index, I2), every_lane(0.0))
        put(flow, (index, V2), v2)
        put(flow, (index, DEMAND_P), get(states, (block, node.bus, P)))
        put(flow, (index, DEMAND_Q), get(states, (block, node.bus, Q)))
        put(flow, (index, ONWARD_P), every_lane(0.0))
        put(flow, (index, ONWARD_Q), every_lane(0.0))


@leaf
def solve(grid: Grid, tree: Tree, flow: Floats, tolerance_v2: float) -> None:
    """Sweep from the present voltages until they settle.

    A lane that collapses is not SOLVED. It holds the lossless estimate, so that it can be graded.
    """
    solved = every_lane(1.0)
    for number in range(MAX_SWEEPS + LOSSLESS_SWEEPS):
        change, lowest_v2 = sweep(grid, tree, flow, solved)
        if peak(change) < tolerance_v2 and peak(solved * above(COLLAPSED_V2, lowest_v2)) == 0.0:
            break
        solved *= above(lowest_v2, COLLAPSED_V2)
        if number == MAX_SWEEPS:
            solved *= above(tolerance_v2, change)
    put(flow, (0, SOLVED), solved)


@leaf
def sweep(grid: Grid, tree: Tree, flow: Floats, loss_share: Lanes) -> tuple[Lanes, Lanes]:
    """Returns the largest change of a squared voltage, and the lowest."""
    _sum_powers(grid, tree, flow, loss_share)
    return _drop_voltages(grid, tree, flow)


@inlined
def _sum_powers(grid: Grid, tree: Tree, flow: Floats, loss_share: Lanes) -> None:
    for index in range(tree.counts[1] - 1, tree.counts[0] - 1, -1):
        node, v2 = tree.nodes[index], maximum(get(flow, (index, V2)), COLLAPSED_V2)
        p = (get(flow, (index, DEMAND_P)) + node.g * v2) + get(flow, (index, ONWARD_P))
        q = (get(flow, (index, DEMAND_Q)) - node.b * v2) + get(flow, (index, ONWARD_Q))
        up_p, up_q = get(flow, (node.parent, ONWARD_P)), get(flow, (node.parent, ONWARD_Q))
        r, x = every_lane(node.r), every_lane(node.x)
        if is_regulated(grid, node):
            scale, at_from, at_to = _tapped(grid, tree, flow, index)
            y_from, y_to = _shunts(grid, node)
            r, x = r * scale, x * scale
            p, q = p + y_to.real * at_to, q - y_to.imag * at_to
            up_p, up_q = up_p + y_from.real * at_from, up_q - y_from.imag * at_from
        i2 = minimum((p * p + q * q) * (loss_share / v2), RUNAWAY_I2)
        put(flow, (index, P), p)
        put(flow, (index, Q), q)
        put(flow, (index, I2), i2)
        put(flow, (index, ONWARD_P), every_lane(0.0))
        put(flow, (index, ONWARD_Q), every_lane(0.0))
        put(flow, (node.parent, ONWARD_P), (up_p + p) + r * i2)
        put(flow, (node.parent, ONWARD_Q), (up_q + q) + x * i2)


@inlined
def _shunts(grid: Grid, node: Any) -> tuple[complex, complex]:
    """Of a node's branch: at the parent, and at the node."""
    shunt = grid.forms[node.row].shunt
    return shunt[node.parent_end], shunt[1 - node.parent_end]


@inlined
def _tapped(grid: Grid, tree: Tree, flow: Floats, index: int) -> tuple[Lanes, Lanes, Lanes]:
    """The factor on a regulator's impedance, and the squared voltage that its taps add to its
    shunts, at the from end and at the to end."""
    node, boost = tree.nodes[index], get(flow, (index, BOOST))
    if grid.taps[node.branch].on_lv:
        return boost, every_lane(0.0), (1.0 / boost - 1.0) * get(flow, (index, V2))
    return every_lane(1.0), (boost - 1.0) * get(flow, (node.parent, V2)), every_lane(0.0)


@inlined
def _drop_voltages(grid: Grid, tree: Tree, flow: Floats) -> tuple[Lanes, Lanes]:
    change, lowest_v2 = every_lane(0.0), every_lane(1.0)
    for index in range(tree.counts[0], tree.counts[1]):
        node = tree.nodes[index]
        r, x, no_load_v2 = node.r, node.x, get(flow, (node.parent, V2)) * node.gain
        drop = 2.0 * (r * get(flow, (index, P)) + x * get(flow, (index, Q)))
        quadrature = (r * r + x * x) * get(flow, (index, I2))
        v2 = no_load_v2 - (drop + quadrature)
        if is_regulated(grid, node):
            tap, held_v2 = grid.taps[node.branch], get(flow, (index, HELD_V2))
            if tap.on_lv:
                v2 = no_load_v2 - (drop + quadrature * get(flow, (index, BOOST)))
                boost = held_v2 / maximum(v2, COLLAPSED_V2)
            else:
                boost = (held_v2 + drop + quadrature) / maximum(no_load_v2, COLLAPSED_V2)
            boost = minimum(maximum(boost, tap.least_boost), tap.most_boost)
            v2 = v2 * boost if tap.on_lv else v2 + (boost - 1.0) * no_load_v2
            change = maximum(change, distance(boost, get(flow, (index, BOOST))))
            put(flow, (index, BOOST), boost)
        change = maximum(change, distance(v2, get(flow, (index, V2))))
        lowest_v2 = minimum(lowest_v2, v2)
        put(flow, (index, V2), v2)
    return change, lowest_v2


@inlined
def distance(one: Lanes, other: Lanes) -> Lanes:
    return maximum(one - other, other - one)


@inlined
def taken(tree: Tree, flow: Floats, index: int) -> tuple[Lanes, Lanes]:
    """What a node's series impedance takes from its parent, taps aside."""
    node, i2 = tree.nodes[index], get(flow, (index, I2))
    return get(flow, (index, P)) + node.r * i2, get(flow, (index, Q)) + node.x * i2


@leaf
def loss(grid: Grid, tree: Tree, flow: Floats) -> Lanes:
    """Active loss in lines and transformers, per unit."""
    lost = every_lane(0.0)
    for index in range(tree.counts[1]):
        node = tree.nodes[index]
        ohmic = node.r * get(flow, (index, I2))
        if index >= tree.counts[0] and is_regulated(grid, node):
            scale, at_from, at_to = _tapped(grid, tree, flow, index)
            y_from, y_to = _shunts(grid, node)
            ohmic = ohmic * scale + y_from.real * at_from + y_to.real * at_to
        lost += ohmic + (node.g - grid.shunt[node.bus].real) * get(flow, (index, V2))
    return lost


@inlined
def squared_loading(grid: Grid, tree: Tree, flow: Floats, index: int) -> Lanes:
    """Current over rating, squared, at the most loaded terminal of a node's branch."""
    node = tree.nodes[index]
    form, boost = grid.forms[node.row], every_lane(1.0)
    v2, p, q = get(flow, (index, V2)), get(flow, (index, P)), get(flow, (index, Q))
    if node.parent_end != form.fed_end:
        p, q = taken(tree, flow, index)
        v2, p, q = get(flow, (node.parent, V2)), 0.0 - p, 0.0 - q
    elif is_regulated(grid, node):
        boost = get(flow, (index, BOOST))
    v2 = maximum(v2, COLLAPSED_V2)
    # Taps on the low-voltage winding stand between the impedance and the bus.
    inner_v2 = v2 / boost if grid.taps[node.branch].on_lv else v2
    highest = every_lane(0.0)
    for at in range(form.first_gauge, form.last_gauge):
        per_volt, per_amp = grid.gauges[at].per_volt, grid.gauges[at].per_amp
        real = per_volt.real * inner_v2 + (per_amp.real * p + per_amp.imag * q)
        imag = per_volt.imag * inner_v2 + (per_amp.imag * p - per_amp.real * q)
        squared = real * real + imag * imag
        highest = maximum(highest, squared * boost if grid.gauges[at].at_from else squared)
    return highest / v2
