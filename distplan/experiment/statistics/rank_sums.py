"""The exact distribution of a rank sum, ties included. Midranks are doubled, to be whole numbers.

The values below the pooled median and those above it are counted apart, and those at the median
by a formula. So however many trials tie there, as at an optimum, they cost nothing.
"""

from functools import lru_cache
from math import perm

import numpy as np
from numpy.typing import NDArray

from distplan.experiment.statistics.estimates import Reals

MAX_EXACT_SIZE = 3600
"""Of m * min(m, the smaller sample), for m values on one side of the median: 60 against 60."""

Counts = NDArray[np.intp]


def is_affordable(ties: Counts, drawn: int) -> bool:
    below, _, above = _around_median(ties)
    side = max(sum(below), sum(above))
    return side * min(side, drawn) <= MAX_EXACT_SIZE


def two_sided_share(ties: Counts, drawn: int, deviation: int) -> float:
    """Of all ways to draw so many values, those whose doubled rank sum is as far from its mean.

    `ties` holds how often each distinct value occurs, in ascending order of the values.
    """
    if deviation == 0:
        return 1.0
    below, tied, above = _around_median(ties)
    n_below, n_above, total = sum(below), sum(above), int(ties.sum())
    low, high = _subset_sums(below, min(drawn, n_below)), _subset_sums(above, min(drawn, n_above))
    # Tails are added from their own ends, so that a tiny one keeps its digits.
    under = np.pad(high.cumsum(axis=1), ((0, 0), (1, 0)))
    from_on = np.pad(high[:, ::-1].cumsum(axis=1)[:, ::-1], ((0, 0), (0, 1)))

    extreme = np.zeros(len(low) + len(high))  # by how many are drawn off the median
    for from_below, ways in enumerate(low):
        from_above = np.arange(
            max(0, drawn - from_below - tied), min(len(high), drawn - from_below + 1)
        )[:, None]
        sums = np.flatnonzero(ways)
        at_median = (drawn - from_below - from_above) * (2 * n_below + tied + 1)
        to_mean = drawn * (total + 1) - at_median - 2 * from_above * (n_below + tied) - sums
        tails = (
            under[from_above, (to_mean - deviation + 1).clip(0, high.shape[1])]
            + from_on[from_above, (to_mean + deviation).clip(0, high.shape[1])]
        )
        extreme[from_below + from_above[:, 0]] += (tails * ways[sums]).sum(axis=1)

    off = n_below + n_above
    orders = sum(
        int(ways) * perm(drawn, count) * perm(total - drawn, off - count)
        for count, ways in enumerate(extreme)
        if ways
    )
    return min(1.0, orders / perm(total, off))


def _around_median(ties: Counts) -> tuple[tuple[int, ...], int, tuple[int, ...]]:
    at = int(np.searchsorted(2 * ties.cumsum(), ties.sum()))
    return tuple(ties[:at].tolist()), int(ties[at]), tuple(ties[at + 1 :].tolist())


@lru_cache(maxsize=16)
def _subset_sums(ties: tuple[int, ...], most: int) -> Reals:
    """`[size, doubled rank sum]`: how many subsets there are, of up to `most` values."""
    ranks = np.repeat(2 * np.cumsum(ties, dtype=int) - np.array(ties, int) + 1, ties).tolist()
    ways = np.zeros((most + 1, sum(ranks[len(ranks) - most :]) + 1))
    ways[0, 0] = 1
    for seen, rank in enumerate(ranks):
        sizes = min(seen + 1, most)
        reach = sum(ranks[seen - sizes + 1 : seen]) + 1
        ways[1 : sizes + 1, rank : rank + reach] += ways[:sizes, :reach]
    return ways
