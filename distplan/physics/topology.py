"""Questions about a network's graph."""

import numpy as np

from distplan.core.arrays import Bools, Complexes, Ints
from distplan.core.network import Network
from distplan.physics.compiled import inlined, kernel


@inlined
def root_of(group: Ints, bus: int) -> int:
    while group[bus] != bus:
        group[bus] = group[group[bus]]
        bus = group[bus]
    return bus


@kernel
def spanning_forest(ends: Ints, is_source: Bools, order: Ints) -> tuple[Bools, Bools]:
    """Take branches in `order` unless they close a loop, or join two sources.

    Returns those, and the supplied buses.
    """
    supply = len(is_source)
    group = np.arange(supply + 1)
    for bus in range(supply):
        if is_source[bus]:
            group[bus] = supply
    taken = np.zeros(len(ends), np.bool_)
    for branch in order:
        one, other = root_of(group, ends[branch, 0]), root_of(group, ends[branch, 1])
        if one != other:
            group[min(one, other)] = max(one, other)
            taken[branch] = True
    supplied = np.empty(supply, np.bool_)
    for bus in range(supply):
        supplied[bus] = root_of(group, bus) == supply
    return taken, supplied


def branch_ends(network: Network) -> Ints:
    """[branch, from or to]"""
    return np.array([(b.from_bus, b.to_bus) for b in network.branches], np.int32).reshape(-1, 2)


def survey_graph(network: Network) -> tuple[Ints, Bools]:
    """The closed branches that close a loop, and the buses that are supplied."""
    closed = np.array([bool(b.closed and b.elements) for b in network.branches], np.bool_)
    ends, is_source = branch_ends(network), network.buses.is_source
    taken, supplied = spanning_forest(ends, is_source, np.flatnonzero(closed))
    return np.flatnonzero(closed & ~taken), supplied


def summed_behind(network: Network, by_bus: Complexes) -> Complexes:
    """[branch, ...]: the sum over the buses that each branch of a radial network supplies."""
    links: list[list[tuple[int, int]]] = [[] for _ in range(len(network.buses))]
    for at, branch in enumerate(network.branches):
        if branch.closed:
            links[branch.from_bus].append((at, branch.to_bus))
            links[branch.to_bus].append((at, branch.from_bus))
    reached = [(bus, -1, -1) for bus in np.flatnonzero(network.buses.is_source).tolist()]
    seen = {bus for bus, _, _ in reached}
    for bus, _, _ in reached:
        reached += [(far, at, bus) for at, far in links[bus] if far not in seen]
        seen.update(far for _, far in links[bus])
    sums, behind = by_bus.copy(), np.zeros((len(network.branches), *by_bus.shape[1:]), complex)
    for bus, at, parent in reversed(reached):
        if at >= 0:
            behind[at] = sums[bus]
            sums[parent] += sums[bus]
    return behind


@kernel
def _lowest_connected(size: int, edges: Ints) -> Ints:
    group = np.arange(size)
    for edge in range(len(edges)):
        one, other = root_of(group, edges[edge, 0]), root_of(group, edges[edge, 1])
        group[max(one, other)] = min(one, other)
    for vertex in range(size):
        group[vertex] = root_of(group, vertex)
    return group


def components(size: int, edges: Ints) -> Ints:
    """For each vertex, the lowest one that is connected to it."""
    return _lowest_connected(size, np.array(edges, np.int64, order="C").reshape(-1, 2))


def on_cycles(size: int, edges: Ints) -> Bools:
    """By edge: whether its ends stay connected without it."""
    links: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for at, (one, other) in enumerate(edges.tolist()):
        links[one].append((at, other))
        links[other].append((at, one))
    # Depth first, so that every other edge leads from a vertex to one of its ancestors.
    depth, reached = [-1] * size, []
    waiting = [(vertex, -1, vertex) for vertex in range(size)]
    while waiting:
        vertex, via, parent = waiting.pop()
        if depth[vertex] < 0:
            depth[vertex] = depth[parent] + 1
            reached.append((vertex, via, parent))
            waiting += [(far, at, vertex) for at, far in links[vertex]]
    highest, on_cycle = depth.copy(), np.ones(len(edges), np.bool_)
    for vertex, via, parent in reversed(reached):
        if via >= 0:
            top = min([highest[vertex], *(depth[far] for at, far in links[vertex] if at != via)])
            highest[parent], on_cycle[via] = min(highest[parent], top), top < depth[vertex]
    return on_cycle
