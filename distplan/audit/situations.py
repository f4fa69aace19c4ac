"""What a network is solved in, and what comes of it. Workers need this, and not pandapower."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from distplan.audit.taps import TAP_CHANGER
from distplan.core.arrays import Complexes, Floats, Ints, Records

# Room for the two solvers' own tolerances, and no more.
SLACK = 1e-6

Columns = dict[tuple[str, str], Floats]


class RegulatedUnits(NamedTuple):
    rows: Ints
    """In the trafo table."""
    changers: Records

    def among(self, elements: Ints, net: Any) -> "RegulatedUnits":
        """Of a circuit, in which the transformers follow the lines."""
        is_among = np.isin(len(net.line) + self.rows, elements)
        return RegulatedUnits(self.rows[is_among], self.changers[is_among])


NO_REGULATION = RegulatedUnits(np.zeros(0, int), np.zeros(0, TAP_CHANGER))


@dataclass(frozen=True)
class Situation:
    label: str
    columns: Mapping[tuple[str, str], Floats] = field(default_factory=dict)
    """New values for whole columns, by table and column."""
    targets_pu: Floats = field(default_factory=lambda: np.zeros(0))
    """By regulator."""
    taps: Floats | float = 1.0
    """By regulated unit: where to start. A good guess saves runs."""


@dataclass(frozen=True)
class Solution:
    """Arrays follow the rows of the network's tables."""

    situation: Situation
    converged: bool
    vm_pu: Floats
    """NaN at a bus that is cut off."""
    loading_percent: dict[str, Floats]
    loss_kw: float
    resolution_kw: float
    """Powers are no more exact than this."""
    source_kva: Complexes
    """By ext_grid; empty unless pandapower solved it."""
