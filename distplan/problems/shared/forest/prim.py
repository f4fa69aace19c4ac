"""Growing forests from the substations, by the algorithm of Prim (1957)."""

import numpy as np

from distplan.core.arrays import Complexes, Floats, Genomes, Ints
from distplan.physics.compiled import inlined, int64, kernel, leaf
from distplan.problems.shared.forest.model import GENE_TYPE, Forest

LOADED_SHARE = 0.99  # the rest is for losses


def grow_forests(forest: Forest, weights: Floats, within_capacity: bool) -> Genomes:
    """One for each row of `weights[plan, link]`. A full substation grows only as a last resort."""
    buses = len(forest.demand)
    genomes = np.zeros((len(weights), 2 * buses), GENE_TYPE)
    heap, keys = np.zeros((len(forest.links) + 1, 2), int), np.zeros(len(forest.links) + 1)
    scratch = np.zeros(buses, int), np.zeros(buses, complex)
    _grow(forest, np.ascontiguousarray(weights), within_capacity, genomes, heap, keys, *scratch)
    return genomes


@kernel
def _grow(
    forest: Forest,
    weights: Floats,
    within_capacity: bool,
    genomes: Genomes,
    heap: Ints,
    keys: Floats,
    source: Ints,
    load: Complexes,
) -> None:
    for plan in range(len(genomes)):
        weight, size, last_resort = weights[plan], int64(0), 1.0
        for each in weight:
            last_resort = max(last_resort, 2 * each)
        for bus in range(len(source)):
            source[bus], load[bus] = bus if forest.is_source[bus] else -1, forest.demand[bus]
            genomes[plan, bus] = -1
        for bus in range(len(source)):
            if forest.is_source[bus]:
                size = _offer(forest, weight, source, bus, heap, keys, size)
        while size > 0:
            near, far, key = heap[0, 0], heap[0, 1], keys[0]
            size -= 1
            _sink(heap, keys, size, heap[size, 0], heap[size, 1], keys[size])
            if source[far] >= 0:
                continue
            is_full = within_capacity and not _has_room(forest, load, source[near], far)
            if is_full and key < last_resort:
                size = _push(heap, keys, size, near, far, key + last_resort)
                continue
            if is_full:
                near = _nearest_with_room(forest, load, far, near)
            genomes[plan, far], source[far] = near, source[near]
            load[source[near]] += forest.demand[far]
            size = _offer(forest, weight, source, far, heap, keys, size)


@leaf
def _nearest_with_room(forest: Forest, load: Complexes, bus: int, otherwise: int) -> int:
    """A substation that other trees have shut in can still send a line across them."""
    nearest, least_km = otherwise, np.inf
    for source in range(len(load)):
        if forest.is_source[source]:
            km = abs(forest.place_km[source] - forest.place_km[bus])
            if km < least_km and _has_room(forest, load, source, bus):
                nearest, least_km = source, km
    return nearest


@inlined
def _has_room(forest: Forest, load: Complexes, source: int, bus: int) -> bool:
    return bool(abs(load[source] + forest.demand[bus]) <= LOADED_SHARE * forest.capacity[source])


@leaf
def _offer(
    forest: Forest, weight: Floats, source: Ints, bus: int, heap: Ints, keys: Floats, size: int
) -> int:
    for link in range(forest.first_link[bus], forest.first_link[bus + 1]):
        if source[forest.links[link].far] < 0:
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
