"""A network's protection and failure data, and the indices that follow for any switching."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints, Records
from distplan.core.network import Branch, Line, Network, Transformer
from distplan.physics.grid import Grid, build_grid
from distplan.physics.reliability import CLOSED, DISCONNECTOR, PROTECTION, RISK, interruptions
from distplan.problems.shared.reliability.exposure import ASSUMED, Exposure

HOURS_A_YEAR = 8760
CABLE_NF_PER_KM = 50.0  # an overhead line has about 10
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
        """Switches disconnect. Transformers, feeders and breakers of the user's file protect."""
        busbars = {b.to_bus for b in network.branches if isinstance(b.elements[0], Transformer)}
        devices = np.array([_devices(b, busbars, network.breakers) for b in network.branches], int)
        amounts = np.array([_amounts(branch) for branch in network.branches], float)
        assumptions = [
            *exposure.assumptions,
            "Every transformer and every feeder has a breaker, and every switch can isolate a "
            "fault. Transformers in parallel back each other up. Open lines do not fail.",
            *["Lengths are estimated from the lines' impedances."] * (not network.has_lengths),
        ]
        exposure = replace(exposure, assumptions=assumptions)
        return cls(network, exposure, devices.reshape(-1, 2), amounts.reshape(-1, len(KINDS)))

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
        return interruptions(self._grid, risks, np.ascontiguousarray(states, np.int32))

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
    def _grid(self) -> Grid:
        forms = [Branch(0, 0, ())] * (CLOSED + 1)
        grid = build_grid(self.network, forms)
        grid.forms["conducts"][CLOSED] = True
        return grid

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


def _devices(branch: Branch, busbars: set[int], breakers: frozenset[tuple[str, str]]) -> list[int]:
    element = branch.elements[0]
    if isinstance(element, Transformer):
        return [PROTECTION, DISCONNECTOR]
    ends = ("from", branch.from_bus, element.from_id), ("to", branch.to_bus, element.to_id)
    return [
        PROTECTION
        if branch.is_line and (bus in busbars or (element.id, name) in breakers)
        else DISCONNECTOR
        * (branch.switchable and (branch.opens_at_either_end or element.live_end != end))
        for end, bus, name in ends
    ]


def _amounts(branch: Branch) -> list[float]:
    amounts = [0.0, 0.0, 0.0]
    for element in branch.elements:
        if isinstance(element, Line):
            amounts[element.type.c_nf_per_km > CABLE_NF_PER_KM] += (
                element.length_km * element.parallel
            )
        elif isinstance(element, Transformer):
            amounts[2] = float(len(branch.elements) == element.parallel == 1)
    return amounts
