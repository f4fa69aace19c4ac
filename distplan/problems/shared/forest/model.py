"""A forest as the kernels see it, per unit, and the choice of a conductor.

A genome holds each bus's parent, or NONE, and then the cable towards it. Cables count from 1, in
order of rating; a gene of 0 leaves the choice to `best_cable`.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints, Records
from distplan.physics.compiled import inlined, int64, leaf
from distplan.physics.radial import Limits
from distplan.problems.shared.output.designed_network import SHORTEST_KM

GENE_TYPE = np.int32
LINK = np.dtype([("far", np.int32), ("standing", np.int32), ("km", np.float64)], align=True)
CABLE = np.dtype([(name, np.float64) for name in ("r", "x", "b", "rated")], align=True)
RATING_MARGIN = 0.995  # sizing works from estimated currents


class Forest(NamedTuple):
    is_source: Bools
    source_v2: float
    demand: Complexes
    capacity: Floats
    limits: Limits
    place_km: Complexes
    """NaN where only the listed routes may be taken."""
    first_link: Ints
    links: Records
    """The candidate routes of a bus run from its `first_link` up to that of the next."""
    cables: Records
    """Per km."""
    price: Floats
    """Per km: [the cable that stands, or 0, the cable wanted]. Infinite where not allowed."""
    loss_price: float


@leaf
def route(forest: Forest, bus: int, other: int) -> tuple[float, int]:
    """Its length, or NaN if there is none, and the cable that stands on it."""
    for at in range(forest.first_link[bus], forest.first_link[bus + 1]):
        if forest.links[at].far == other:
            return forest.links[at].km, int64(forest.links[at].standing)
    km = abs(forest.place_km[bus] - forest.place_km[other])
    return SHORTEST_KM if km < SHORTEST_KM else km, 0


@inlined
def best_cable(
    forest: Forest, km: float, standing: int, current: complex, drop_price: float, strain: float
) -> tuple[int, float]:
    """The cheapest with its losses and its priced voltage drop, and that cost.

    An overloaded one is chosen only if all are, and then costs `strain` and more on top.
    """
    squared, share = current.real**2 + current.imag**2, RATING_MARGIN * forest.limits.loading
    best, least, last = 0, np.inf, 0.0
    for number in range(1, len(forest.cables)):
        if forest.price[standing, number] < np.inf:
            cable = forest.cables[number]
            last = forest.price[standing, number] + forest.loss_price * cable.r * squared
            last += drop_price * (cable.r * current.real + cable.x * current.imag)
            if squared > (share * cable.rated) ** 2:
                best = number
            elif last < least:
                best, least = number, last
    if least < np.inf:
        return best, km * least
    return best, km * last + strain * (np.sqrt(squared) / (share * forest.cables[best].rated) - 1)


@leaf
def order_outwards(forest: Forest, parents: Ints, order: Ints, scratch: Ints) -> int:
    """Fill `order` with the supplied buses, sources first, each after its parent. Counts them."""
    buses, count = len(order), 0
    first_child, sibling = scratch[0], scratch[1]
    for bus in range(buses):
        first_child[bus] = -1
    for bus in range(buses):
        if forest.is_source[bus]:
            order[count] = bus
            count += 1
        elif parents[bus] >= 0:
            sibling[bus], first_child[parents[bus]] = first_child[parents[bus]], bus
    done = 0
    while done < count:
        child = first_child[order[done]]
        while child >= 0:
            order[count], child = child, sibling[child]
            count += 1
        done += 1
    return count
