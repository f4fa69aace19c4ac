"""The exact distribution of a rank sum, ties included. Midranks are doubled, to be whole numbers.

The values below the pooled median and those above it are counted apart, and those at the median
by a formula. So however many trials tie there, as at an optimum, they cost nothing.
"""

from functools import lru_cache
from math import perm

import numpy as np
from numpy.typing import NDArray

from distplan.experiment.statistics.estimates import Reals

MAX_EXACT_SIZE = 51 * 51
"""Of m * min(m, the smaller sample), for m values on one side of the median.

The work grows with its square, and a report makes up to 28 tests for each instance."""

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
    under, from_on = np.zeros((2, len(high), high.shape[1] + 1))
    high.cumsum(axis=1, out=under[:, 1:])
    high[:, ::-1].cumsum(axis=1, out=from_on[:, -2::-1])

    extreme = np.zeros(len(low) + len(high))  # by how many are drawn off the median
    for from_below, ways in enumerate(low):
        sums = np.flatnonzero(ways > 0)
        left, ways_by_sum = drawn - from_below, ways[sums]
        for from_above in range(max(0, left - tied), min(len(high), left + 1)):
            at_median = (left - from_above) * (2 * n_below + tied + 1)
            to_mean = drawn * (total + 1) - at_median - 2 * from_above * (n_below + tied)
            tails = under[from_above].take(to_mean - deviation + 1 - sums, mode="clip")
            tails += from_on[from_above].take(to_mean + deviation - sums, mode="clip")
            extreme[from_below + from_above] += (tails * ways_by_sum).sum()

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
    counted = min(most, len(ranks) // 2)
    for seen, rank in enumerate(ranks if counted else []):
        sizes = min(seen + 1, counted)
        reach = sum(ranks[seen - sizes + 1 : seen]) + 1
        ways[1 : sizes + 1, rank : rank + reach] += ways[:sizes, :reach]
    for size in range(counted + 1, most + 1):  # a larger subset is what a smaller one leaves
        left = ways[len(ranks) - size][::-1]
        shift = sum(ranks) + 1 - len(left)
        ways[size, shift:] = left[: len(left) - shift]
    return ways
