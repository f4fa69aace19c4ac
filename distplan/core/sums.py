"""Sums that come out the same on every node of a cluster."""

import numpy as np
from numpy.typing import ArrayLike

from distplan.core.arrays import Floats


def weighted_sum(values: ArrayLike, weights: ArrayLike) -> Floats:
    """Along the last axis. The last digit of `values @ weights` depends on the CPU model."""
    return np.multiply(values, weights, order="C").sum(axis=-1)
