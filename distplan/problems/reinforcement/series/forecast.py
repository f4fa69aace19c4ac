"""A forecast whose states are the case's conditions and some time steps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats
from distplan.core.network import Network
from distplan.core.operation import BandEdge, Condition
from distplan.core.profiles import CONSTANT, BusProfiles, TimeStep
from distplan.core.sums import weighted_sum
from distplan.problems.reinforcement.model.forecast import Forecast, State
from distplan.problems.reinforcement.series.duration_curves import DurationCurves


@dataclass(frozen=True)
class SeriesForecast(Forecast):
    by_bus: BusProfiles
    critical: tuple[State, ...] = ()
    """Time steps in which some network has failed. Each is then checked in every year."""

    @cached_property
    def checked(self) -> list[tuple[Condition, BandEdge]]:
        return list(dict.fromkeys((state.condition, state.edge) for state in self.critical))

    def states_in(self, year: int) -> list[State]:
        return super().states_in(year) + [State(year, *each) for each in self.checked]

    def extremes(self, years: range) -> list[State]:
        conditions = self._conditions_alone.extremes(years)
        turns = sorted({state.year for state in conditions}, reverse=True)
        steps = [State(year, *each) for year in turns for each in self.checked]
        between = [s for s in self.critical if s.year in years and s.year not in turns]
        return sorted([*conditions, *steps, *between], key=lambda state: -state.year)

    def delivered_kva(self, state: State) -> Complexes:
        if not isinstance(step := state.condition, TimeStep):
            return super().delivered_kva(state)
        buses, other = self.inputs.network.buses, self.generation_growths(state.year).other
        return step.delivered_kva(buses, other) + self._gained_by_kind_kva(step, state.year)

    def generation_kva(self, state: State) -> Complexes:
        if not isinstance(step := state.condition, TimeStep):
            return super().generation_kva(state)
        buses, other = self.inputs.network.buses, self.generation_growths(state.year).other
        kva = other * (step.of_generation(buses) - step.of_plants(buses))
        for new in self.inputs.connections:
            if new.year <= state.year:
                kva[buses.position[new.bus]] += new.generation_kva * step.generation_factor
        return kva + self._gained_by_kind_kva(step, state.year)

    def _gained_by_kind_kva(self, step: TimeStep, year: int) -> Complexes:
        """By growing faster than other generation."""
        buses, (other, wind, pv) = self.inputs.network.buses, self.generation_growths(year)
        return (wind - other) * step.of_wind(buses) + (pv - other) * step.of_pv(buses)

    def measured_output(self, year: int) -> tuple[Floats, Floats]:
        """By bus: its generators' full-load hours, and [bus, cap in per cent] the share lost."""
        factors = np.zeros((len(self._generating), len(self.by_bus.profiles.names)))
        factors[np.arange(len(factors)), self._generating] = 1.0
        steps = (self.by_bus.with_factors("", own) for own in factors)
        installed_kw = np.column_stack([self.generation_kva(State(year, s)).real for s in steps])
        hours = self._curves.hours_above(installed_kw)
        return hours[:, 0], np.divide(hours, hours[:, :1], 0 * hours, where=hours[:, :1] > 0)

    @cached_property
    def _generating(self) -> list[int]:
        for_new, _ = self.by_bus.profiles.usual("generation") or (CONSTANT, CONSTANT)
        return sorted({for_new, *self.by_bus.generation.columns.tolist()})

    @cached_property
    def _curves(self) -> DurationCurves:
        return DurationCurves(self.by_bus.profiles, self._generating)

    def solved_years(self, years: range) -> list[int]:
        """Those that are solved whole at the edges of the dead bands.

        A table of growth may have any year be the worst for some mix of load and generation.
        """
        if self.inputs.growth.from_table:
            return list(years)
        return self._conditions_alone.turning_years(years)

    @cached_property
    def _conditions_alone(self) -> Forecast:
        return Forecast(self.inputs, self.settings)

    def peak_flows_kva(self, torn: Network, on_loop: Bools) -> Floats:
        """With a bound for all time steps, so that options do not depend on the critical ones."""
        factors, own = self.by_bus.profiles.factors, self.by_bus
        draws = np.bincount(own.load.columns, abs(own.load.kva), factors.shape[1]) > 0
        feeds = np.bincount(own.generation.columns, None, factors.shape[1]) > 0
        charges = np.bincount(own.storage.columns, own.storage.kva.real, factors.shape[1]) > 0
        least, most = factors.min(axis=0), factors.max(axis=0)
        bounds = {
            "most drawn": np.where(draws | charges, most, least),
            "most fed in": np.where(feeds | ~(draws | charges), most, least),
        }
        states = tuple(State(0, own.with_factors(name, each)) for name, each in bounds.items())
        return Forecast.peak_flows_kva(replace(self, critical=states), torn, on_loop)

    @cached_property
    def loss_steps(self) -> list[tuple[TimeStep, float]]:
        """Two made-up steps, with their hours, by which a search estimates a year's losses.

        One is the mean of the steps that import, and one of those that export. Each is scaled to
        the mean square of their net demand, which is what losses go by.
        """
        profiles, net_kw = self.by_bus.profiles, self._net_demand_kw()
        steps = []
        for name, chosen in (("mean import", net_kw >= 0), ("mean export", net_kw < 0)):
            if chosen.any():
                mean, own_kw = profiles.factors[chosen].mean(axis=0), net_kw[chosen]
                scale = np.sqrt((own_kw**2).mean()) / abs(own_kw.mean()) if own_kw.any() else 1.0
                step = self.by_bus.with_factors(name, mean * scale)
                steps.append((step, float(chosen.sum() * profiles.step_hours)))
        return steps

    def _net_demand_kw(self) -> Floats:
        """By step, half way to the horizon."""
        factors, year = self.by_bus.profiles.factors, self.settings.horizon_years // 2
        units = (self.by_bus.with_factors("", unit) for unit in np.eye(factors.shape[1]))
        idle_kw = self.demand_kva(State(year, self.by_bus.with_factors("", 0 * factors[0]))).real
        by_column = [(self.demand_kva(State(year, unit)).real - idle_kw).sum() for unit in units]
        return weighted_sum(factors, by_column) + idle_kw.sum()
