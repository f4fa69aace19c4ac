"""Growing cells around generators, after Voropai and Bat-Undraal (2012), section 2.3.

Cells grow along the branches that are normally closed, so forming them takes openings alone.
A bus that is live has its whole load served. Loads are taken by priority, then by resistance from
a generator, each if a load flow allows it. Where the paper stops a cell at the first load that
fails, we pass over that load, and then merge cells to pool what they have left.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Genomes, Ints
from distplan.physics import radial
from distplan.physics.compiled import kernel, leaf
from distplan.physics.grid import Grid, switched_rows
from distplan.physics.radial import Limits
from distplan.physics.tree import NONE, Tree, clear, new_tree, plant, spread

DISPATCH_ROUNDS = 3


class Emergency(NamedTuple):
    grid: Grid
    """A `switched_grid` in which any bus may hold the voltage."""
    switchable: Bools
    load: Complexes
    capacity: Complexes
    """By bus: the greatest P, and the greatest Q either way."""
    generators: Ints
    level: Ints
    """By bus: its priority, from 0 for the highest."""
    limits: Limits


class Islands(NamedTuple):
    """[plan, branch] and [plan, bus]."""

    rows: Ints
    """Within and around the islands; elsewhere they mean nothing."""
    leader: Ints
    """The bus that holds the voltage of this one's island; NONE where it is dark."""
    output: Complexes


def form_islands(model: Emergency, genomes: Genomes) -> Islands:
    normal, shape = switched_rows(genomes), (len(genomes), len(model.load))
    opened = switched_rows(np.where(model.switchable, np.minimum(genomes, 0), 1))
    islands = Islands(opened, np.full(shape, NONE), np.zeros(shape, complex))
    tree = new_tree(model.grid)
    toward = np.zeros((len(genomes), len(model.generators), len(model.load)), int)
    distance = np.zeros(toward.shape)
    _survey(model, normal, tree, toward, distance)
    levels = np.broadcast_to(model.level, toward.shape).reshape(len(genomes), -1)
    order = np.lexsort((distance.reshape(levels.shape), levels))
    scratch = np.zeros((2, shape[1]), int), np.zeros(shape[1], complex)
    _grow(model, toward, np.ascontiguousarray(order), tree, *scratch, islands)
    return islands


@kernel
def _survey(model: Emergency, normal: Ints, tree: Tree, toward: Ints, distance: Floats) -> None:
    """[plan, generator, bus]: the branch that leads to the generator, and the resistance to it."""
    for plan in range(len(normal)):
        for unit, start in enumerate(model.generators):
            for bus in range(len(model.load)):
                toward[plan, unit, bus], distance[plan, unit, bus] = NONE, np.inf
            _reach(model, normal[plan], tree, start)
            distance[plan, unit, start] = 0.0
            for index in range(1, tree.counts[1]):
                node = tree.nodes[index]
                nearer = distance[plan, unit, tree.nodes[node.parent].bus]
                toward[plan, unit, node.bus], distance[plan, unit, node.bus] = (
                    node.branch,
                    nearer + node.r,
                )


@kernel
def _grow(
    model: Emergency,
    toward: Ints,
    order: Ints,
    tree: Tree,
    closed: Ints,
    demand: Complexes,
    out: Islands,
) -> None:
    for plan in range(len(order)):
        rows, leader, output = out.rows[plan], out.leader[plan], out.output[plan]
        for sweep in range(3):
            for pair in order[plan]:
                unit, bus = divmod(pair, len(model.load))
                start, ways = model.generators[unit], toward[plan, unit]
                if sweep == 1:
                    is_due = model.capacity[bus] != 0 and NONE != leader[bus] != leader[start]
                else:
                    is_due = model.load[bus] != 0 and leader[bus] == NONE
                if is_due and (ways[bus] != NONE or bus == start):
                    count = _close_way(model, ways, bus, rows, closed)
                    if not _operate(model, rows, tree, start, demand, leader, output):
                        for at in range(count):
                            rows[closed[0, at]] = closed[1, at]


@leaf
def _close_way(model: Emergency, ways: Ints, bus: int, rows: Ints, closed: Ints) -> int:
    """Lists the branches that it closes, with their rows before. Counts them."""
    count = 0
    while ways[bus] != NONE:
        branch = ways[bus]
        if rows[branch] != 3 * branch + 2:
            closed[0, count], closed[1, count], rows[branch] = branch, rows[branch], 3 * branch + 2
            count += 1
        bus = model.grid.ends[branch, 0] + model.grid.ends[branch, 1] - bus
    return count


@leaf
def _reach(model: Emergency, rows: Ints, tree: Tree, start: int) -> int:
    """Counts the loops, which only a plan that is meshed itself can give."""
    clear(tree)
    return spread(model.grid, rows, tree, plant(model.grid, tree, start))


@leaf
def _operate(
    model: Emergency,
    rows: Ints,
    tree: Tree,
    start: int,
    demand: Complexes,
    leader: Ints,
    output: Complexes,
) -> bool:
    """Whether the island at `start` holds, and if so write it down.

    Its generators share P and Q by their capacities, and the largest takes up what is left.
    """
    if _reach(model, rows, tree, start):
        return False
    needed, capacity, largest = 0j, 0j, start
    for index in range(tree.counts[1]):
        bus = tree.nodes[index].bus
        needed, capacity = needed + model.load[bus], capacity + model.capacity[bus]
        if (model.capacity[bus].real, -bus) > (model.capacity[largest].real, -largest):
            largest = bus
    if needed.real > capacity.real:
        return False
    if largest != start:
        _reach(model, rows, tree, largest)
    root, own = tree.nodes[0], model.capacity[largest]
    for _ in range(1 if own == capacity else DISPATCH_ROUNDS):
        p_share = min(max(needed.real / capacity.real, 0.0), 1.0)
        q_share = min(max(needed.imag / max(capacity.imag, 1e-300), -1.0), 1.0)
        for index in range(tree.counts[1]):
            bus = tree.nodes[index].bus
            given = complex(p_share * model.capacity[bus].real, q_share * model.capacity[bus].imag)
            demand[bus] = model.load[bus] - given
        if not radial.solve(tree, demand, radial.TOLERANCE_V2):
            return False
        rest = model.load[largest] + complex(root.g * root.v2, -root.b * root.v2)
        for index in range(1, tree.counts[1]):
            node = tree.nodes[index]
            if node.parent == 0:
                rest += complex(node.p + node.r * node.i2, node.q + node.x * node.i2)
        needed = rest + complex(p_share * (capacity - own).real, q_share * (capacity - own).imag)
    is_balanced = 0 <= rest.real <= own.real and abs(rest.imag) <= own.imag
    if not is_balanced or radial.excess(model.grid, tree, model.limits) > 0:
        return False
    for index in range(tree.counts[1]):
        bus = tree.nodes[index].bus
        leader[bus], output[bus] = largest, model.load[bus] - demand[bus] if index else rest
    return True
