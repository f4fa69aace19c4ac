"""Questions about what is connected to what."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from distplan.core.arrays import Bools, Ints


def components(size: int, edges: Ints) -> Ints:
    """For each vertex, the lowest one that is connected to it."""
    one, other = np.asarray(edges, np.int32).reshape(-1, 2).T
    graph = coo_array((np.ones(len(one)), (one, other)), shape=(size, size))
    label = connected_components(graph, directed=False)[1]
    return np.unique(label, return_index=True)[1][label]


def fed_from_first_end(is_source: Bools, ends: Ints, is_transformer: Bools) -> Bools:
    """By edge: whether supply reaches its first end with no more steps up than its second.

    A step up passes a transformer from its second end to its first. In a tree this tells which way
    a transformer is fed, and in a mesh it needs no choice of tree.
    """
    area = components(len(is_source), ends[~is_transformer])
    steps_up = np.full(len(area), np.inf)
    steps_up[area[is_source]] = 0
    high, low = area[ends[is_transformer]].T
    while True:
        before = steps_up.copy()
        np.minimum.at(steps_up, low, steps_up[high])
        np.minimum.at(steps_up, high, steps_up[low] + 1)
        if np.array_equal(steps_up, before):
            return np.asarray(steps_up[area[ends[:, 0]]] <= steps_up[area[ends[:, 1]]])


def ranges(starts: Sequence[int] | Ints, stops: Sequence[int] | Ints) -> Ints:
    """One after the other."""
    counts = np.asarray(stops, int) - np.asarray(starts, int)
    return np.repeat(np.asarray(stops, int) - np.cumsum(counts), counts) + np.arange(counts.sum())
