"""A year of time steps: a few shared profiles, and how much of each stands at each bus."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints, Records
from distplan.core.network import Buses
from distplan.core.operation import Condition

Kind = Literal["load", "generation", "wind", "pv", "storage"]
CONSTANT = 0
"""The column that is 1 throughout."""
_ACTIVE_SUFFIXES = {"load": ("_pload",), "storage": ("_storage",)}


@dataclass(frozen=True, eq=False)
class Profiles:
    """Factors on the powers of the input. Every step stands for the same share of the year."""

    origin: str
    names: list[str]
    factors: Floats
    """[step, column]"""
    times: Records | None
    hours: float
    """Of the whole year."""

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def step_hours(self) -> float:
        return self.hours / len(self)

    def label(self, step: int) -> str:
        if self.times is None:
            return f"time step {step + 1}"
        return str(self.times[step].astype("datetime64[m]")).replace("T", " ")

    def named(self, kind: Kind, name: str) -> tuple[int, int] | None:
        """The columns for the active and the reactive power of an element with that profile."""
        p = self._column(name, *_ACTIVE_SUFFIXES.get(kind, ()), "") if name else None
        q = self._column(name, *["_qload"] * (kind == "load"), "_q")
        return None if p is None else (p, p if q is None else q)

    def usual(self, kind: Kind) -> tuple[int, int] | None:
        """Likewise, for one that names no profile."""
        is_generator = kind in ("wind", "pv")
        return self.named(kind, kind) or (self.usual("generation") if is_generator else None)

    def _column(self, name: str, *suffixes: str) -> int | None:
        """Letter case counts only where it tells two apart."""
        titles = (form for s in suffixes for form in (name + s, (name + s).casefold()))
        return next((self._columns[title] for title in titles if title in self._columns), None)

    @cached_property
    def _columns(self) -> dict[str, int]:
        exact = {name: at for at, name in enumerate(self.names) if at != CONSTANT}
        return {name.casefold(): at for name, at in exact.items()} | exact


class Shares(NamedTuple):
    """A sparse matrix [bus, column]: the power at a bus that follows a profile."""

    buses: Ints
    columns: Ints
    kva: Complexes

    def by_bus(self, factors: Floats, count: int) -> Complexes:
        kva = self.kva * factors[self.columns]
        real, imag = (np.bincount(self.buses, part, count) for part in (kva.real, kva.imag))
        return real + 1j * imag


@dataclass(frozen=True, eq=False)
class BusProfiles:
    profiles: Profiles
    load: Shares
    """With the storage that has no profile and was saved as charging."""
    generation: Shares
    wind: Shares
    pv: Shares
    plants: Shares
    """These three are parts of the generation."""
    storage: Shares
    """Drawn by that which has a profile."""
    discharging: Shares
    """Delivered by the rest."""
    names_by_bus: dict[str, list[str]]
    """For a network given as tables: the profile of each bus's `load`, and of its `sgen`."""

    @cached_property
    def used_columns(self) -> list[int]:
        """By any element, or by new customers."""
        own = (self.load, self.generation, self.storage, self.discharging)
        used = {column for shares in own for column in shares.columns.tolist()}
        return sorted(used.union(*self._for_new_customers) - {CONSTANT})

    @cached_property
    def _for_new_customers(self) -> list[tuple[int, int]]:
        kinds: tuple[Kind, ...] = "load", "generation"
        return [self.profiles.usual(kind) or (CONSTANT, CONSTANT) for kind in kinds]

    def at(self, step: int) -> "TimeStep":
        return self.with_factors(self.profiles.label(step), self.profiles.factors[step], step)

    def with_factors(self, name: str, factors: Floats, step: int | None = None) -> "TimeStep":
        load, generation = self._for_new_customers
        return TimeStep(
            name,
            float(factors[load[0]]),
            float(factors[generation[0]]),
            reactive_factor=float(factors[load[1]]),
            n_minus_1=False,
            step=step,
            factors=factors,
            by_bus=self,
        )


@dataclass(frozen=True, kw_only=True)
class TimeStep(Condition):
    """Each element follows its own profile. Sources and plants hold their saved voltage."""

    step: int | None
    """None for one that is made up, such as the mean of many."""
    factors: Floats = field(compare=False, repr=False)
    by_bus: BusProfiles = field(compare=False, repr=False)

    def drawn_kva(self, buses: Buses, growth: Floats | float = 1.0) -> Complexes:
        own = self.by_bus
        return growth * self._kva(own.load, buses) + self._kva(own.storage, buses)

    def delivered_kva(self, buses: Buses, growth: Floats | float = 1.0) -> Complexes:
        return growth * (self.of_generation(buses) + self._kva(self.by_bus.discharging, buses))

    def of_generation(self, buses: Buses) -> Complexes:
        return self._kva(self.by_bus.generation, buses)

    def of_wind(self, buses: Buses) -> Complexes:
        return self._kva(self.by_bus.wind, buses)

    def of_pv(self, buses: Buses) -> Complexes:
        return self._kva(self.by_bus.pv, buses)

    def of_plants(self, buses: Buses) -> Complexes:
        return self._kva(self.by_bus.plants, buses)

    def held_pu(self, buses: Buses) -> Floats:
        return buses.held_pu

    def _kva(self, shares: Shares, buses: Buses) -> Complexes:
        return shares.by_bus(self.factors, len(buses))
