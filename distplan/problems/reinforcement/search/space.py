"""The plans of one model, as algorithms see them: of a whole network, or of one area."""

from functools import cached_property

import numpy as np
from numpy.random import Generator

from distplan.core.arrays import Floats, Genome, Genomes
from distplan.core.plan import Table
from distplan.core.problem import Genes, Objective
from distplan.core.scores import Bar, Scores
from distplan.physics.topology import spanning_forest
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.condensing import condensed
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.flows import COLLAPSE_PENALTY
from distplan.problems.reinforcement.model.meshes import effort
from distplan.problems.reinforcement.search.local_search import LocalSearch

SAMPLED_FEEDERS = 2
"""Per substation, on average."""


def usual_moves_per_call(model: Model) -> int:
    """Enough for a deep episode, and few enough for islands to share often what they have found.

    A call also scores the whole plan, so it never makes fewer than one move per bus. In a mesh
    each is slower, and there are fewer.
    """
    buses = len(model.buses)
    return max(max(min(max(25 * buses, 1200), 5000), buses) // effort(model), 2)


class SearchSpace:
    """With no moves per call of the local search, `start` is the only plan."""

    never_settles = True
    no_flow_violation = COLLAPSE_PENALTY

    def __init__(self, model: Model, start: Genome, currency: str, moves_per_call: int) -> None:
        self.model, self._start, self._is_settled = model, start, not moves_per_call
        self.objectives: tuple[Objective, ...] = (Objective("net present cost", currency),)
        options, zero_row = model.routes["options"], model.routes["zero_row"]
        may_open, may_lack, may_close = (model.choices["allowed"][zero_row + v] for v in (-1, 0, 1))
        lower = np.where(may_open, -options, ~may_lack)
        upper = np.where(may_close, options, -1)
        if self._is_settled:
            lower = upper = start
        self.genes = Genes(lower.astype(GENE_TYPE), upper.astype(GENE_TYPE))
        self.move_count = 1 if self._is_settled else len(model.routes)
        self.evaluations_per_call = moves_per_call

    @cached_property
    def search_model(self) -> Model:
        """With fewer states than `model`, which scores the plans."""
        return condensed(self.model, self.model.routes["today"])

    def evaluate(self, genomes: Genomes) -> Scores:
        return score(self.model, genomes)

    def evaluate_against(self, genomes: Genomes, bar: Bar) -> Scores:
        return score(self.model, genomes, bar)

    def existing(self) -> Genome:
        return self._start.copy()

    def sample(self, count: int, rng: Generator) -> Genomes:
        """Radial plans within the rules: a few new feeders, any open points, any cables."""
        if self._is_settled:
            return np.tile(self._start, (count, 1))
        routes, ends = self.model.routes, self.model.grid.ends
        is_source = np.isin(np.arange(len(self.model.buses)), self.model.grid.sources)
        is_candidate, is_station = routes["today"] == 0, ends[:, 0] == ends[:, 1]
        starts, may_close = routes["substation"], self.genes.upper > 0
        rivals = np.bincount(starts[starts != NONE], minlength=len(is_source))[starts]
        genomes = np.empty((count, len(routes)), GENE_TYPE)
        for genome in genomes:
            built = ~is_candidate | (
                rng.random(len(routes)) * rivals < np.minimum(SAMPLED_FEEDERS, rivals / 2)
            )
            keeps_cable = ~is_candidate & (rng.random(len(routes)) < 0.5)
            option = np.where(keeps_cable, 1, rng.integers(1, routes["plain_options"] + 1))
            lateness = routes["can_open"] + 2 * routes["is_connection"]
            order = np.argsort(rng.random(len(routes)) + lateness)
            closed, _ = spanning_forest(ends, is_source, order[(built & may_close)[order]])
            opened = -option * (routes["can_open"] | ~is_candidate)
            genome[:] = np.where(closed | is_station, option, opened) * built
        return genomes

    def neighbours(self, genomes: Genomes, rng: Generator) -> Genomes:
        if self._is_settled:
            return genomes.copy()
        search = LocalSearch(self.search_model, rng)
        return np.array([*map(search.neighbour, genomes)], GENE_TYPE).reshape(genomes.shape)

    def repair(self, genomes: Genomes, rng: Generator) -> tuple[Genomes, int]:
        if self._is_settled:
            return genomes.copy(), 0
        search = LocalSearch(self.search_model)
        sized = np.array([*map(search.resized, genomes)], GENE_TYPE)
        return sized.reshape(genomes.shape), len(genomes)

    def local_search(
        self, genome: Genome, prices: Floats, evaluations: int, rng: Generator
    ) -> tuple[Genome, Floats, int]:
        """The prices count, by bus, how often the search has tried its luck there in vain."""
        if evaluations < 1 or self._is_settled:
            return genome, prices, 0
        failures = prices.copy() if len(prices) else np.zeros(len(self.model.buses))
        search = LocalSearch(self.search_model, rng)
        found, used = search.improved(genome, failures, evaluations)
        if len(prices) and (found == genome).all():  # an earlier call has mended it
            return genome, failures, used
        return LocalSearch(self.model).mended(found), failures, used

    def recombine(self, one: Genome, other: Genome) -> tuple[Genome, int]:
        if self._is_settled:
            return one, 0
        genome, tries = LocalSearch(self.search_model).recombined(one, other)
        return one if (genome == one).all() else LocalSearch(self.model).mended(genome), tries

    def actions(self, genome: Genome) -> Table:
        changed = np.flatnonzero(genome != self.model.routes["today"]).tolist()
        return Table(columns=["route", "value"], rows=[[at, int(genome[at])] for at in changed])
