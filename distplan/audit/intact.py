"""The intact network, solved in one situation."""

from typing import NamedTuple

from distplan.audit.batches import Batch
from distplan.audit.circuit import Circuit
from distplan.audit.situations import Solution
from distplan.core.arrays import Floats

SOLVERS_AGREE_PU = 1e-5


class Intact(NamedTuple):
    solution: Solution
    """pandapower's, or else power-grid-model's again."""
    taps: Floats
    """By element of the circuit."""
    vm_pu: Floats
    """power-grid-model's, by node of the circuit; NaN if it has none."""

    def batch(self, circuit: Circuit) -> Batch:
        batch = circuit.intact(self.solution.situation)
        batch.elements["tap"] = self.taps[circuit.links]
        return batch

    def solvers_agree(self, circuit: Circuit) -> bool:
        return bool(abs(self.vm_pu - self.solution.vm_pu[circuit.rows]).max() < SOLVERS_AGREE_PU)
