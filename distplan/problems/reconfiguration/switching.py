"""A network whose branches open and close, and what follows from one setting of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distplan.core.arrays import Genome
from distplan.core.errors import Faults
from distplan.core.network import Network
from distplan.io.cases import Case
from distplan.io.network_files import read_network_file
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import switched, switched_grid, switched_rows
from distplan.physics.radial import Flows, Limits, radial_flows
from distplan.physics.topology import spanning_forest
from distplan.problems.reconfiguration.kernels import Model
from distplan.problems.shared.cables import read_cables
from distplan.problems.shared.settings import RadialSettings
from distplan.problems.shared.breaches import limit_breaches, structural_faults
from distplan.problems.shared.table_network import read_branch_table, read_bus_table

GENE_TYPE = np.int8
ANY_VOLTAGE_KV = 10.0  # losses and per-unit voltages do not depend on it


class Switching:
    def __init__(self, case: Case, settings: RadialSettings) -> None:
        self.network = network = _read_network(case, settings)
        buses = network.buses
        self.today = np.array([branch.closed for branch in network.branches], GENE_TYPE)
        self.demand_kva = buses.demand_kva
        # A transformer that is in service stays so.
        switchable = [not b.closed or (b.switchable and b.is_line) for b in network.branches]
        self.model = Model(
            switched_grid(network),
            self.demand_kva / KVA_PER_PU,
            settings.limits,
            np.array(switchable, np.bool_),
            np.array([branch.opens_at_either_end for branch in network.branches], np.bool_),
        )
        fixed = np.flatnonzero(~self.model.switchable)
        taken, _ = spanning_forest(self.model.grid.ends, buses.is_source, fixed)
        Faults(
            f"{network.name(network.branches[at])} closes a loop on which no line has a switch"
            for at in fixed[~taken[fixed]]
        ).raise_if_any()

    def network_after(self, genome: Genome) -> Network:
        states = zip(self.network.branches, genome.tolist(), strict=True)
        return replace(self.network, branches=[switched(b, state) for b, state in states])

    def flow(self, genome: Genome) -> Flows:
        """A batch of one."""
        return radial_flows(self.model.grid, switched_rows(genome[None]), self.demand_kva)

    def breaches(self, genome: Genome) -> Iterator[str]:
        flow, limits, network = self.flow(genome), self.model.limits, self.network
        if not flow.solved[0]:
            yield from list(structural_faults(self.network_after(genome))) or [
                "the voltage collapses"
            ]
            return
        yield from limit_breaches(network, flow.vm_pu[0], flow.loading[0], limits)


def _read_network(case: Case, settings: RadialSettings) -> Network:
    if case.network_file:
        return read_network_file(case, settings.v_nom_kv or ANY_VOLTAGE_KV)
    faults = Faults()
    cables = read_cables(case, faults) if case.has_table("cables") else []
    return read_branch_table(
        case, settings, read_bus_table(case, settings, (), faults), cables, faults
    )[0]
