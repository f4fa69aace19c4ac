"""Gene-pool optimal mixing with a linkage tree, as in Grond et al. (2014), section III."""

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.cluster.hierarchy import linkage
from scipy.special import entr

from distplan.algorithms.shared.generational import (
    Generation,
    Generational,
    PopulationParameters,
    tournament,
)
from distplan.core.algorithm import Evaluate, Progress
from distplan.core.arrays import Bools, Floats, Genomes
from distplan.core.errors import InputError
from distplan.core.problem import Problem
from distplan.core.scores import Bar, Population
from distplan.core.work import keep_time

MAX_GENES = 2000  # linkage learning is quadratic


class GomeaParameters(PopulationParameters):
    patience: int = Field(5, ge=1)
    """Stop after so many generations in which no plan improved. The paper stops only when all
    plans score the same, which strict improvement alone need never reach."""


class Gomea(Generational):
    """Copies linked genes between plans, and keeps what improves (Grond et al., 2014)."""

    Parameters = GomeaParameters

    def __init__(self, problem: Problem, parameters: GomeaParameters) -> None:
        super().__init__(problem, parameters)
        self.idle_limit = parameters.patience
        if problem.genes.lower.dtype.kind == "f" or len(problem.genes) > MAX_GENES:
            raise InputError(f"gomea takes up to {MAX_GENES:,} integer genes; use auto here")

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        """Each plan visits the groups in its own order; all plans take their k-th step together."""
        donors, offspring = state.population.genomes, state.population
        groups = linkage_tree(donors[tournament(offspring.scores, 2, self.size, rng)])
        visits = rng.permuted(np.tile(np.arange(len(groups)), (self.size, 1)), axis=1)
        for group in visits.T:
            keep_time()
            donated = donors[rng.integers(self.size, size=self.size)]
            mixed = np.where(groups[group], donated, offspring.genomes)
            changed = np.flatnonzero((mixed != offspring.genomes).any(axis=1))
            to_beat = offspring.scores[changed]
            trials = Population(mixed[changed], evaluate(mixed[changed], Bar.matching(to_beat)))
            if (better := trials.scores.beats(to_beat)).any():
                offspring = offspring.replaced(changed[better], trials[better])
        idle = state.idle + 1 if offspring is state.population else 0
        return Generation(offspring, state.number + 1, idle)

    def progress(self, state: Generation) -> Progress:
        return Progress.CONVERGED if state.idle >= self.idle_limit else super().progress(state)


def linkage_tree(genomes: Genomes) -> Bools:
    """[group, gene]: single genes, and every merger of average-linkage clustering but the last."""
    groups = list(np.eye(genomes.shape[1], dtype=np.bool_))
    if len(groups) > 2:
        similarity = mutual_information(genomes)[np.triu_indices(len(groups), k=1)]
        # Rounded, so that a machine's last digit cannot decide between equal pairs.
        distance = np.round(similarity.max() - similarity, 9)
        for one, other, _, _ in linkage(distance, method="average")[:-1].astype(int):
            groups.append(groups[one] | groups[other])
    return np.array(groups)


def mutual_information(genomes: Genomes) -> Floats:
    """[gene, gene]"""
    indicators = [column[:, None] == np.unique(column) for column in genomes.T]
    starts = np.cumsum([0] + [block.shape[1] for block in indicators[:-1]])
    one_hot = np.hstack(indicators).astype(np.float32)
    entropy_of_count = entr(np.arange(len(genomes) + 1) / len(genomes))
    joint = np.empty((len(starts), len(starts)))
    for gene, block in enumerate(np.split(one_hot, starts[1:], axis=1)):
        keep_time()
        counts = (block.T @ one_hot).astype(np.intp)
        joint[gene] = np.add.reduceat(entropy_of_count[counts].sum(axis=0), starts)
    single = joint.diagonal()
    return single[:, None] + single - joint
