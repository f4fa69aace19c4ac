"""The contenders on one instance, and how they compare."""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
from numpy.typing import NDArray

from distplan.experiment.statistics.estimates import Reals, evaluations_per_success
from distplan.experiment.statistics.ranks import SIGNIFICANCE, holm, pooled_ranks, rank_test

MAX_COMPARED = 8


@dataclass(frozen=True)
class Entry:
    """One contender's trials on one instance. Each array has an element for every trial."""

    contender: str
    series: str
    population: int | None
    rows: NDArray[np.intp]
    objectives: Reals
    run_lengths: Reals
    charged_evaluations: Reals
    failed: int

    @property
    def trials(self) -> int:
        return len(self.rows)

    @property
    def feasible_objectives(self) -> Reals:
        return self.objectives[np.isfinite(self.objectives)]

    @property
    def successes(self) -> int:
        return int(np.isfinite(self.run_lengths).sum())

    @property
    def median(self) -> float:
        return float(np.median(self.objectives))

    @property
    def expected_evaluations(self) -> float:
        return evaluations_per_success(self.run_lengths, self.charged_evaluations)


@dataclass(frozen=True)
class Comparison:
    first: str
    second: str
    chance_of_winning: float
    p_value: float
    adjusted_p_value: float

    @property
    def winner(self) -> str | None:
        if self.adjusted_p_value >= SIGNIFICANCE:
            return None
        return self.first if self.chance_of_winning > 0.5 else self.second


@dataclass(frozen=True)
class Contest:
    instance: str
    unit: str
    entries: list[Entry]
    """The leader first."""
    mean_ranks: dict[str, float]
    comparisons: list[Comparison]

    @property
    def best(self) -> float:
        return float(min(entry.objectives.min() for entry in self.entries))


def hold_contest(instance: str, unit: str, entries: list[Entry]) -> Contest:
    """Order by the mean rank of the trials' objectives, and then by speed; test the leaders."""
    names = [entry.contender for entry in entries]
    ranks = dict(zip(names, pooled_ranks([entry.objectives for entry in entries]), strict=True))
    mean_ranks = {name: float(ranks[name].mean()) for name in names}
    entries = sorted(entries, key=lambda e: (mean_ranks[e.contender], e.expected_evaluations))

    pairs = list(combinations([entry.contender for entry in entries[:MAX_COMPARED]], 2))
    tests = [rank_test(ranks[first], ranks[second]) for first, second in pairs]
    # The data chose which pairs to test, so the correction must count the untested ones too.
    adjusted = holm([p_value for p_value, _ in tests], comb(len(entries), 2))
    comparisons = [
        Comparison(first, second, chance, p_value, float(adjusted_p_value))
        for (first, second), (p_value, chance), adjusted_p_value in zip(
            pairs, tests, adjusted, strict=True
        )
    ]
    return Contest(instance, unit, entries, mean_ranks, comparisons)
