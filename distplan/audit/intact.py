"""The intact network in many situations, as a whole. Imports pandapower: load late."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distplan.audit.batches import Batch, acting_regulators, solve_batches
from distplan.audit.circuit import Circuit
from distplan.audit.pandapower_flows import RegulatedUnits, Situation, Solution, solve_situations
from distplan.core.arrays import Floats
from distplan.core.work import announce
from distplan.io.pandapower.file import Net

SOLVERS_AGREE_PU = 1e-5


class Intact(NamedTuple):
    solution: Solution
    """pandapower's."""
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


def solve_intact(
    net: Net, circuit: Circuit, units: RegulatedUnits, situations: Sequence[Situation]
) -> list[Intact]:
    """power-grid-model goes first and finds the taps, so that pandapower needs one run, not six."""
    announce("Auditing normal operation", 0.0)
    taps = np.ones((len(situations), len(circuit.elements)))
    vm_pu = np.full((len(situations), len(circuit)), np.nan)
    batches = [circuit.intact(situation) for situation in situations]
    for at, solved in enumerate(solve_batches(batches)):
        taps[at, circuit.links], vm_pu[at] = solved.taps[0], solved.vm_pu[0]
    acting = circuit.links[acting_regulators(batches[0].nodes[0], batches[0].elements[0])]
    units = units.among(acting, net)
    started = [
        replace(situation, taps=own[len(net.line) + units.rows])
        for situation, own in zip(situations, taps, strict=True)
    ]
    # One that diverges would take all those down that share its run.
    diverges = np.isnan(vm_pu).any(axis=1)
    solutions: dict[int, Solution] = {}
    for group in (np.flatnonzero(~diverges), *np.flatnonzero(diverges)[:, None]):
        found = solve_situations(net, [started[at] for at in group], units)
        for at, solution in zip(group.tolist(), found, strict=True):
            solutions[at] = solution
            announce("Auditing normal operation", len(solutions) / len(situations))
    return [Intact(solutions[at], taps[at], vm_pu[at]) for at in range(len(situations))]
