"""The enhanced genetic algorithm of Gallego et al. (2012), section 3."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.cbga import CbgaParameters, ChuBeasley
from distplan.algorithms.shared.expansion import UNLIMITED, ExpansionProblem, improved
from distplan.algorithms.shared.generational import Generation
from distplan.core.algorithm import Evaluate
from distplan.core.scores import Population


class EgaParameters(CbgaParameters):
    distance: int = Field(2, ge=1)
    """The genes in which an offspring must differ from every other plan."""
    noise: float = Field(1.0, ge=0, le=10)
    """How much the heuristic's costs are perturbed, so that the first plans differ."""


class EnhancedGa(ChuBeasley):
    """Chu-Beasley with a heuristic start, full repair and more diversity (Gallego et al., 2012)."""

    Parameters = EgaParameters
    most_additions = UNLIMITED

    def __init__(self, problem: ExpansionProblem, parameters: EgaParameters) -> None:
        super().__init__(problem, parameters)
        self.distance, self.noise = parameters.distance, parameters.noise

    def start(self, rng: Generator, evaluate: Evaluate) -> Generation:
        """The plain heuristic's plan, and others from a random circuit and perturbed costs."""
        genes = self.problem.genes
        plans = [improved(self.problem, genes.lower[None], UNLIMITED, 0.0, rng, evaluate)]
        while len(plans) < self.size:
            seeded = np.minimum(genes.upper, np.arange(len(genes)) == rng.integers(len(genes)))
            plans.append(improved(self.problem, seeded[None], UNLIMITED, self.noise, rng, evaluate))
        population = Population.join(*plans)
        twins = np.setdiff1d(
            np.arange(self.size), np.unique(population.genomes, axis=0, return_index=True)[1]
        )
        # A twin makes way for a random plan made feasible, as in the paper's multistage runs.
        others = improved(
            self.problem, self.problem.sample(len(twins), rng), UNLIMITED, 0.0, rng, evaluate
        )
        return Generation(population.replaced(twins, others))
