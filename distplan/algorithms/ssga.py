"""The conventional genetic algorithm that Wang et al. (2011) compare with, section IV-B."""

import numpy as np
from numpy.random import Generator

from distplan.algorithms.shared.steady import SteadyState
from distplan.core.arrays import Bools, Genomes
from distplan.core.scores import Population


class SteadyStateGa(SteadyState):
    """One-point crossover; an offspring replaces the worst plan (Wang et al., 2011)."""

    def exchanged(self, parents: Genomes, rng: Generator) -> Bools:
        return np.arange(parents.shape[1]) >= rng.integers(1, parents.shape[1])

    def rival(self, pool: Population, parent: int) -> int:
        return int(pool.scores.order()[-1])
