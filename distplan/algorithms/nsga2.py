"""NSGA-II (Deb et al., 2002), with the parameters of Vijayakumar (2012), section 5.

Real genes get its usual operators. Those would tear a plan of whole-numbered genes apart, so
there an offspring is one of the problem's own moves away from its parent.
"""

import numpy as np
from numpy.random import Generator
from pydantic import Field

from distplan.algorithms.shared.generational import Generation, Generational, PopulationParameters
from distplan.algorithms.shared.local import neighbourhood_of, plan_by_hand
from distplan.algorithms.shared.paced import Paced, PacedRepair
from distplan.core.abilities.search import RulesOfThumb
from distplan.core.algorithm import Evaluate
from distplan.core.arrays import Floats, Genomes, Ints
from distplan.core.problem import Genes, Problem
from distplan.core.scores import Population, Scores


class Nsga2Parameters(PopulationParameters):
    population: int = Field(50, ge=2, le=100_000)
    generations: int = Field(100, ge=1)
    crossover_rate: float = Field(0.9, ge=0, le=1)
    mutation_rate: float = Field(0.1, ge=0, le=1)
    """Per gene."""
    distribution_index: float = Field(20.0, ge=0)
    """Of crossover and mutation. The larger, the nearer offspring stay to their parents."""


class Nsga2(Generational):
    """A front of plans, by non-dominated sorting and crowding (Deb et al., 2002)."""

    Parameters = Nsga2Parameters
    trades_off = True

    def __init__(self, problem: Problem, parameters: Nsga2Parameters) -> None:
        super().__init__(problem, parameters)
        self.parameters, self.generations = parameters, parameters.generations
        self._moved = Paced(neighbourhood_of(problem).neighbours)
        self._repaired = PacedRepair(problem)

    def start(self, rng: Generator, evaluate: Evaluate) -> Generation:
        problem = self.problem
        plans = [plan_by_hand(problem, evaluate)] if isinstance(problem, RulesOfThumb) else []
        plans.append(super().start(rng, evaluate).population)
        return Generation(self._survivors(Population.join(*plans)))

    def step(self, state: Generation, rng: Generator, evaluate: Evaluate) -> Generation:
        parents, genes = state.population, self.problem.genes
        chosen = parents.genomes[_tournaments(parents.scores, self.size + self.size % 2, rng)]
        if genes.lower.dtype.kind == "f":
            children = self._mutated(self._crossed(chosen, genes, rng), genes, rng)[: self.size]
        else:
            children = self._moved(chosen[: self.size], rng, evaluate)
            children[::2] = self._repaired(children[::2].copy(), rng, evaluate)
        known = {genome.tobytes() for genome in parents.genomes}
        children = children[[child.tobytes() not in known for child in children]]
        state = self.accept(state, Population(children, evaluate(children)))
        return Generation(state.population, state.number + 1)

    def accept(self, state: Generation, migrants: Population) -> Generation:
        return Generation(
            self._survivors(Population.join(state.population, migrants)), state.number
        )

    def _survivors(self, pool: Population) -> Population:
        """From best to worst: by front, then by room in it. The infeasible follow, by violation."""
        import moocore

        pool = pool.distinct()
        points = pool.scores.objectives[pool.scores.violation == 0]
        front, room = np.full(len(pool), len(pool)), np.zeros(len(pool))
        front[: len(points)] = (
            moocore.pareto_rank(points) if points.size > len(points) else range(len(points))
        )
        for number in np.unique(np.sort(front[: len(points)])[: self.size]):
            members = np.flatnonzero(front[: len(points)] == number)
            room[members] = _crowding(points[members])
        return pool[np.lexsort((-room, front))[: self.size]]

    def _crossed(self, parents: Genomes, genes: Genes, rng: Generator) -> Genomes:
        """Simulated binary crossover (Deb and Agrawal, 1995), in its form for bounded genes."""
        pairs, power = parents.reshape(2, -1, len(genes)), self.parameters.distribution_index + 1
        low, high = np.sort(pairs, axis=0)
        gap, draws = np.maximum(high - low, 1e-300), rng.random(low.shape)
        with np.errstate(over="ignore"):
            outside = (1 + 2 * np.array([low - genes.lower, genes.upper - high]) / gap) ** -power
        share = draws * (2 - outside)
        spread = np.where(share <= 1, share, 1 / (2 - share)) ** (1 / power)
        children = (low + high + np.array([-1, 1])[:, None, None] * spread * gap) / 2
        children = np.where(rng.random(low.shape) < 0.5, children, children[::-1])
        crosses = rng.random((len(low), 1)) < self.parameters.crossover_rate
        children = np.where(crosses & (rng.random(low.shape) < 0.5), children, pairs)
        return children.reshape(parents.shape).clip(genes.lower, genes.upper)

    def _mutated(self, genomes: Genomes, genes: Genes, rng: Generator) -> Genomes:
        """Polynomial mutation (Deb and Goyal, 1996)."""
        span, power = genes.upper - genes.lower, self.parameters.distribution_index + 1
        rises, draws = rng.random(genomes.shape) < 0.5, rng.random(genomes.shape)
        room = np.where(rises, genes.upper - genomes, genomes - genes.lower) / np.where(
            span, span, 1
        )
        steps = (1 - (draws + (1 - draws) * (1 - room) ** power) ** (1 / power)) * span
        steps *= np.where(rises, 1, -1) * (
            rng.random(genomes.shape) < self.parameters.mutation_rate
        )
        return (genomes + steps).clip(genes.lower, genes.upper)


def _tournaments(ranked: Scores, count: int, rng: Generator) -> Ints:
    """Of two plans each, dealt from shuffles. The population is in order, so the first wins."""
    shuffles = [rng.permutation(len(ranked)) for _ in range(2 * count // len(ranked) + 1)]
    return np.concatenate(shuffles)[: 2 * count].reshape(count, 2).min(axis=1)


def _crowding(points: Floats) -> Floats:
    """The size of the box between each point's neighbours; infinite at the ends."""
    room = np.zeros(len(points))
    for values in points.T:
        order = np.argsort(values, kind="stable")
        room[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1.0)
        room[order[[0, -1]]] = np.inf
    return room
