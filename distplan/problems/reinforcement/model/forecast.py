"""Load and generation in each year and state."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.core.network import Network
from distplan.core.operation import EDGE_WORDS, BandEdge, Condition
from distplan.physics.topology import summed_behind
from distplan.problems.reinforcement.model.growth import LOAD, OTHER, has_power
from distplan.problems.reinforcement.model.inputs import PEAK_LOAD, Inputs
from distplan.problems.reinforcement.model.turning_years import uncovered_years
from distplan.problems.reinforcement.settings import ReinforcementSettings


class State(NamedTuple):
    year: int
    condition: Condition
    edge: BandEdge = 0

    def __str__(self) -> str:
        return f"at {self.condition.name}{EDGE_WORDS[self.edge]} in year {self.year}"


class ByKind(NamedTuple):
    """Of generation, each by bus. Plants and discharging storage count as `other`."""

    other: Floats
    wind: Floats
    pv: Floats


@dataclass(frozen=True)
class Forecast:
    inputs: Inputs
    settings: ReinforcementSettings

    def load_growth(self, year: int) -> Floats:
        """By bus: the factor on the load of the input."""
        settings, growth = self.settings, self.inputs.growth.factors(year)[LOAD] - 1
        on_peak = 1 - settings.off_peak_growth_share * (self.inputs.station_kva > 0)
        return np.asarray((1 - settings.peak_reduction) * (1 + growth * on_peak))

    def generation_growths(self, year: int) -> ByKind:
        """The factors on the generation of the input."""
        return ByKind(*self.inputs.growth.factors(year)[OTHER:])

    def demand_kva(self, state: State) -> Complexes:
        buses, (year, condition, _) = self.inputs.network.buses, state
        demand = condition.drawn_kva(buses, self.load_growth(year)) - self.delivered_kva(state)
        reactive = condition.reactive_factor
        for new in self.inputs.connections:
            if new.year <= year:
                q_kvar = new.q_kvar * (condition.load_factor if reactive is None else reactive)
                load_kva = complex(new.p_kw * condition.load_factor, q_kvar)
                generation_kva = new.generation_kva * condition.generation_factor
                demand[buses.position[new.bus]] += load_kva - generation_kva
        return demand

    def delivered_kva(self, state: State) -> Complexes:
        """By today's generators and storage."""
        buses, condition = self.inputs.network.buses, state.condition
        other, wind, pv = self.generation_growths(state.year)
        kva = condition.delivered_kva(buses, other)
        _, wind_factor, pv_factor = _generation_factors(condition)
        kva += (wind - other) * wind_factor * buses.wind_kva
        return kva + (pv - other) * pv_factor * buses.pv_kva

    def generation_kva(self, state: State) -> Complexes:
        """By bus: of static generators and new connections, but not of plants or storage."""
        buses, (year, condition, _) = self.inputs.network.buses, state
        others = replace(
            buses,
            generation_kva=buses.plant_kva,
            wind_kva=0 * buses.wind_kva,
            pv_kva=0 * buses.pv_kva,
        )
        growth = self.generation_growths(year).other
        kva = self.delivered_kva(state)
        kva -= condition.delivered_kva(others, growth)
        for new in self.inputs.connections:
            if new.year <= year:
                kva[buses.position[new.bus]] += new.generation_kva * condition.generation_factor
        return kva

    def peak(self, year: int) -> State:
        """The state in which a year's losses are costed."""
        return State(year, PEAK_LOAD)

    def states_in(self, year: int) -> list[State]:
        operation = self.inputs.operation
        return [State(year, c, edge) for c in operation.conditions for edge in operation.band_edges]

    def turning_years(self, years: range) -> list[int]:
        """Those among them in which any condition is at an extreme, the latest first."""
        return sorted({state.year for state in self.extremes(years)}, reverse=True)

    def extremes(self, years: range) -> list[State]:
        """The states in which a network must hold, to hold in all these years; the latest first."""
        steps = {new.year for new in self.inputs.connections if new.year in years[1:]}
        starts = sorted({years[0], *steps})
        stretches = [*map(range, starts, [*starts[1:], years[-1] + 1])]
        turns = {
            condition: {year for each in stretches for year in self._turns(condition, each)}
            for condition in self.inputs.operation.conditions
        }
        states = (
            s for year in sorted(set().union(*turns.values()))[::-1] for s in self.states_in(year)
        )
        return [state for state in states if state.year in turns[state.condition]]

    def _turns(self, condition: Condition, years: range) -> set[int]:
        """In years with no new connection. Steady rates are taken to be worst at either end."""
        growth = self.inputs.growth
        if not growth.from_table:
            return {years[0], years[-1]}
        load, *generation = (growth.curves[curves] for curves in self._curves_in_use)
        running = (
            -own
            for own, factor in zip(generation, _generation_factors(condition), strict=True)
            if factor
        )
        demands = np.vstack([load, *running])
        turns = uncovered_years(-demands, years)
        if len(demands) > len(load) and self._imports_less_than_another(condition):
            return turns
        return turns | uncovered_years(demands, years)

    @cached_property
    def _curves_in_use(self) -> list[Ints]:
        """For the load, and each kind of generation."""
        curve_of, grows = self.inputs.growth.curve_of, has_power(self.inputs.network.buses)
        return [np.unique(curves[own]) for curves, own in zip(curve_of, grows, strict=True)]

    def _imports_less_than_another(self, condition: Condition) -> bool:
        """In every year, since that one has no generation and is no easier in any other way."""
        buses = self.inputs.network.buses
        drawn_kva, sources_pu = condition.drawn_kva(buses), condition.sources_pu(buses)
        return any(
            not other.delivered_kva(buses).any()
            and other.n_minus_1 >= condition.n_minus_1
            and (other.sources_pu(buses) <= sources_pu).all()
            and (other.drawn_kva(buses).real >= drawn_kva.real).all()
            and (abs(other.drawn_kva(buses).imag) >= abs(drawn_kva.imag)).all()
            for other in self.inputs.operation.conditions
        )

    def peak_flows_kva(self, torn: Network, on_loop: Bools) -> Floats:
        """By branch of today's network: the most that is drawn or fed in behind it.

        One on a closed loop may have to carry what the two heaviest on such loops do.
        """
        years, network = range(self.settings.horizon_years + 1), self.inputs.network
        states = [state for state in self.extremes(years) if state.edge >= 0]
        demand_kva = np.zeros((len(torn.buses), len(states)), complex)
        demand_kva[: len(network.buses)] = np.array([*map(self.demand_kva, states)]).T
        peak_kva = abs(summed_behind(torn, demand_kva)).max(axis=1)
        peak_kva[on_loop] = 2 * peak_kva[on_loop].max(initial=0.0)
        return peak_kva[: len(network.branches)]

    def distinct(self, states: list[State]) -> list[State]:
        """Each load flow once, and those with outages first."""
        firsts: dict[tuple[bytes, float | None, int], State] = {}
        for state in states:
            held_pu = state.condition.held_pu(self.inputs.network.buses)
            by_bus = self.demand_kva(state).tobytes() + held_pu.tobytes()
            key = by_bus, state.condition.source_pu, state.edge
            if state.condition.n_minus_1 > firsts.setdefault(key, state).condition.n_minus_1:
                firsts[key] = state
        return sorted(firsts.values(), key=lambda state: not state.condition.n_minus_1)


def _generation_factors(condition: Condition) -> tuple[float, float, float]:
    """In the order of `ByKind`."""
    other, wind, pv = condition.generation_factor, condition.wind_factor, condition.pv_factor
    return other, other if wind is None else wind, other if pv is None else pv
