"""A network as the audit holds it, solved as saved, with its taps at their low edge."""

import numpy as np
import pandapower as pp

from distplan.audit.examiner import Examiner
from distplan.audit.operated import situation_in
from distplan.audit.standing import Check, StandingNetwork
from distplan.core.operation import ElementLimits
from distplan.io.pandapower.export import planned_net
from distplan.io.pandapower.network import read_pandapower
from distplan.problems.shared.operation.regulators import find_regulators


class Audited:
    def __init__(self, net):
        self.network = network = read_pandapower(pp.to_json(net), "grid.json", [])
        self.regulators, _ = find_regulators(network, True)
        self.planned = planned_net(network, network)
        examiner = Examiner(self.planned, network, [True] * len(network.branches))
        self.standing = StandingNetwork(self.planned, network, self.regulators, examiner)
        self.circuit, self.situation = (
            self.standing.circuit,
            situation_in("", {}, self.regulators, -1),
        )
        self.states = self.standing.solve([Check(self.situation)])
        self.outages = [each for each in self.standing.outages(set(), True) if each.ties]

    def contingencies(self, v_min_pu=0.9, loading=1.0, states=None):
        buses, branches = np.ones(len(self.network.buses)), np.ones(len(self.network.branches))
        limits = ElementLimits(v_min_pu * buses, 1.2 * buses, loading * branches)
        return self.standing.contingencies(states or self.states, limits, self.outages)
