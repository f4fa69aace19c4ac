"""The radial load flow where sources change their voltage, and tap changers hold their buses.

A tap is an ideal transformer before or behind the one of the network model. It is taken to be
stepless, and its position is kept in the `gain` of the node that it feeds. Each function takes
`controls`; numba compiles a call with None as the plain load flow.
"""

from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.physics import radial
from distplan.physics.compiled import inlined, leaf
from distplan.physics.grid import FROM, TO, Grid
from distplan.physics.radial import Span
from distplan.physics.tree import Tree


class Controls(NamedTuple):
    """The squared voltages that are held."""

    source_v2: Floats
    """[state, source]"""
    target_v2: Floats
    """[state, branch], for those that regulate."""


@leaf
def solve_state(
    grid: Grid,
    tree: Tree,
    span: Span,
    order: Ints | None,
    demand: Complexes,
    controls: Controls | None,
    state: int,
) -> bool:
    """As `radial.solve_part`; `demand` is that of the state."""
    nodes = tree.nodes
    if controls is None:
        return radial.solve_part(nodes, span, order, demand, radial.TOLERANCE_V2)
    for source in range(tree.counts[0]):
        nodes[source].v2 = controls.source_v2[state, source]
    for _ in range(radial.MAX_SWEEPS):
        for at in range(span[0], span[1]):
            node = radial.node_at(nodes, order, at)
            if _is_regulated(grid, node):
                _add_tapped_draw(grid, tree, node)
        change, lowest_v2 = radial.sweep(nodes, span, order, demand, 1.0)
        if not (lowest_v2 > radial.COLLAPSED_V2 and change < 1.0):
            break
        moved = 0.0
        for at in range(span[0], span[1]):
            node = radial.node_at(nodes, order, at)
            if _is_regulated(grid, node):
                moved = max(_move_tap(grid, tree, node, controls.target_v2[state]), moved)
        if max(change, moved) < radial.TOLERANCE_V2:
            return True
    radial.estimate_part(nodes, span, order, demand)
    return False


@inlined
def node_loss(grid: Grid, tree: Tree, index: int, controls: Controls | None) -> float:
    loss, node = radial.node_loss(grid, tree, index), tree.nodes[np.uint32(index)]
    if controls is None:
        return loss
    if _is_regulated(grid, node):
        loss += _tapped_draw(grid, tree, node).real
    return loss


@inlined
def squared_loading(grid: Grid, tree: Tree, index: int, controls: Controls | None) -> float:
    if controls is None:
        return radial.squared_loading(grid, tree, index)
    node, hv_boost, lv_boost = tree.nodes[np.uint32(index)], 1.0, 1.0
    if _is_regulated(grid, node):
        boost = _boost(grid, node)
        hv_boost, lv_boost = (1.0, boost) if grid.taps[node.branch].on_lv else (boost, 1.0)
    return radial.tapped_squared_loading(grid, tree, index, hv_boost, lv_boost)


@inlined
def _is_regulated(grid: Grid, node: Any) -> bool:
    return bool(node.branch >= 0 and grid.taps[node.branch].regulates and node.parent_end == FROM)


@inlined
def _boost(grid: Grid, node: Any) -> float:
    return float(node.gain * grid.forms[node.row].ratio_squared)


@inlined
def _tapped_draw(grid: Grid, tree: Tree, node: Any) -> complex:
    """What the shunt on the tapped side draws beyond that of the network model."""
    shunt, boost = grid.forms[node.row].shunt, _boost(grid, node)
    if grid.taps[node.branch].on_lv:
        return complex(np.conj(shunt[TO]) * (1.0 / boost - 1.0) * node.v2)
    return complex(np.conj(shunt[FROM]) * (boost - 1.0) * tree.nodes[node.parent].v2)


@inlined
def _add_tapped_draw(grid: Grid, tree: Tree, node: Any) -> None:
    drawn = _tapped_draw(grid, tree, node)
    tapped = node if grid.taps[node.branch].on_lv else tree.nodes[node.parent]
    tapped.p_onward += drawn.real
    tapped.q_onward += drawn.imag


@inlined
def _move_tap(grid: Grid, tree: Tree, node: Any, target_v2: Floats) -> float:
    """Towards the target, as far as it reaches. Returns by how much its boost changed."""
    tap, form, was = grid.taps[node.branch], grid.forms[node.row], _boost(grid, node)
    wanted = was * target_v2[node.branch] / node.v2
    boost = min(max(wanted, tap.least_boost), tap.most_boost)
    node.gain = boost / form.ratio_squared
    if tap.on_lv:
        node.r, node.x = form.r * boost, form.x * boost
    return float(abs(boost - was))
