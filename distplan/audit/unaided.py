"""A whole network's flows and outages by power-grid-model alone, as one task for a worker."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distplan.audit.aftermath import Aftermath
from distplan.audit.batches import Batch, Solved, solve_together
from distplan.audit.circuit import NONE, Circuit
from distplan.audit.contingency import Contingencies
from distplan.audit.intact import Intact
from distplan.audit.outages import Outage
from distplan.audit.situations import Situation, Solution
from distplan.core.operation import ElementLimits
from distplan.core.work import DISPLAY, TASK_RUNNER, providing

NODES_AT_ONCE = 100_000
LOSS_RESOLUTION_KW = 1e-3


class Flows(NamedTuple):
    states: list[Intact]
    failures: tuple[list[Aftermath], int]
    """As `Contingencies.failures` has them."""


def solve_unaided(
    circuit: Circuit,
    situations: Sequence[Situation],
    has_outages: Sequence[bool],
    emergency: ElementLimits,
    outages: list[Outage],
    most_failures: int,
) -> Flows | None:
    """For a network with no `gen`. None if a situation diverges: pandapower must settle that."""
    states, step = [], max(1, NODES_AT_ONCE // len(circuit))
    for start in range(0, len(situations), step):
        some = situations[start : start + step]
        (solved,) = solve_together([Batch.stacked([circuit.intact(each) for each in some])])
        if np.isnan(solved.vm_pu).any():
            return None
        states += [
            _intact(circuit, each, Solved._make(row))
            for each, *row in zip(some, *solved, strict=True)
        ]
    studied = [state for state, has in zip(states, has_outages, strict=True) if has]
    if not (studied and outages):
        return Flows(states, ([], 0))
    with providing(DISPLAY, None), providing(TASK_RUNNER, None):
        failures = Contingencies(circuit, studied, emergency, outages).failures(most_failures)
    return Flows(states, failures)


def _intact(circuit: Circuit, situation: Situation, solved: Solved) -> Intact:
    """What is open at one end still draws a current, and has its loss."""
    elements, vm_pu = circuit.elements, np.append(solved.vm_pu, np.nan)
    at, end = np.nonzero(circuit.stubs)
    stubs, stub_pu = circuit.stubs[at, end], vm_pu[elements["ends"][at, end]]
    loading, taps = np.zeros(len(elements)), np.ones(len(elements))
    loading[circuit.links], taps[circuit.links] = solved.loading, solved.taps
    loading[at] = abs(stubs) * stub_pu / elements["rated"][at, end]
    loss_kw = 1000 * float(solved.onward.real.sum() + stubs.real @ stub_pu**2)
    by_row = np.where(circuit.node_of_row == NONE, np.nan, vm_pu[circuit.node_of_row])
    percent, unknown = circuit.by_table(100 * loading), np.zeros(0, complex)
    solution = Solution(situation, True, by_row, percent, loss_kw, LOSS_RESOLUTION_KW, unknown)
    return Intact(solution, taps, solved.vm_pu)
