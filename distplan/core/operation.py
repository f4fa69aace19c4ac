"""How a network is operated: the states it must carry, its limits, and its tap control."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from distplan.core.arrays import Complexes, Floats
from distplan.core.network import Buses

BandEdge = Literal[-1, 0, 1]
"""Where regulated buses rest: at the bottom of their dead band, the set point, or the top."""


@dataclass(frozen=True)
class Condition:
    """An operating state, as factors on the powers of the input."""

    name: str
    load_factor: float
    generation_factor: float
    weight: float = 1.0
    """Its share of the time."""
    reactive_factor: float | None = None
    """On the loads' reactive power; unset, `load_factor`."""
    wind_factor: float | None = None
    pv_factor: float | None = None
    """Both unset, `generation_factor`."""
    storage_factor: float | None = None
    """On the power that storage was saved with. Unset, it is a load or a generator."""
    source_pu: float | None = None
    """Of every source; unset, each holds its own."""
    n_minus_1: bool = True
    """Whether outages must be survived in it."""

    def demand_kva(
        self, buses: Buses, load_growth: Floats | float = 1.0, generation_growth: float = 1.0
    ) -> Complexes:
        """Net load by bus. The growths are factors too, that on load by bus or for all."""
        generation_kva = self.generation_factor * generation_growth * buses.generation_kva
        return self.load_factor * load_growth * buses.load_kva + buses.storage_kva - generation_kva


class ElementLimits(NamedTuple):
    v_min_pu: Floats
    v_max_pu: Floats
    """Both by bus."""
    loading: Floats
    """Current over rating, by branch."""


@dataclass(frozen=True)
class Regulator:
    """Transformers whose taps move together, to hold the voltage of their low-voltage bus."""

    branch: int
    set_pu: float
    low_pu: float
    high_pu: float
    """The dead band, which is at least one step wide."""
    tap_side: Literal["hv", "lv"]
    lowest_tap: float
    highest_tap: float
    """The tapped winding's voltage at the end positions, over that in the network model."""

    def target_pu(self, edge: BandEdge) -> float:
        return (self.low_pu, self.set_pu, self.high_pu)[edge + 1]


@dataclass(frozen=True)
class Operation:
    conditions: list[Condition]
    normal: ElementLimits
    emergency: ElementLimits
    """After an outage."""
    regulators: list[Regulator]
    origins: list[str]
    """Sentences that say what applies, and whether the user, the file or a default gave it."""

    @property
    def band_edges(self) -> tuple[BandEdge, ...]:
        """Those at which a plan must hold."""
        return (-1, 1) if self.regulators else (0,)
