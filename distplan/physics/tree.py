"""The supplied part of a plan, as a forest grown breadth first from the sources."""

from typing import Any, NamedTuple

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
        ("p_onward", np.float64),  # summed up during a sweep; zero between sweeps
        ("q_onward", np.float64),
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
    return Tree(np.zeros(buses + 1, NODE), np.full(buses, NONE, np.int64), np.zeros(2, np.int64))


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
    """Hang the far end of a branch from `parent`, for `spread` to go on from."""
    index = tree.counts[1]
    node = tree.nodes[index]
    node.bus = grid.ends[branch, 1 - parent_end]
    node.parent, node.branch, node.row, node.parent_end = parent, branch, row, parent_end
    tree.node_of[node.bus] = index
    tree.counts[1] = index + 1


@leaf
def spread(grid: Grid, rows: Ints, tree: Tree, first_node: int) -> int:
    """Follow closed branches outwards from `first_node` and all later nodes. Counts loops."""
    nodes, node_of = tree.nodes, tree.node_of
    # Unsigned indices spare numba's test for negative ones.
    index, count, loop_ends = np.uint64(first_node), np.uint64(tree.counts[1]), 0
    while index < count:
        node = nodes[index]
        bus, came_by = np.uint64(node.bus), node.branch
        shunt = grid.shunt[bus]
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + np.uint64(1)]):
            link = grid.incidences[np.uint64(at)]
            row, far_bus = rows[np.uint32(link.branch)], np.uint32(link.far_bus)
            form = grid.forms[np.uint32(row)]
            shunt += form.shunt[np.uint32(link.end)]
            # The next node is always written but only sometimes kept: a topology that is new
            # each time would have the processor guess wrong at every `if`.
            leads_on, is_new = form.conducts & (link.branch != came_by), node_of[far_bus] == NONE
            child = nodes[count]
            child.bus, child.parent, child.branch = far_bus, index, link.branch
            child.row, child.parent_end = row, link.end
            node_of[far_bus] += (np.int64(count) - NONE) * (leads_on & is_new)
            count += np.uint64(leads_on & is_new)
            loop_ends += leads_on & (not is_new)
        node.g, node.b, node.p_onward, node.q_onward = shunt.real, shunt.imag, 0.0, 0.0
        if node.parent != NONE:
            set_series(grid.forms[np.uint32(node.row)], node, nodes[np.uint32(node.parent)].v2)
        index += np.uint64(1)
    tree.counts[1] = count
    return loop_ends // 2


@inlined
def set_series(form: Any, node: Any, parent_v2: float) -> None:
    """The impedance as the node sees it, and its no-load voltage."""
    node.r, node.x, node.gain = form.r, form.x, 1.0
    if form.ratio_squared != 1.0:
        if node.parent_end == FROM:
            node.gain = 1.0 / form.ratio_squared
        else:
            node.gain = form.ratio_squared
            node.r *= node.gain
            node.x *= node.gain
    node.v2 = parent_v2 * node.gain


@leaf
def rehang(grid: Grid, tree: Tree, end: int, cut: int, branch: int, row: int) -> None:
    """Part node `cut` from its parent, and feed all below it through `branch`, at node `end`.

    Nodes keep their numbers, so some now come before their parents. Shunts are left as they were.
    """
    nodes = tree.nodes
    parent_end = np.int64(grid.ends[branch, FROM] == nodes[end].bus)
    index, parent = end, tree.node_of[grid.ends[branch, parent_end]]
    while parent != cut:
        node = nodes[np.uint32(index)]
        was = node.parent, node.branch, node.row, 1 - node.parent_end
        node.parent, node.branch, node.row, node.parent_end = parent, branch, row, parent_end
        set_series(grid.forms[np.uint32(row)], node, nodes[np.uint32(parent)].v2)
        parent, (index, branch, row, parent_end) = index, was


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


@kernel
def grown(grid: Grid, rows: Ints) -> Tree:
    tree = new_tree(grid)
    grow(grid, rows, tree)
    return tree


def supplying_branches(grid: Grid, rows: Ints) -> Ints:
    """By bus: the branch that leads towards its source, or NONE."""
    tree = grown(grid, rows)
    return np.where(tree.node_of == NONE, NONE, tree.nodes["branch"][tree.node_of])
