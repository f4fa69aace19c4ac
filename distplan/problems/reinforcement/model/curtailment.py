"""The energy that a plan's caps take from generators, and what is paid for it."""

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.forecast import Forecast
from distplan.problems.reinforcement.model.generators import installed_kw, output_curves
from distplan.problems.reinforcement.model.measure_prices import measure_price


class Curtailment:
    def __init__(self, model: Model, forecast: Forecast) -> None:
        settings, choices = forecast.settings, model.choices
        self.price = measure_price("curtailment_price_per_kwh", forecast.inputs, settings).value
        self._zero_rows, self._row_count = model.routes["zero_row"], len(choices)
        self._rows = rows = np.flatnonzero(np.isfinite(choices["cap"]))
        years = range(settings.horizon_years + 1)
        self._kwh = np.zeros((len(years), len(rows)))
        if len(rows):
            restricted = np.flatnonzero(model.buses["restrictor"] != NONE)
            bus_of = np.zeros(len(model.routes), int)
            bus_of[model.buses["restrictor"][restricted]] = restricted
            first_rows = self._zero_rows - model.routes["options"]
            buses = bus_of[first_rows.searchsorted(rows, "right") - 1]
            percent = np.rint(100 * choices["cap"][rows]).astype(int)
            for year in years:
                hours, lost_share = output_curves(forecast, year)
                kwh = installed_kw(forecast, year).clip(min=0.0) * hours
                self._kwh[year] = kwh[buses] * lost_share[buses, percent]

    def energy_kwh(self, genome: Genome, years: range) -> Floats:
        """By year, if that network stood in each of them."""
        is_used = np.isin(self._rows, self._zero_rows + genome)
        return np.asarray(self._kwh[years][:, is_used].sum(axis=1))

    def present_costs(self, years: range, discount: Floats) -> Floats:
        """By row."""
        costs = np.zeros(self._row_count)
        costs[self._rows] = self.price * (self._kwh[years] * discount[years, None]).sum(axis=0)
        return costs
