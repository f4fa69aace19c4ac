"""The network after one outage, and pandapower's word on it. Imports pandapower: load late."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distplan.audit.batches import acting_regulators
from distplan.audit.circuit import Circuit
from distplan.audit.intact import Intact
from distplan.audit.outages import Outage, Tie, shares_left
from distplan.audit.pandapower_flows import Columns, RegulatedUnits, solve_situations
from distplan.core.arrays import Floats
from distplan.io.pandapower.file import Net


class Aftermath(NamedTuple):
    """One outage in one state, restored by one open point or by none."""

    outage: Outage
    tie: Tie
    state: int
    excess: float
    """Past the limits; infinite where the load flow does not converge."""
    vm_pu: Floats
    """By node; NaN at those that were left to an equivalent."""
    loading: Floats
    """By element, likewise."""


def solve_in_pandapower(
    net: Net, circuit: Circuit, units: RegulatedUnits, state: Intact, outage: Outage, tie: Tie
) -> tuple[Floats, Floats]:
    """The whole network: voltages by node, NaN if it diverges, and loadings by element."""
    situation = state.solution.situation
    closed = np.append(circuit.links, np.array(tie, int))
    elements = circuit.elements[closed]
    elements["share"] = shares_left(circuit, closed, [outage])[0]
    elements["target_pu"] = circuit.targets_pu(situation)[closed]
    units = units.among(closed[acting_regulators(state.batch(circuit).nodes[0], elements)], net)
    columns: Columns = dict(situation.columns)

    def column(table: str, name: str) -> Floats:
        return columns.setdefault((table, name), net[table][name].to_numpy(copy=True))

    for table, index in (circuit.keys[at] for at in closed[elements["share"] < 1]):
        name = "parallel" if outage.share_left else "in_service"
        row = net[table].index.get_loc(index)
        column(table, name)[row] = net[table].at[index, name] - 1 if outage.share_left else False
    for table, index in (circuit.keys[at] for at in tie):
        if table == "switch":
            column(table, "closed")[net.switch.index == index] = True
            continue
        column(table, "in_service")[net[table].index == index] = True
        column("switch", "closed")[(net.switch.et == table[0]) & (net.switch.element == index)] = 1
    switched = replace(situation, columns=columns, taps=state.taps[len(net.line) + units.rows])
    (solution,) = solve_situations(net, [switched], units)
    loading = np.zeros(len(circuit.elements))
    percent = np.concatenate([solution.loading_percent[table] for table in ("line", "trafo")])
    loading[: len(percent)] = percent / 100
    loading[outage.element] /= outage.share_left or 1.0
    return solution.vm_pu[circuit.rows], loading
