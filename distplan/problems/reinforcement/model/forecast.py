"""Load and generation in each year and state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.reinforcement.model.inputs import Inputs
from distplan.problems.reinforcement.settings import ReinforcementSettings


class State(NamedTuple):
    """One of a year's two extremes: peak load with no generation, or the reverse."""

    year: int
    generating: bool

    def __str__(self) -> str:
        return f"at peak {'generation' if self.generating else 'load'} in year {self.year}"


@dataclass(frozen=True)
class Forecast:
    inputs: Inputs
    settings: ReinforcementSettings

    def load_share(self, state: State) -> float:
        return self.settings.dg_state_load_share if state.generating else 1.0

    def load_factors(self, state: State) -> Floats:
        """By bus, on the load of the input."""
        settings = self.settings
        growth = (1 + settings.load_growth) ** state.year - 1
        on_peak = 1 - settings.off_peak_growth_share * (self.inputs.station_kva > 0)
        return self.load_share(state) * (1 - settings.peak_reduction) * (1 + growth * on_peak)

    def generation_factor(self, state: State) -> float:
        return (1 + self.settings.generation_growth) ** state.year if state.generating else 0.0

    def demand_kva(self, state: State) -> Complexes:
        buses = self.inputs.network.buses
        demand = buses.load_kva * self.load_factors(state) + buses.storage_kva
        demand -= buses.generation_kva * self.generation_factor(state)
        for connection in self.settings.connections:
            if connection.year <= state.year:
                bus = buses.position[connection.bus]
                demand[bus] += connection.load_kva * self.load_share(state)
                demand[bus] -= connection.generation_kva * state.generating
        return demand

    def demands_pu(self, states: list[State]) -> Complexes:
        """[state, bus]"""
        return np.array([self.demand_kva(state) for state in states]) / KVA_PER_PU

    def extremes(self, first_year: int) -> list[State]:
        """Both states at each end of every stretch of steady growth from `first_year` on."""
        horizon = self.settings.horizon_years
        steps = [c.year for c in self.settings.connections if first_year < c.year <= horizon]
        years = sorted({first_year, horizon, *steps, *(year - 1 for year in steps)}, reverse=True)
        return [State(year, generating) for year in years for generating in (False, True)]

    def design_states(self, first_year: int) -> list[State]:
        """The extremes, less those that others cover from both sides."""
        extremes = self.extremes(first_year)
        demands = {state: self.demand_kva(state) for state in extremes}
        heaviest = extremes[0]
        # The lightest state stays for its high voltages, however little it loads the lines.
        lightest = min(extremes, key=lambda state: demands[state].real.sum())

        def is_covered(state: State) -> bool:
            low, own, high = (demands[each] for each in (lightest, state, heaviest))
            between = (np.maximum(low.real, 0) <= own.real) & (own.real <= high.real)
            return bool((between & (abs(own) <= abs(high))).all())

        return [s for s in extremes if s in (heaviest, lightest) or not is_covered(s)]
