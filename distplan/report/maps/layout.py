"""Where each node of a drawing goes: at its coordinates, or wherever reads best."""

import cmath
import math
from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order, connected_components

from distplan.core.plan import Drawing, Link
from distplan.report.maps.stress import Points, stress_layout

MAX_STRESS_NODES = 400
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def given_positions(drawing: Drawing) -> Points:
    """Each node's own coordinates; not finite where it has none."""
    coordinates = np.array([(node.x, node.y) for node in drawing.nodes], dtype=float)
    return coordinates.view(complex).ravel()


def has_coordinates(given: Points) -> bool:
    """Coordinates that all coincide are placeholders."""
    return len(np.unique(given[np.isfinite(given)])) > 1


def node_positions(drawing: Drawing) -> Points:
    """One position a node, shared by all views."""
    given = given_positions(drawing)
    if has_coordinates(given):
        is_complete = np.isfinite(given).all()
        return given if is_complete else _place_from_neighbours(given, _skeleton(drawing))
    graph = _skeleton(drawing)
    if len(given) <= MAX_STRESS_NODES:
        return stress_layout(graph)
    return _radial_tree_layout(graph, np.array([node.is_source for node in drawing.nodes]))


def _skeleton(drawing: Drawing) -> csr_matrix:
    """The links of as few views as connect the nodes, so that new ones do not fold the map."""
    links: list[Link] = []
    graph = _graph(links, len(drawing.nodes))
    for view in drawing.views:
        links += view.links
        graph = _graph(links, len(drawing.nodes))
        if connected_components(graph, return_labels=False) == 1:
            break
    return graph


def _graph(links: list[Link], node_count: int) -> csr_matrix:
    """A symmetric matrix of lengths, compressed so that the shortest links stay visible."""
    by_ends = {(link.start, link.end): link.length for link in links if link.start != link.end}
    ends = np.array(list(by_ends), dtype=int).reshape(-1, 2)
    lengths = np.array(list(by_ends.values()), dtype=float)
    usable = np.isfinite(lengths) & (lengths > 0)
    relative = np.where(usable, lengths / np.median(lengths[usable]), 1) if usable.any() else 1
    weights = np.ones(len(ends)) * np.clip(relative**0.3, 0.75, 1.6)
    graph = csr_matrix((weights, tuple(ends.T)), shape=(node_count, node_count))
    return graph.maximum(graph.T)


def _place_from_neighbours(given: Points, graph: csr_matrix) -> Points:
    """Grow outwards from the nodes that have coordinates."""
    positions, placed = given.copy(), np.isfinite(given)
    known = given[placed]
    step = max(np.ptp(known.real), np.ptp(known.imag)) / (3 * math.sqrt(len(given)))
    neighbours = np.split(graph.indices, graph.indptr[1:-1])
    waiting = deque(np.flatnonzero(placed))
    while waiting:
        for node in neighbours[waiting.popleft()]:
            if not placed[node]:
                anchors = neighbours[node][placed[neighbours[node]]]
                reach = step if len(anchors) == 1 else step / 4
                positions[node] = positions[anchors].mean() + cmath.rect(reach, node * GOLDEN_ANGLE)
                placed[node] = True
                waiting.append(node)

    # What no link ties to a known position goes in rows underneath.
    rows, columns = np.divmod(np.arange((~placed).sum()), math.isqrt(9 * len(given)))
    corner = complex(known.real.min(), known.imag.min())
    positions[~placed] = corner + step * (columns - 1j * (rows + 2))
    return positions


def _radial_tree_layout(graph: csr_matrix, is_source: NDArray[np.bool_]) -> Points:
    """In linear time: depth sets the radius, and each subtree has a wedge to itself."""
    hub = len(is_source)
    _, component = connected_components(graph)
    first_nodes = np.unique(component, return_index=True)[1]
    unsupplied = first_nodes[~np.isin(component[first_nodes], component[is_source])]
    roots = np.concatenate([np.flatnonzero(is_source), unsupplied])
    starts, ends = graph.nonzero()
    starts, ends = np.append(starts, np.full(len(roots), hub)), np.append(ends, roots)
    rooted = csr_matrix((np.ones(len(starts)), (starts, ends)), shape=(hub + 1, hub + 1))
    order, parent = (part.tolist() for part in breadth_first_order(rooted, hub))

    size = [1] * (hub + 1)
    for node in reversed(order[1:]):
        size[parent[node]] += size[node]
    depth, wedge_start, taken = [0] * (hub + 1), [0] * (hub + 1), [0] * (hub + 1)
    for node in order[1:]:
        depth[node] = depth[parent[node]] + 1
        wedge_start[node] = wedge_start[parent[node]] + taken[parent[node]]
        taken[parent[node]] += size[node]
    turns = (np.array(wedge_start) + np.array(size) / 2) / size[hub]
    radius = np.array(depth) - (len(roots) == 1)
    return (radius * np.exp(2j * np.pi * turns))[:hub]
