"""Rank tests. Lower is better, and infinite objectives tie for last place."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from distplan.experiment.statistics import rank_sums
from distplan.experiment.statistics.estimates import Reals

SIGNIFICANCE = 0.05
TIE_DIGITS = 10
"""Objectives that agree this far differ only by the order in which their terms were added."""
MAX_ENUMERATED = 500_000
"""Vectors of rank sums that Friedman's exact test may go through."""
RANDOM_PERMUTATIONS = 9999


@dataclass(frozen=True)
class Friedman:
    mean_ranks: Reals
    statistic: float
    p_value: float
    is_exact: bool


def pooled_ranks(samples: Sequence[Reals]) -> list[Reals]:
    """The rank of each value among those of all the samples. Ties share their mean rank."""
    rounded = [float(f"{value:.{TIE_DIGITS}g}") for value in np.concatenate(samples)]
    return np.split(stats.rankdata(rounded), np.cumsum([len(sample) for sample in samples])[:-1])


def rank_test(first: Reals, second: Reals) -> tuple[float, float]:
    """Mann and Whitney's two-sided p, and Vargha and Delaney's A: the chance that `first` wins.

    p is exact where that is affordable, and otherwise the normal approximation corrected for ties.
    """
    _, groups, ties = np.unique(
        np.concatenate([first, second]), return_inverse=True, return_counts=True
    )
    doubled_ranks = (2 * ties.cumsum() - ties + 1)[groups]
    excess = int(doubled_ranks[: len(first)].sum()) - len(first) * (len(groups) + 1)
    chance = 0.5 - excess / (2 * len(first) * len(second))
    if rank_sums.is_affordable(ties, smaller := min(len(first), len(second))):
        return rank_sums.two_sided_share(ties, smaller, abs(excess)), chance
    return float(stats.mannwhitneyu(first, second, method="asymptotic").pvalue), chance


def holm(p_values: Sequence[float], family_size: int) -> Reals:
    """Holm's adjusted p-values. Members of the family that were not tested count as p = 1."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * (family_size - np.arange(len(order)))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def friedman(scores: Reals) -> Friedman:
    """Friedman's test of `scores[instance, contender]`, corrected for ties.

    p is the share of the permutations within instances that give as large a statistic: of all
    where that is affordable, and otherwise of a seeded sample. Chi-squared needs many instances.
    """
    ranks = stats.rankdata(scores, axis=1)
    contenders = scores.shape[1]
    centred = (2 * ranks - contenders - 1).astype(np.int64)  # doubled, and so whole
    observed = int((centred.sum(axis=0) ** 2).sum())
    if observed == 0:
        return Friedman(ranks.mean(axis=0), 0.0, 1.0, is_exact=True)
    statistic = (contenders - 1) * observed / float((centred**2).sum())
    # Sorted, so that the order of instances and of contenders decides nothing.
    rows = np.array(sorted(np.sort(centred[centred.any(axis=1)]).tolist()))
    exact = _enumerated_share(rows, observed)
    p_value = _sampled_share(rows, observed) if exact is None else exact
    return Friedman(ranks.mean(axis=0), statistic, p_value, is_exact=exact is not None)


def _enumerated_share(rows: NDArray[np.int64], observed: int) -> float | None:
    """Instance by instance. Rank sums that differ in their order alone are counted as one."""
    contenders, enumerated = rows.shape[1], 0
    sums = rows[:1]
    shares: NDArray[Any] = np.ones(1)
    for row in rows[1:]:
        enumerated += len(sums) * factorial(contenders)
        if enumerated > MAX_ENUMERATED:
            return None
        orders = np.array(list(permutations(row.tolist())))
        reached = np.sort((sums[:, None] + orders).reshape(-1, contenders))
        sums, places = np.unique(reached, axis=0, return_inverse=True)
        shares = np.bincount(places.ravel(), np.repeat(shares / len(orders), len(orders)))
    return min(1.0, float(shares[(sums**2).sum(axis=1) >= observed].sum()))


def _sampled_share(rows: NDArray[np.int64], observed: int) -> float:
    """The observed order counts as one of the sample, which keeps the test valid."""
    rng = np.random.default_rng(0)
    as_large = sum(
        int((rng.permuted(rows, axis=1).sum(axis=0) ** 2).sum()) >= observed
        for _ in range(RANDOM_PERMUTATIONS)
    )
    return (as_large + 1) / (RANDOM_PERMUTATIONS + 1)
