"""Scores of a batch of genomes, and the one way to compare them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from distplan.core.arrays import Bools, Floats, Genomes, Ints

Rows = slice | list[int] | Ints | Bools

NO_FLOW = 1e6
"""The violation of a plan with no load flow is at least half this, to rank it behind all others."""


def no_flow_violation(problem: object) -> float:
    """The least that its plans without a load flow have. A problem may name a lower one."""
    return float(getattr(problem, "no_flow_violation", NO_FLOW / 2))


def recorded_objective(objective: float, violation: float, no_flow_from: float) -> float:
    """For the record of a search: infinite where the plan may have had no load flow."""
    return float(objective) if violation < no_flow_from else np.inf


@dataclass(frozen=True)
class Scores:
    """`objectives[n, k]`, all minimised, and `violation[n]`, which is 0 for a feasible plan."""

    objectives: Floats
    violation: Floats

    def __len__(self) -> int:
        return len(self.violation)

    def __getitem__(self, rows: Rows) -> "Scores":
        return Scores(self.objectives[rows], self.violation[rows])

    @classmethod
    def join(cls, *parts: "Scores") -> Self:
        return cls(
            np.concatenate([part.objectives for part in parts]),
            np.concatenate([part.violation for part in parts]),
        )

    @property
    def objective(self) -> Floats:
        """The first objective: the only one, for most problems."""
        return self.objectives[:, 0]

    def beats(self, other: "Scores") -> Bools:
        """Row by row, constraint domination: less violation wins, then the objectives decide."""
        no_worse = (self.objectives <= other.objectives).all(axis=1)
        better = (self.objectives < other.objectives).any(axis=1)
        tied = self.violation == other.violation
        return (self.violation < other.violation) | (tied & no_worse & better)

    def order(self) -> Ints:
        """Rows from best to worst: by violation, then by each objective in turn. Stable."""
        return np.lexsort((*self.objectives.T[::-1], self.violation))


@dataclass(frozen=True)
class Bar:
    """What each plan of a batch must reach to be of any use to the algorithm.

    A plan clears it with at most `violation`, and at most `objective` once its own violation is
    added at `violation_price`.
    """

    objective: Floats
    violation: Floats
    violation_price: float = 0.0

    def __getitem__(self, rows: Rows) -> "Bar":
        return Bar(self.objective[rows], self.violation[rows], self.violation_price)

    @classmethod
    def matching(cls, scores: Scores) -> Self:
        """Cleared by every plan that these single-objective scores do not beat."""
        return cls(np.where(scores.violation == 0, scores.objective, np.inf), scores.violation)

    def is_missed_by(self, scores: Scores) -> Bools:
        priced = scores.objective
        if self.violation_price:
            priced = priced + self.violation_price * scores.violation
        return (priced > self.objective) | (scores.violation > self.violation)


@dataclass(frozen=True)
class Population:
    """Genomes with their scores."""

    genomes: Genomes
    scores: Scores

    def __len__(self) -> int:
        return len(self.genomes)

    def __getitem__(self, rows: Rows) -> "Population":
        return Population(self.genomes[rows], self.scores[rows])

    @classmethod
    def join(cls, *parts: "Population") -> Self:
        return cls(
            np.concatenate([part.genomes for part in parts]),
            Scores.join(*(part.scores for part in parts)),
        )

    def best(self, count: int = 1) -> "Population":
        return self[self.scores.order()[:count]]

    def distinct(self) -> "Population":
        """From best to worst, each genome once. Genomes settle ties, so order plays no part."""
        firsts = {genome.tobytes(): row for row, genome in enumerate(self.genomes)}
        plans = self[[firsts[genome] for genome in sorted(firsts)]]
        return plans[plans.scores.order()]

    def replaced(self, rows: Rows, newcomers: "Population") -> "Population":
        """A copy in which `newcomers` stand at `rows`."""
        genomes = self.genomes.copy()
        objectives, violation = self.scores.objectives.copy(), self.scores.violation.copy()
        genomes[rows] = newcomers.genomes
        objectives[rows] = newcomers.scores.objectives
        violation[rows] = newcomers.scores.violation
        return Population(genomes, Scores(objectives, violation))
