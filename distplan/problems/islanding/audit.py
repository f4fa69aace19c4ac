"""The islands in pandapower. Imports it: load late."""

from dataclasses import replace

import numpy as np
import pandapower as pp

from distplan.audit.examiner import Examiner
from distplan.audit.pandapower_flows import solve_situations
from distplan.audit.situations import Situation
from distplan.core.arrays import Genome
from distplan.io.pandapower.export import planned_net
from distplan.io.pandapower.file import quietly
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.tree import NONE
from distplan.problems.islanding.emergency import Blackout

POWER_SLACK_KW = 0.01


@quietly()
def island_findings(blackout: Blackout, genome: Genome) -> list[str]:
    """Only the switchings and the smaller generators' set points come from the search."""
    islands, switching, model = blackout.islands(genome), blackout.switching, blackout.model
    leader, buses = islands.leader[0], switching.network.buses
    if not len(leaders := np.unique(leader[leader != NONE])):
        return []
    opened = blackout.openings(genome[None], islands)[0]
    planned = planned_net(switching.network, switching.network_after(np.where(opened, 0, genome)))
    net, index = planned.net, [planned.bus_index.get(name) for name in buses.ids]
    net.ext_grid.drop(net.ext_grid.index, inplace=True)
    for table in ("gen", "sgen", "storage"):
        net[table]["in_service"] = False
    net.load[net.load.filter(like="const_").columns] = 0.0
    peak = blackout.peak
    net.load["p_mw"] *= peak.load_factor
    net.load["q_mvar"] *= peak.load_factor if peak.reactive_factor is None else peak.reactive_factor
    for bus in leaders:
        pp.create_ext_grid(net, index[bus], blackout.settings.island_pu)
    for bus in np.setdiff1d(model.generators[leader[model.generators] != NONE], leaders):
        pp.create_sgen(net, index[bus], islands.output[0, bus].real, islands.output[0, bus].imag)
    (solution,) = solve_situations(net, [Situation("in the islands")])
    live = {name: at for name, at in buses.position.items() if leader[at] != NONE}
    examiner = Examiner(planned, replace(switching.network, buses=replace(buses, position=live)))
    if findings := examiner.findings(solution, model.limits):
        return findings
    output = islands.output[0] * KVA_PER_PU
    output[leaders] = solution.source_kva
    over = np.maximum(output.real - model.capacity.real * KVA_PER_PU, -output.real)
    over = np.maximum(over, abs(output.imag) - model.capacity.imag * KVA_PER_PU)
    return [
        f"in the islands: the generator at bus {buses.label(bus)} gives {output[bus].real:.1f} kW "
        f"and {output[bus].imag:.1f} kvar, beyond its capacity"
        for bus in np.flatnonzero(over > POWER_SLACK_KW)
    ]
