"""How investments are paid for, and what later money is worth today."""

import numpy as np

from distplan.core.arrays import Floats
from distplan.problems.reinforcement.settings import ReinforcementSettings
from distplan.problems.shared.money import annuity_factor, discount_factors


class Financing:
    def __init__(self, settings: ReinforcementSettings) -> None:
        self._settings = settings
        self.discount = discount_factors(settings.discount_rate, settings.horizon_years)
        rate = settings.discount_rate
        self._annuity = annuity_factor(rate, settings.lifetime_years)
        if settings.annuity == "usual":
            # That factor is for payments at the end of each year, and ours count at its start.
            self._annuity /= 1 + rate

    def payments(self, price: float, first_year: int) -> Floats:
        """By year, from 0 to the horizon."""
        settings, years = self._settings, np.arange(len(self.discount))
        due = (first_year <= years) & (years < first_year + settings.lifetime_years)
        return due * price * self._annuity

    def present_share(self, year: int) -> float:
        """The present cost of a price of 1 in that year; beyond the horizon, 0."""
        return float(self.payments(1.0, year) @ self.discount)
