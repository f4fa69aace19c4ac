"""Sizing and scoring whole forests, on the radial load flow."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Genomes, Ints
from distplan.physics import radial
from distplan.physics.compiled import int64, kernel, leaf
from distplan.physics.tree import NODE, Tree
from distplan.problems.shared.forest.model import Forest, best_cable, order_outwards, route
from distplan.problems.shared.kernels.scoring import NO_FLOW

SIZING_ROUNDS = 5


class Solved(NamedTuple):
    """The first three are by plan. The rest is by bus, for the last plan."""

    construction: Floats
    loss: Floats
    violation: Floats
    cable: Ints
    """0 at a source, and at a bus with no supply."""
    standing: Ints
    km: Floats
    vm_pu: Floats
    loading: Floats
    supply: Floats
    """The apparent power of a source."""


def solve_forests(forest: Forest, genomes: Genomes) -> Solved:
    buses = len(forest.demand)
    by_plan, whole, real = (
        np.zeros((3, len(genomes))),
        np.zeros((6, buses), int),
        np.zeros((4, buses)),
    )
    solved = Solved(*by_plan, *whole[:2], *real)
    tree = Tree(np.zeros(buses, NODE), whole[2], np.array([forest.is_source.sum(), 0]))
    _solve_all(forest, np.ascontiguousarray(genomes), tree, whole[3:], solved)
    return solved


@kernel
def _solve_all(forest: Forest, genomes: Genomes, tree: Tree, scratch: Ints, out: Solved) -> None:
    for plan in range(len(genomes)):
        genome, order = genomes[plan], scratch[2]
        tree.counts[1] = order_outwards(forest, genome, order, scratch)
        faults = len(order) - tree.counts[1] + _lay(forest, genome, order, tree, out)
        converged = _solve(forest, tree, out)
        for sizing in range(SIZING_ROUNDS):
            if not _resize(forest, genome, tree, out, sizing == 0):
                break
            converged = _solve(forest, tree, out)
        excess = _read_out(forest, tree, out, plan)
        out.violation[plan] = NO_FLOW + faults if faults else excess + NO_FLOW / 2 * (not converged)


@leaf
def _lay(forest: Forest, genome: Genome, order: Ints, tree: Tree, out: Solved) -> int:
    """Counts the lines that take no route, or a cable that cannot be had."""
    faults, buses = 0, len(order)
    for bus in range(buses):
        out.cable[bus] = 0
    for index in range(tree.counts[1]):
        bus, node = order[index], tree.nodes[index]
        tree.node_of[bus], node.bus, node.gain, node.v2 = index, bus, 1.0, forest.source_v2
        if index >= tree.counts[0]:
            node.parent = tree.node_of[genome[bus]]
            km, standing = route(forest, bus, genome[bus])
            cable = int64(genome[buses + bus])
            is_barred = cable > 0 and forest.price[standing, cable] == np.inf
            faults += is_barred or np.isnan(km)
            if cable == 0 or is_barred:
                cable = int64(best_cable(forest, 1.0, standing, 1e9 + 0j, 0.0, 0.0)[0])
            out.km[bus], out.standing[bus], out.cable[bus] = km if km > 0 else 0.0, standing, cable
    return faults


@leaf
def _solve(forest: Forest, tree: Tree, out: Solved) -> bool:
    for index in range(tree.counts[1]):
        node = tree.nodes[index]
        cable, km = forest.cables[out.cable[node.bus]], out.km[node.bus]
        node.r, node.x, node.b = cable.r * km, cable.x * km, cable.b * km / 2
        if index >= tree.counts[0]:
            tree.nodes[node.parent].b += node.b
    radial.reset_voltages(tree)
    return radial.solve(tree, forest.demand, radial.TOLERANCE_V2)


@leaf
def _resize(forest: Forest, genome: Genome, tree: Tree, out: Solved, may_shrink: bool) -> bool:
    changed = False
    for index in range(tree.counts[0], tree.counts[1]):
        node = tree.nodes[index]
        if genome[len(out.km) + node.bus] == 0:
            current = complex(node.p, node.q) * max(node.v2, radial.COLLAPSED_V2) ** -0.5
            cable = best_cable(forest, 1.0, out.standing[node.bus], current, 0.0, 0.0)[0]
            if cable > out.cable[node.bus] or (may_shrink and cable != out.cable[node.bus]):
                out.cable[node.bus], changed = cable, True
    return changed


@leaf
def _read_out(forest: Forest, tree: Tree, out: Solved, plan: int) -> float:
    """Returns the excess over all limits."""
    limits, excess = forest.limits, 0.0
    for index in range(tree.counts[0]):
        node = tree.nodes[index]
        drawn = forest.demand[node.bus]
        node.p, node.q = drawn.real, drawn.imag - node.b * node.v2
    for index in range(tree.counts[1] - 1, -1, -1):
        node = tree.nodes[index]
        bus, v2 = node.bus, max(node.v2, radial.COLLAPSED_V2)
        out.vm_pu[bus] = np.sqrt(v2)
        beyond = max(limits.v_min_pu**2 - node.v2, node.v2 - limits.v_max_pu**2, 0.0)
        excess += radial.VOLTAGE_WEIGHT * beyond
        if index < tree.counts[0]:
            out.supply[bus] = np.sqrt(node.p**2 + node.q**2)
            excess += max(out.supply[bus] / forest.capacity[bus] - 1, 0.0)
            continue
        parent, cable, km = tree.nodes[node.parent], forest.cables[out.cable[bus]], out.km[bus]
        p_sent, q_sent = node.p + node.r * node.i2, node.q + node.x * node.i2
        if node.parent < tree.counts[0]:
            parent.p, parent.q = parent.p + p_sent, parent.q + q_sent
        parent_v2, half_b = max(parent.v2, radial.COLLAPSED_V2), cable.b * km / 2
        sent = (p_sent**2 + (q_sent - half_b * parent_v2) ** 2) / parent_v2
        received = (node.p**2 + (node.q + half_b * v2) ** 2) / v2
        out.loading[bus] = np.sqrt(max(sent, received)) / cable.rated
        excess += max(out.loading[bus] - limits.loading, 0.0)
        out.construction[plan] += km * forest.price[out.standing[bus], out.cable[bus]]
        out.loss[plan] += node.r * node.i2
    return excess
