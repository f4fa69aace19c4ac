"""The balanced genetic algorithm of Wang et al. (2011), section II."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.steady import PoolParameters, PoolProblem, SteadyState
from distplan.core.arrays import Bools, Genomes
from distplan.core.scores import Population


class BgaParameters(PoolParameters):
    crossed_genes: int = Field(5, ge=1, lt=2**63)
    """The most genes that two parents exchange."""


class BalancedGa(SteadyState):
    """Exchanges a few genes, and replaces only the similar parent (Wang et al., 2011)."""

    Parameters = BgaParameters

    def __init__(self, problem: PoolProblem, parameters: BgaParameters) -> None:
        super().__init__(problem, parameters)
        self.crossed_genes = parameters.crossed_genes

    def exchanged(self, parents: Genomes, rng: Generator) -> Bools:
        differing = rng.permutation(np.flatnonzero(parents[0, :-1] != parents[1, :-1]))
        chosen = np.zeros(parents.shape[1], np.bool_)
        chosen[differing[: rng.integers(1, self.crossed_genes + 1)]] = True
        return chosen

    def rival(self, pool: Population, parent: int) -> int:
        return parent
