"""N-1: after the loss of a line, one tie is closed to restore what lay behind it."""

import numpy as np

from distplan.core.arrays import Complexes
from distplan.physics import radial
from distplan.physics.compiled import inlined, leaf
from distplan.physics.grid import Grid
from distplan.physics.radial import Limits
from distplan.physics.tree import NONE, Tree, attach, clear, plant, spread
from distplan.problems.reinforcement.model.arrays import Model, Work, toggle
from distplan.problems.shared.kernels.random_stream import scramble

# A rough solution is within a fraction of these margins of the exact one.
ROUGH_TOLERANCE_V2 = 2e-3
VOLTAGE_MARGIN_PU = 0.003
LOADING_MARGIN = 0.99
COLLAPSE_PENALTY = 1.0


@leaf
def state_excess(grid: Grid, tree: Tree, demand: Complexes, limits: Limits) -> float:
    """Solve only as exactly as it takes to tell how far the limits are exceeded."""
    radial.reset_voltages(tree)
    if radial.solve(tree, demand, ROUGH_TOLERANCE_V2):
        tighter = Limits(
            limits.v_min_pu + VOLTAGE_MARGIN_PU,
            limits.v_max_pu - VOLTAGE_MARGIN_PU,
            limits.loading * LOADING_MARGIN,
        )
        if radial.excess(grid, tree, tighter) == 0.0:
            return 0.0
        if radial.solve(tree, demand, radial.TOLERANCE_V2):
            return radial.excess(grid, tree, limits)
    return COLLAPSE_PENALTY + radial.excess(grid, tree, limits)


@leaf
def excess_in_all_states(model: Model, tree: Tree, limits: Limits, enough: float) -> float:
    """Summed over the states; stops as soon as it passes `enough`."""
    total = 0.0
    for state in range(len(model.states)):
        total += state_excess(model.grid, tree, model.states[state], limits)
        if total > enough:
            break
    return total


@leaf
def index_subtrees(model: Model, work: Work) -> None:
    """List the ties of a grown plan, and number its nodes so that `restores` is a comparison."""
    tree, subtrees = work.tree, work.subtrees
    sources, count = tree.counts[0], tree.counts[1]
    for index in range(count):
        subtrees[index].size = 1
        subtrees[index].ties = 0
    ties = 0
    for route in range(len(work.rows)):
        if model.choices[work.rows[route]].is_tie:
            work.ties[ties] = route
            ties += 1
            for end in range(2):
                node = tree.node_of[model.grid.ends[route, end]]
                subtrees[node].ties ^= scramble(np.uint64(route + 1))
    work.ties[ties] = NONE
    for index in range(count - 1, sources - 1, -1):
        parent = subtrees[tree.nodes[index].parent]
        parent.size += subtrees[index].size
        parent.ties ^= subtrees[index].ties
    for index in range(count):
        subtree, parent_index = subtrees[index], tree.nodes[index].parent
        if index < sources:
            subtree.head = NONE
            subtree.first = subtrees[index - 1].first + subtrees[index - 1].size if index else 0
        else:
            parent = subtrees[parent_index]
            subtree.head = index if parent_index < sources else parent.head
            subtree.first = parent.next_free
            parent.next_free += subtree.size
        subtree.next_free = subtree.first + 1


@inlined
def is_severest(model: Model, work: Work, lost: int) -> bool:
    """Whether an outage cuts off most among those that the same ties can restore."""
    parent = work.tree.nodes[lost].parent
    return (
        parent < work.tree.counts[0]
        or not model.routes[work.tree.nodes[parent].branch].can_fail
        or work.subtrees[parent].ties != work.subtrees[lost].ties
    )


@inlined
def _is_behind(work: Work, lost: int, bus: int) -> bool:
    offset = work.subtrees[work.tree.node_of[bus]].first - work.subtrees[lost].first
    return 0 <= offset < work.subtrees[lost].size


@inlined
def restores(grid: Grid, work: Work, lost: int, tie: int) -> bool:
    return _is_behind(work, lost, grid.ends[tie, 0]) != _is_behind(work, lost, grid.ends[tie, 1])


@leaf
def grow_restored(model: Model, work: Work, lost: int, tie: int) -> None:
    """Grow the one or two feeders that change when node `lost` is fed through `tie` instead."""
    grid, rows, tree, restored = model.grid, work.rows, work.tree, work.restored
    faulted = tree.nodes[lost].branch
    faulted_row = rows[faulted]
    rows[faulted] = model.routes[faulted].zero_row
    toggle(model.routes, rows, tie)
    live_end = 1 if _is_behind(work, lost, grid.ends[tie, 0]) else 0
    live_bus = grid.ends[tie, live_end]
    own_head, other_head = work.subtrees[lost].head, work.subtrees[tree.node_of[live_bus]].head
    heads = (NONE if own_head == lost else own_head, NONE if other_head == own_head else other_head)
    clear(restored)
    for head in heads:
        if head != NONE:
            plant(grid, restored, tree.nodes[tree.nodes[head].parent].bus)
    if other_head == NONE:
        attach(grid, restored, plant(grid, restored, live_bus), tie, rows[tie], live_end)
    for head in heads:
        if head != NONE:
            node = tree.nodes[head]
            source = restored.node_of[tree.nodes[node.parent].bus]
            attach(grid, restored, source, node.branch, rows[node.branch], node.parent_end)
    spread(grid, rows, restored, restored.counts[0])
    toggle(model.routes, rows, tie)
    rows[faulted] = faulted_row


@leaf
def outage_excess(model: Model, work: Work, lost: int) -> float:
    """The excess under the best tie. With no tie at all, it grows with what stays dark."""
    least = np.inf
    for at in range(len(work.ties)):
        tie = work.ties[at]
        if tie == NONE:
            break
        if restores(model.grid, work, lost, tie):
            grow_restored(model, work, lost, tie)
            least = min(least, excess_in_all_states(model, work.restored, model.emergency, least))
            if least == 0.0:
                # The next outage is a neighbour, and will likely take the same tie.
                work.ties[at], work.ties[0] = work.ties[0], tie
                break
    if least < np.inf:
        return least
    if model.routes[work.tree.nodes[lost].branch].is_spur:
        return 0.0
    return 1.0 + work.subtrees[lost].size / len(work.subtrees)
