"""Rank tests. Lower is better, and infinite objectives tie for last place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from distplan.experiment.statistics.estimates import Reals

SIGNIFICANCE = 0.05
TIE_DIGITS = 10
"""Objectives that agree this far differ only by the order in which their terms were added."""


@dataclass(frozen=True)
class Friedman:
    mean_ranks: Reals
    statistic: float
    p_value: float


def pooled_ranks(samples: Sequence[Reals]) -> list[Reals]:
    """The rank of each value among those of all the samples. Ties share their mean rank."""
    rounded = [float(f"{value:.{TIE_DIGITS}g}") for value in np.concatenate(samples)]
    return np.split(stats.rankdata(rounded), np.cumsum([len(sample) for sample in samples])[:-1])


def rank_test(first: Reals, second: Reals) -> tuple[float, float]:
    """Mann and Whitney's two-sided p, and Vargha and Delaney's A: the chance that `first` wins."""
    pooled = np.concatenate([first, second])
    if (pooled == pooled[0]).all():
        return 1.0, 0.5
    if len(pooled) == 2:  # a sweep of one seed makes thousands of these
        return 1.0, float(first[0] < second[0])
    test = stats.mannwhitneyu(second, first)
    return float(test.pvalue), float(test.statistic) / (len(first) * len(second))


def holm(p_values: Sequence[float], family_size: int) -> Reals:
    """Holm's adjusted p-values. Members of the family that were not tested count as p = 1."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values)[order] * (family_size - np.arange(len(order)))
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted


def friedman(scores: Reals) -> Friedman:
    """Friedman's test of `scores[instance, contender]`, corrected for ties.

    scipy's own refuses two contenders, which is the commonest comparison.
    """
    ranks = stats.rankdata(scores, axis=1)
    freedom = scores.shape[1] - 1
    centred = ranks - ranks.mean()
    spread = (centred**2).sum()
    statistic = float(freedom * (centred.sum(axis=0) ** 2).sum() / spread) if spread else 0.0
    return Friedman(ranks.mean(axis=0), statistic, float(stats.chi2.sf(statistic, freedom)))
