"""The genetic algorithm of Miasaki et al. (2012), section 4."""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.expansion import ExpansionProblem, one_point_crossover
from distplan.algorithms.shared.generational import (
    Generation,
    Generational,
    PopulationParameters,
    tournament,
)
from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS, Expansion
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.core.scores import Population, Scores

CROSSOVER_RATE = 0.8
MUTATION_RATE, DIVERSIFYING_RATE, LEAST_DIVERSITY = 0.1, 0.6, 0.5
REMOVAL_CHANCE = 0.7
PROMISING_SHARE, OTHERS_KEPT = 0.75, 0.2


class MiasakiParameters(PopulationParameters):
    population: int = Field(100, ge=2, le=100_000)
    tournament_size: int = Field(2, ge=1, le=64)
    shed_price: float = Field(1.0, gt=0)
    """The penalty per MW shed, in the unit of the costs; the paper's is a million dollars."""
    patience: int = Field(300, ge=1)
    """Stop after so many generations with no new best plan."""


class Miasaki(Generational):
    """Penalised shedding, loading-guided mutation and diversity control (Miasaki et al., 2012)."""

    Parameters = MiasakiParameters
    needs = (Expansion,)
    problem: ExpansionProblem

    def __init__(self, problem: ExpansionProblem, parameters: MiasakiParameters) -> None:
        super().__init__(problem, parameters)
        self.parameters, self.patience = parameters, parameters.patience

    def start(self, rng: Generator, evaluate: Evaluate) -> Generation:
        """Few additions, and most of them on the corridors that give most for their cost."""
        layout, merits = self.problem.layout, self.problem.merits()
        promising = merits >= np.quantile(merits, 1 - PROMISING_SHARE)
        kept = promising | (rng.random((self.size, *layout)) < OTHERS_KEPT)
        genomes = self.problem.sample(self.size, rng) * kept.reshape(self.size, -1)
        return Generation(Population(genomes, evaluate(genomes)))

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        parents = state.population
        pairs = tournament(
            self._penalised(parents), self.parameters.tournament_size, 2 * self.size, rng
        )
        mothers, fathers = parents.genomes[pairs.reshape(2, -1)]
        crossed = one_point_crossover(self.problem.layout, mothers, fathers, rng)
        children = np.where(rng.random((self.size, 1)) < CROSSOVER_RATE, crossed, mothers)
        diversity = len({genome.tobytes() for genome in parents.genomes}) / self.size
        rate = DIVERSIFYING_RATE if diversity < LEAST_DIVERSITY else MUTATION_RATE
        if len(mutants := np.flatnonzero(rng.random(self.size) < rate)):
            children[mutants] = self._mutated(children[mutants], rng, evaluate)
        offspring = Population(children, evaluate(children))
        pool = Population.join(parents, offspring)
        elite = pool[self._penalised(pool).order()[:2]]
        # By the penalised cost, which the elite keeps. The best feasible plan comes and goes.
        before, after = (self._penalised(plans).objective.min() for plans in (parents, elite))
        survivors = offspring.replaced(self._penalised(offspring).order()[-2:], elite)
        return Generation(survivors, state.number + 1, 0 if after < before else state.idle + 1)

    def _penalised(self, plans: Population) -> Scores:
        cost = (
            plans.scores.objectives + self.parameters.shed_price * plans.scores.violation[:, None]
        )
        return Scores(cost, np.zeros(len(plans)))

    def _mutated(self, genomes: Genomes, rng: Generator, evaluate: Evaluate) -> Genomes:
        evaluate.charge(len(genomes))
        for genome, loading, circuits in zip(
            genomes, self.problem.loadings(genomes), self.problem.circuits(genomes), strict=True
        ):
            self._mutate(genome, loading, circuits, rng)
        return genomes

    def _mutate(self, genome: Genome, loading: Floats, circuits: Ints, rng: Generator) -> None:
        """Remove from the least loaded quarter of the scale, or add to the most loaded."""
        layout = self.problem.layout
        plan, upper = genome.reshape(layout), self.problem.genes.upper.reshape(layout)
        kind, stage = rng.integers(layout.kinds), rng.integers(layout.stages)
        quarter = np.minimum(4 * loading, 3).astype(int)
        if rng.random() < REMOVAL_CHANCE and plan[kind, stage].any():
            at = _draw(plan[kind, stage] > 0, -quarter, rng)
            plan[kind, stage, at] -= 1
            if kind == CIRCUITS and circuits[at] == 1:
                plan[SHIFTERS:, :, at] = 0
        elif (has_room := plan[kind].sum(axis=0) < upper[kind, stage]).any():
            # The paper guides circuits alone; a shifter may go anywhere.
            at = _draw(has_room, quarter * (kind == CIRCUITS), rng)
            plan[kind, stage, at] += 1
            if kind == SHIFTERS and circuits[at] == 0:
                plan[CIRCUITS, stage, at] = min(1, upper[CIRCUITS, stage, at])


def _draw(allowed: Bools, preference: Ints, rng: Generator) -> int:
    return int(rng.choice(np.flatnonzero(allowed & (preference == preference[allowed].max()))))
