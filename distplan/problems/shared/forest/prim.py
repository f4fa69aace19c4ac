"""Growing forests from the substations, by the algorithm of Prim (1957)."""

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Genomes, Ints
from distplan.physics.compiled import int64, kernel, leaf
from distplan.problems.shared.forest.model import GENE_TYPE, Forest

LOADED_SHARE = 0.97  # the rest is for losses
NEAREST_SOURCES = 16
ROUNDS, LAST_STEP = 200, 1e-3


def districts(forest: Forest, place: Complexes) -> Ints:
    """By bus: a near substation, such that each has room for its own if that can be had.

    An overloaded substation is made to seem farther away, round by round.
    """
    from scipy.spatial import KDTree

    sources, points = np.flatnonzero(forest.is_source), np.column_stack([place.real, place.imag])
    if not (np.isfinite(forest.capacity).any() and np.isfinite(points).all()):
        return np.zeros(len(place), int)
    ranks = np.arange(min(NEAREST_SOURCES, len(sources))) + 1
    km, nearest = KDTree(points[sources]).query(points, ranks)
    toll_km, step_km, room = (
        np.zeros(len(sources)),
        km[:, 0].mean(),
        LOADED_SHARE * forest.capacity[sources],
    )
    for _ in range(ROUNDS):
        chosen = np.take_along_axis(nearest, (km + toll_km[nearest]).argmin(axis=1)[:, None], 1)[
            :, 0
        ]
        chosen[sources] = np.arange(len(sources))
        p, q = (np.bincount(chosen, part) for part in (forest.demand.real, forest.demand.imag))
        if ((share := np.hypot(p, q) / room) <= 1).all():
            break
        toll_km = (toll_km + step_km * (share - LOADED_SHARE**2).clip(-0.2, 0.2)).clip(min=0)
        step_km *= LAST_STEP ** (1 / ROUNDS)
    return chosen


def grow_forests(forest: Forest, weights: Floats) -> Genomes:
    """One for each row of `weights[plan, link]`."""
    genomes = np.zeros((len(weights), 2 * len(forest.demand)), GENE_TYPE)
    heap, keys = np.zeros((len(forest.links) + 1, 2), int), np.zeros(len(forest.links) + 1)
    _grow(forest, np.ascontiguousarray(weights), genomes, heap, keys, forest.is_source.copy())
    return genomes


@kernel
def _grow(
    forest: Forest, weights: Floats, genomes: Genomes, heap: Ints, keys: Floats, is_fed: Bools
) -> None:
    for plan in range(len(genomes)):
        weight, size = weights[plan], int64(0)
        for bus in range(len(is_fed)):
            is_fed[bus], genomes[plan, bus] = forest.is_source[bus], -1
        for bus in range(len(is_fed)):
            if forest.is_source[bus]:
                size = _offer(forest, weight, is_fed, bus, heap, keys, size)
        while size > 0:
            near, far, size = heap[0, 0], heap[0, 1], size - 1
            _sink(heap, keys, size, heap[size, 0], heap[size, 1], keys[size])
            if not is_fed[far]:
                genomes[plan, far], is_fed[far] = near, True
                size = _offer(forest, weight, is_fed, far, heap, keys, size)


@leaf
def _offer(
    forest: Forest, weight: Floats, is_fed: Bools, bus: int, heap: Ints, keys: Floats, size: int
) -> int:
    for link in range(forest.first_link[bus], forest.first_link[bus + 1]):
        if not is_fed[forest.links[link].far]:
            size = _push(heap, keys, size, bus, int64(forest.links[link].far), weight[link])
    return size


@leaf
def _push(heap: Ints, keys: Floats, size: int, near: int, far: int, key: float) -> int:
    at = size
    while at > 0 and keys[(at - 1) // 2] > key:
        above = (at - 1) // 2
        heap[at, 0], heap[at, 1], keys[at], at = heap[above, 0], heap[above, 1], keys[above], above
    heap[at, 0], heap[at, 1], keys[at] = near, far, key
    return size + 1


@leaf
def _sink(heap: Ints, keys: Floats, size: int, near: int, far: int, key: float) -> None:
    """Put an entry in place of the top one."""
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1 + (2 * at + 2 < size and keys[2 * at + 2] < keys[2 * at + 1])
        if keys[child] >= key:
            break
        heap[at, 0], heap[at, 1], keys[at], at = heap[child, 0], heap[child, 1], keys[child], child
    heap[at, 0], heap[at, 1], keys[at] = near, far, key
