"""DC load flow on a sparse factorisation that is updated circuit by circuit.

Buses are eliminated by star-mesh transforms, in an order fixed once for all corridors. A pivot is
the sum of a bus's edges, not a difference, so it is exactly zero at the last bus of each island. A
change recomputes only the buses that it reaches, from scratch: the factors carry no history.
"""

import heapq
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics.compiled import kernel, leaf

EDGE = np.dtype([("weight", np.float64), ("share", np.float64)], align=True)
PIVOT = np.dtype(
    [("inverse", np.float64), ("island", np.int64), ("is_stale", np.bool_)], align=True
)


class Pattern(NamedTuple):
    """Buses are numbered in the order of elimination; an edge leads from a bus to a later one."""

    edges: NDArray[np.uint32]
    """[edge, from or to], sorted."""
    first_edge: Ints
    """By bus."""
    edge_of: Ints
    """By corridor."""
    first_term: Ints
    """By edge."""
    terms: Ints
    """[term, 2]: two edges of an earlier bus that fill this one, or (corridor, -1)."""


class Factors(NamedTuple):
    susceptance: Floats
    """By corridor, as last factorised."""
    edges: Records
    pivots: Records
    """An island is named after its last bus."""


def plan_elimination(buses: int, ends: Ints) -> tuple[Ints, Pattern]:
    """Minimum degree. Returns each bus's new number, and the pattern in those numbers."""
    neighbours: list[set[int]] = [set() for _ in range(buses)]
    for one, other in ends.tolist():
        neighbours[one].add(other)
        neighbours[other].add(one)
    rank, done = np.full(buses, -1), 0
    queue = sorted((len(around), bus) for bus, around in enumerate(neighbours))
    while queue:
        degree, bus = heapq.heappop(queue)
        if rank[bus] < 0 and degree == len(neighbours[bus]):
            rank[bus], done = done, done + 1
            for other in neighbours[bus]:
                neighbours[other] = (neighbours[other] | neighbours[bus]) - {bus, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    later = [sorted(rank[list(neighbours[bus])].tolist()) for bus in np.argsort(rank)]
    return rank, _pattern(later, np.sort(rank[ends], axis=1))


def _pattern(later: list[list[int]], ends: Ints) -> Pattern:
    edges = [(bus, other) for bus, others in enumerate(later) for other in others]
    number = {edge: at for at, edge in enumerate(edges)}
    edge_of = [number[one, other] for one, other in ends.tolist()]
    terms: list[list[tuple[int, int]]] = [[] for _ in edges]
    for corridor, edge in enumerate(edge_of):
        terms[edge].append((corridor, -1))
    for bus, others in enumerate(later):
        for one, other in combinations(others, 2):
            terms[number[one, other]].append((number[bus, one], number[bus, other]))
    return Pattern(
        np.array(edges, np.uint32).reshape(-1, 2),  # unsigned: numba then tests no index's sign
        np.cumsum([0, *map(len, later)]),
        np.array(edge_of, np.int64),
        np.cumsum([0, *map(len, terms)]),
        np.array([term for each in terms for term in each], np.int64).reshape(-1, 2),
    )


@kernel
def new_factors(pattern: Pattern) -> Factors:
    """Of a network with no circuit."""
    pivots = np.zeros(len(pattern.first_edge) - 1, PIVOT)
    for bus in range(len(pivots)):
        pivots[bus].island = bus
    return Factors(np.zeros(len(pattern.edge_of)), np.zeros(len(pattern.edges), EDGE), pivots)


@leaf
def set_susceptance(pattern: Pattern, factors: Factors, corridor: int, susceptance: float) -> None:
    """Takes effect with the next `refactorise`."""
    if factors.susceptance[corridor] != susceptance:
        factors.susceptance[corridor] = susceptance
        factors.pivots[pattern.edges[pattern.edge_of[corridor], 0]].is_stale = True


@leaf
def refactorise(pattern: Pattern, factors: Factors) -> None:
    edges, pivots = factors.edges, factors.pivots
    for bus in range(len(pivots)):
        if not pivots[bus].is_stale:
            continue
        total = 0.0
        for edge in range(pattern.first_edge[bus], pattern.first_edge[bus + 1]):
            weight = 0.0
            for term in range(pattern.first_term[edge], pattern.first_term[edge + 1]):
                one, other = pattern.terms[term, 0], pattern.terms[term, 1]
                weight += (
                    factors.susceptance[one]
                    if other < 0
                    else edges[one].weight * edges[other].share
                )
            edges[edge].weight = weight
            total += weight
            pivots[pattern.edges[edge, 1]].is_stale = True
        inverse = 1.0 / total if total != 0.0 else 0.0
        for edge in range(pattern.first_edge[bus], pattern.first_edge[bus + 1]):
            edges[edge].share = edges[edge].weight * inverse
        pivots[bus].inverse, pivots[bus].is_stale = inverse, False
    for bus in range(len(pivots)):
        pivots[bus].island = bus
    for edge in range(len(edges) - 1, -1, -1):
        if edges[edge].weight != 0.0:
            pivots[pattern.edges[edge, 0]].island = pivots[pattern.edges[edge, 1]].island


@leaf
def solve_angles(pattern: Pattern, factors: Factors, values: Floats) -> float:
    """Turn injections into angles, in place. Returns the islands' summed imbalance."""
    ends, edges = pattern.edges, factors.edges
    count = np.uint64(len(edges))
    for edge in range(count):
        values[ends[edge, 1]] += edges[edge].share * values[ends[edge, 0]]
    imbalance = 0.0
    for bus in range(len(factors.pivots)):
        inverse = factors.pivots[bus].inverse
        imbalance += abs(values[bus]) if inverse == 0.0 else 0.0
        values[bus] *= inverse
    for back in range(count):
        last = count - back - np.uint64(1)
        values[ends[last, 0]] += edges[last].share * values[ends[last, 1]]
    return imbalance
