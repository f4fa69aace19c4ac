"""The whole network in pandapower, intact or after an outage. Imports it: load late."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from distplan.audit.batches import acting_regulators, solve_batches
from distplan.audit.circuit import Circuit
from distplan.audit.intact import Intact
from distplan.audit.outages import Outage, Tie, shares_left
from distplan.audit.pandapower_flows import solve_situations
from distplan.audit.situations import Columns, RegulatedUnits, Situation, Solution
from distplan.core.arrays import Floats
from distplan.core.work import announce
from distplan.io.pandapower.file import Net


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
