"""The supplied part of a plan, as a forest grown breadth first from the sources."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Ints, Records
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.grid import FROM, Grid

NONE = -1

NODE = np.dtype(
    [
        ("bus", np.int64),
        ("parent", np.int64),
        ("branch", np.int64),  # towards the parent
        ("row", np.int64),
        ("parent_end", np.int64),
        ("r", np.float64),
        ("x", np.float64),
        ("gain", np.float64),  # of the squared voltage, from the parent to here
        ("g", np.float64),  # all shunts at the bus
        ("b", np.float64),
        ("p", np.float64),  # arriving through the series impedance
        ("q", np.float64),
        ("i2", np.float64),  # squared series current
        ("v2", np.float64),  # squared voltage
    ],
    align=True,
)


class Tree(NamedTuple):
    """Reusable work space. Sources come first, and every node comes after its parent."""

    nodes: Records
    node_of: Ints
    """By bus; NONE where the tree does not reach."""
    counts: Ints
    """Of sources, and of all nodes."""


@kernel
def new_tree(grid: Grid) -> Tree:
    buses = len(grid.shunt)
    return Tree(np.zeros(buses, NODE), np.full(buses, NONE, np.int64), np.zeros(2, np.int64))


@leaf
def grow(grid: Grid, rows: Ints, tree: Tree) -> int:
    """Grow the whole forest. Returns how many closed branches close a loop, and are left out."""
    clear(tree)
    for bus in grid.sources:
        plant(grid, tree, bus)
    return spread(grid, rows, tree, 0)


@inlined
def clear(tree: Tree) -> None:
    for index in range(tree.counts[1]):
        tree.node_of[tree.nodes[index].bus] = NONE
    tree.counts[0] = tree.counts[1] = 0


@inlined
def plant(grid: Grid, tree: Tree, bus: int) -> int:
    """Add a source unless it is there, and return its node. Call before any `attach`."""
    if tree.node_of[bus] == NONE:
        node = tree.nodes[tree.counts[1]]
        node.bus, node.parent, node.branch = bus, NONE, NONE
        node.g = node.b = node.r = node.x = node.i2 = 0.0
        node.v2 = grid.source_v2[bus]
        tree.node_of[bus] = tree.counts[1]
        tree.counts[0] += 1
        tree.counts[1] += 1
    return tree.node_of[bus]


@inlined
def attach(grid: Grid, tree: Tree, parent: int, branch: int, row: int, parent_end: int) -> None:
    """Hang the far end of a branch from `parent`, at its no-load voltage."""
    index = tree.counts[1]
    node, form = tree.nodes[index], grid.forms[row]
    node.bus = grid.ends[branch, 1 - parent_end]
    node.parent, node.branch, node.row, node.parent_end = parent, branch, row, parent_end
    node.r, node.x, node.gain = form.r, form.x, 1.0
    if form.ratio_squared != 1.0:
        if parent_end == FROM:
            node.gain = 1.0 / form.ratio_squared
        else:
            node.gain = form.ratio_squared
            node.r *= node.gain
            node.x *= node.gain
    node.v2 = tree.nodes[parent].v2 * node.gain
    tree.node_of[node.bus] = index
    tree.counts[1] = index + 1


@leaf
def spread(grid: Grid, rows: Ints, tree: Tree, first_node: int) -> int:
    """Follow closed branches outwards from `first_node` and all later nodes. Counts loops."""
    loop_ends = 0
    index = first_node
    while index < tree.counts[1]:
        node = tree.nodes[index]
        shunt = grid.shunt[node.bus]
        for at in range(grid.first_incidence[node.bus], grid.first_incidence[node.bus + 1]):
            link = grid.incidences[at]
            row = rows[link.branch]
            form = grid.forms[row]
            shunt += form.shunt[link.end]
            if form.conducts & (link.branch != node.branch):
                if tree.node_of[link.far_bus] == NONE:
                    attach(grid, tree, index, link.branch, row, link.end)
                else:
                    loop_ends += 1
        node.g, node.b = shunt.real, shunt.imag
        index += 1
    return loop_ends // 2


@inlined
def unsupplied(tree: Tree) -> int:
    return len(tree.node_of) - tree.counts[1]


@leaf
def trace_loop(grid: Grid, tree: Tree, tie: int, loop: Ints) -> int:
    """Fill `loop` with the nodes whose branches closing `tie` would put in a loop.

    They run from the tie's from end round to its to end, through the sources if need be.
    Returns their number.
    """
    near, far = tree.node_of[grid.ends[tie, 0]], tree.node_of[grid.ends[tie, 1]]
    front, back = 0, len(loop)
    while near != far and max(near, far) >= tree.counts[0]:
        if near > far:
            loop[front] = near
            front += 1
            near = tree.nodes[near].parent
        else:
            back -= 1
            loop[back] = far
            far = tree.nodes[far].parent
    for at in range(back, len(loop)):
        loop[front + at - back] = loop[at]
    return front + len(loop) - back


@kernel
def on_loops(grid: Grid, rows: Ints, ties: Ints) -> Bools:
    """The closed branches of a radial plan that closing any of `ties` would put in a loop."""
    tree, loop = new_tree(grid), np.zeros(len(grid.shunt), np.int32)
    grow(grid, rows, tree)
    found = np.zeros(len(rows), np.bool_)
    for tie in ties:
        for at in range(trace_loop(grid, tree, tie, loop)):
            found[tree.nodes[loop[at]].branch] = True
    return found
