"""A network's protection and failure data, and the indices that follow for any switching."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints, Records
from distplan.core.network import Network
from distplan.physics.reliability import RISK, interruptions
from distplan.physics.topology import branch_ends
from distplan.problems.shared.reliability.exposure import ASSUMED, Exposure
from distplan.problems.shared.reliability.protection import assume_protection

HOURS_A_YEAR = 8760
KINDS = tuple(ASSUMED)
INDEX_NAMES = ("saifi", "saidi_h", "caidi_h", "asai", "ens_kwh", "aens_kwh")
FACTORS = ("line_rate", "transformer_rate", "repair_time", "switching_time")


@dataclass(frozen=True)
class Supply:
    network: Network
    exposure: Exposure
    devices: Ints
    """[branch, end]"""
    amounts: Floats
    """[branch, kind]: km of line, km of cable, and transformers."""
    replaces_transformers: bool = False

    @classmethod
    def of_network(cls, network: Network, exposure: Exposure) -> Self:
        devices, amounts, assumptions = assume_protection(network)
        exposure = replace(exposure, assumptions=[*exposure.assumptions, *assumptions])
        return cls(network, exposure, devices, amounts)

    def failure_modes(self, factors: Floats) -> tuple[Floats, Floats, Floats]:
        """[sample, kind]: the rate, and the hours to switch and to repair, under `FACTORS`."""
        data = np.array([self.exposure.components[kind] for kind in KINDS]).T
        rate, repair_h, replacement_h, switching_h = data
        repair_h[-1] = replacement_h[-1] if self.replaces_transformers else repair_h[-1]
        repair_h = repair_h * factors[:, 2:3]
        return (
            rate * factors[:, [0, 0, 1]],
            np.minimum(switching_h * factors[:, 3:], repair_h),
            repair_h,
        )

    def by_bus(self, states: Ints, factors: Floats | None = None) -> Floats:
        """[plan, failures or hours a year, bus]. `factors[plan, factor]` scale the data."""
        risks = self._given_risks if factors is None else self._risks(factors)
        return interruptions(*self._graph, risks, np.ascontiguousarray(states, np.int32))

    def indices(self, by_bus: Floats, among: Bools | None = None) -> Floats:
        """[plan, INDEX_NAMES], over the buses that are supplied."""
        counts = ~np.isnan(by_bus[:, 0]) & (True if among is None else among)
        failures, hours = np.where(counts, by_bus.swapaxes(0, 1), 0.0)
        customers = (counts * self.exposure.customers).sum(axis=1).clip(min=1e-300)
        saifi, saidi = (
            (x * self.exposure.customers).sum(axis=1) / customers for x in (failures, hours)
        )
        ens, caidi = (hours * self.exposure.average_kw).sum(axis=1), saidi / saifi.clip(min=1e-300)
        aens = np.where(customers > 1e-300, ens, 0.0) / customers
        return np.column_stack([saifi, saidi, caidi, 1 - saidi / HOURS_A_YEAR, ens, aens])

    def saidi_h(self, states: Ints) -> Floats:
        return self.indices(self.by_bus(states))[:, 1]

    @cached_property
    def _graph(self) -> tuple[Ints, Bools]:
        return branch_ends(self.network), self.network.buses.is_source

    @cached_property
    def _given_risks(self) -> Records:
        return self._risks(np.ones((1, len(FACTORS))))

    def _risks(self, factors: Floats) -> Records:
        rate, switching_h, repair_h = self.failure_modes(factors)
        risks = np.zeros((len(factors), len(self.amounts)), RISK)
        risks["device"], risks["rate"] = self.devices, rate @ self.amounts.T
        risks["switched_h"] = rate * switching_h @ self.amounts.T
        risks["waited_h"] = rate * (repair_h - switching_h) @ self.amounts.T
        return risks
