"""The cables that a forest can be made of, in order of rating."""

from dataclasses import dataclass
from math import inf, pi
from typing import Self

import numpy as np

from distplan.core.arrays import Floats, Records
from distplan.core.errors import Faults
from distplan.core.network import LineType
from distplan.physics.circuits import current_pu
from distplan.problems.shared.forest.model import CABLE
from distplan.problems.shared.inputs.cables import Cable, serves
from distplan.problems.shared.inputs.settings import DesignSettings


@dataclass(frozen=True)
class Catalogue:
    """Number 0 is no cable."""

    types: list[LineType]
    per_km: Records
    price: Floats
    """Per km: [the cable that stands, the cable wanted]. Only a larger one replaces another."""

    @classmethod
    def of(cls, cables: list[Cable], settings: DesignSettings, faults: Faults) -> Self:
        kv = settings.v_nom_kv or 1.0
        cables = sorted(cables, key=lambda cable: cable.type.max_current_a)
        is_laid = [c.cost_per_km is not None and serves(c.min_kv, c.max_kv, kv) for c in cables]
        if not any(is_laid):
            in_volts = any(
                c.cost_per_km is not None and serves(c.min_kv, c.max_kv, kv / 1000) for c in cables
            )
            advice = "is v_nom_kv in volts?" if in_volts and kv >= 100 else "add one"
            fault = f"cables: none has a cost_per_m and serves {kv:g} kV; {advice}"
            faults.add_unless_unread(["cable", "cost_per_m"], fault)
        types = [LineType("", 0, 0), *(cable.type for cable in cables)]
        per_km = [
            (
                each.r_ohm_per_km / kv**2,
                each.x_ohm_per_km / kv**2,
                2e-9 * pi * settings.frequency_hz * each.c_nf_per_km * kv**2,
                current_pu(each.max_current_a, kv),
            )
            for each in types
        ]
        new = [
            inf,
            *(c.cost_per_km if laid else inf for c, laid in zip(cables, is_laid, strict=True)),
        ]
        price = np.where(np.tri(len(types), dtype=bool), inf, np.array(new, float))
        np.fill_diagonal(price[1:, 1:], 0.0)
        return cls(types, np.array(per_km, CABLE), price)

    @property
    def numbers(self) -> dict[str, int]:
        return {each.name: number for number, each in enumerate(self.types) if number}
