"""A three-winding transformer is a route for each winding, yet is bought as a whole.

Option n of each such route is n units in parallel, at an equal share of their price.
"""

import numpy as np

from distplan.core.arrays import Genomes, Ints, Records


def in_step(routes: Records, genomes: Genomes) -> Genomes:
    """Of one plan or of many: each transformer as often as any of its windings asks for."""
    if not routes["unit"].any():
        return genomes
    genomes = genomes.copy()
    for unit in np.unique(routes["unit"][routes["unit"] > 0]):
        legs = genomes[..., routes["unit"] == unit]
        genomes[..., routes["unit"] == unit] = np.sign(legs) * abs(legs).max(-1, keepdims=True)
    return genomes


def bought_with(routes: Records, route: int) -> Ints:
    """The route itself among them."""
    unit = routes["unit"][route]
    return np.flatnonzero(routes["unit"] == unit) if unit else np.array([route])
