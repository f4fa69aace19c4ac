"""A study whose networks must also hold in every time step, and whose losses are whole years'."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from distplan.core.arrays import Floats, Genome
from distplan.core.profiles import BusProfiles
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.model.running_costs import idle_costs
from distplan.problems.reinforcement.model.schedule import Era
from distplan.problems.reinforcement.model.study import Study
from distplan.problems.reinforcement.series.critical import failures, limit_flows, new_steps
from distplan.problems.reinforcement.series.forecast import SeriesForecast
from distplan.problems.reinforcement.series.whole_years import WholeYears, YearFlow
from distplan.problems.reinforcement.settings import ReinforcementSettings


class SeriesStudy(Study):
    """Its routes and its build year are the same, whichever steps are critical."""

    forecast: SeriesForecast

    def __init__(
        self, inputs: Inputs, settings: ReinforcementSettings, by_bus: BusProfiles
    ) -> None:
        self._whole_years: WholeYears | None = None
        super().__init__(inputs, settings, SeriesForecast(inputs, settings, by_bus))

    @property
    def whole_years(self) -> WholeYears:
        if self._whole_years is None:
            self._whole_years = WholeYears(self.model, self.forecast)
        return self._whole_years

    def flows_of(self, eras: Sequence[Era]) -> tuple[list[YearFlow], list[YearFlow]]:
        """At the edges of the dead bands where eras begin and end; at the set points every year."""
        limits = [flow for years, plan in eras for flow in limit_flows(self.forecast, plan, years)]
        return limits, [YearFlow(plan, year) for years, plan in eras for year in years]

    def enlarged_by(self, eras: Sequence[Era]) -> Self | None:
        """With the steps in which those radial networks fail, unless it has them all."""
        if not (steps := self._missing_steps(eras)):
            return None
        study = copy.copy(self)
        study._add(steps)
        study._plan_from_build_year()
        return study

    def _missing_steps(self, eras: Sequence[Era]) -> list[State]:
        limits, set_points = self.flows_of(eras)
        failed = failures(self.whole_years, limits) or failures(self.whole_years, set_points)
        known = {state for era in eras for state in self.forecast.extremes(era.years)}
        return new_steps(self.forecast, failed, known)

    def _add(self, steps: list[State]) -> None:
        self.forecast = replace(self.forecast, critical=(*self.forecast.critical, *steps))

    def _first_failing_year(self) -> int | None:
        while True:
            year = super()._first_failing_year()
            quiet = self.years[:year]
            if not (quiet and (steps := self._missing_steps([Era(quiet, self.existing)]))):
                return year
            self._add(steps)

    def _yearly_costs_by_row(self) -> Floats:
        """The year's flows have all the iron loss."""
        settings = self.settings.model_copy(update={"no_load_hours": self.settings.loss_hours})
        return idle_costs(self.model, self.routes, settings)

    def _lost_kwh(self, genome: Genome, years: range) -> Floats:
        return self.whole_years.losses_kwh(genome, years)

    def _loss_costs(self, years: range) -> dict[State, float]:
        """Step by step, as a search that merges neighbouring states should merge years."""
        price = KVA_PER_PU * self.settings.energy_price_per_kwh
        return {
            State(year, step): price * hours * self.discount[year]
            for step, hours in self.forecast.loss_steps
            for year in years
            if price
        }
