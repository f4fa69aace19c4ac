"""Discounting."""

import numpy as np

from distplan.core.arrays import Floats


def discount_factors(rate: float, horizon_years: int) -> Floats:
    """For years 0 to the horizon, inclusive."""
    return (1 + rate) ** -np.arange(horizon_years + 1.0)


def annuity_factor(rate: float, lifetime_years: int) -> float:
    """The yearly payment that repays 1 over the lifetime."""
    return rate / (1 - (1 + rate) ** -lifetime_years) if rate else 1 / lifetime_years
