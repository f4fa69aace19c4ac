"""Load and generation in each year and state."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats
from distplan.core.network import Network
from distplan.core.operation import BandEdge, Condition
from distplan.physics.topology import summed_behind
from distplan.problems.reinforcement.model.inputs import PEAK_LOAD, Inputs
from distplan.problems.reinforcement.settings import ReinforcementSettings

_EDGES = {-1: " with taps low", 0: "", 1: " with taps high"}


class State(NamedTuple):
    year: int
    condition: Condition
    edge: BandEdge = 0

    def __str__(self) -> str:
        return f"at {self.condition.name}{_EDGES[self.edge]} in year {self.year}"


@dataclass(frozen=True)
class Forecast:
    inputs: Inputs
    settings: ReinforcementSettings

    def load_growth(self, year: int) -> Floats:
        """By bus: the factor on the load of the input."""
        settings = self.settings
        growth = (1 + settings.load_growth) ** year - 1
        on_peak = 1 - settings.off_peak_growth_share * (self.inputs.station_kva > 0)
        return (1 - settings.peak_reduction) * (1 + growth * on_peak)

    def generation_growth(self, year: int) -> float:
        return (1 + self.settings.generation_growth) ** year

    def demand_kva(self, state: State) -> Complexes:
        buses, (year, condition, _) = self.inputs.network.buses, state
        demand = condition.demand_kva(buses, self.load_growth(year), self.generation_growth(year))
        reactive = condition.reactive_factor
        for new in self.settings.connections:
            if new.year <= year:
                q_kvar = new.q_kvar * (condition.load_factor if reactive is None else reactive)
                load_kva = complex(new.p_kw * condition.load_factor, q_kvar)
                generation_kva = new.generation_kva * condition.generation_factor
                demand[buses.position[new.bus]] += load_kva - generation_kva
        return demand

    def peak(self, year: int) -> State:
        """The state in which a year's losses are costed."""
        return State(year, PEAK_LOAD)

    def states_in(self, year: int) -> list[State]:
        operation = self.inputs.operation
        return [State(year, c, edge) for c in operation.conditions for edge in operation.band_edges]

    def turning_years(self, years: range) -> list[int]:
        """The ends of each stretch of steady growth within them, the latest first."""
        steps = [new.year for new in self.settings.connections if new.year in years[1:]]
        return sorted({years[0], years[-1], *steps, *(year - 1 for year in steps)}, reverse=True)

    def extremes(self, years: range) -> list[State]:
        return [state for year in self.turning_years(years) for state in self.states_in(year)]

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
