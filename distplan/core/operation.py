"""How a network is operated: the states it must carry, its limits, and its tap control."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.core.network import Buses, Line, Transformer

BandEdge = Literal[-1, 0, 1]
"""Where regulated buses rest: at the bottom of their dead band, the set point, or the top."""
EDGE_WORDS = {-1: " with taps low", 0: "", 1: " with taps high"}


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
        self,
        buses: Buses,
        load_growth: Floats | float = 1.0,
        generation_growth: Floats | float = 1.0,
    ) -> Complexes:
        """Net load by bus. The growths are factors too, that on load by bus or for all."""
        return self.drawn_kva(buses, load_growth) - self.delivered_kva(buses, generation_growth)

    def drawn_kva(self, buses: Buses, growth: Floats | float = 1.0) -> Complexes:
        """By loads, and by storage that was saved as charging."""
        if self.storage_factor is None:
            return growth * self.of_load(buses.load_kva + buses.charging_kva)
        return growth * self.of_load(buses.load_kva) + self.storage_factor * buses.charging_kva

    def delivered_kva(self, buses: Buses, growth: Floats | float = 1.0) -> Complexes:
        """By generators, and by storage that was saved as discharging."""
        kva = self.of_generation(buses)
        if self.storage_factor is None:
            return growth * (kva + self.generation_factor * buses.discharging_kva)
        return growth * kva + self.storage_factor * buses.discharging_kva

    def of_load(self, kva: Complexes) -> Complexes:
        reactive = self.load_factor if self.reactive_factor is None else self.reactive_factor
        return self.load_factor * kva.real + 1j * reactive * kva.imag

    def of_generation(self, buses: Buses) -> Complexes:
        kva = self.generation_factor * buses.generation_kva
        for factor, part in ((self.wind_factor, buses.wind_kva), (self.pv_factor, buses.pv_kva)):
            if factor is not None:
                kva = kva + (factor - self.generation_factor) * part
        return kva

    def of_plants(self, buses: Buses) -> Complexes:
        return self.generation_factor * buses.plant_kva

    def sources_pu(self, buses: Buses) -> Floats:
        """By bus, as `Buses.source_pu`."""
        if self.source_pu is None:
            return buses.source_pu
        return np.where(buses.is_source, self.source_pu, 0.0)

    def held_pu(self, buses: Buses) -> Floats:
        """By generators, as `Buses.held_pu`. With no generation, plants are off."""
        return np.where((buses.plant_kva != 0) & (self.generation_factor == 0), 0.0, buses.held_pu)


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
    held_end: int = 1
    """Of the branch. Only a line's regulator may hold the from end, 0."""

    def target_pu(self, edge: BandEdge) -> float:
        return (self.low_pu, self.set_pu, self.high_pu)[edge + 1]


@dataclass(frozen=True, kw_only=True)
class RegulatedLine(Line):
    """A line, and between it and the bus at one end a 1:1 transformer that holds that bus."""

    regulator: Transformer
    """It has no iron loss, and its taps are on the side of the bus."""
    held_end: int


@dataclass(frozen=True)
class Operation:
    conditions: list[Condition]
    normal: ElementLimits
    emergency: ElementLimits
    """After an outage."""
    regulators: list[Regulator]
    origins: list[str]
    """Sentences that say what applies, and whether the user, the file or a default gave it."""
    offered_regulators: tuple[Regulator, ...] = ()
    """Those that a plan may add."""

    @property
    def all_regulators(self) -> list[Regulator]:
        return [*self.regulators, *self.offered_regulators]

    @cached_property
    def targets(self) -> tuple[Ints, Ints, Floats]:
        """Of all regulators: their branches, their held ends, and [regulator, edge + 1]."""
        own = self.all_regulators
        places = np.array([(each.branch, each.held_end) for each in own], int).reshape(-1, 2)
        pu = np.array([(each.low_pu, each.set_pu, each.high_pu) for each in own]).reshape(-1, 3)
        return places[:, 0], places[:, 1], pu

    @property
    def band_edges(self) -> tuple[BandEdge, ...]:
        """Those at which a plan must hold."""
        return (-1, 1) if self.regulators or self.offered_regulators else (0,)
