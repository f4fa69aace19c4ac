"""A network whose branches open and close, and what follows from one setting of them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from distplan.core.arrays import Genome, Genomes
from distplan.core.errors import Faults
from distplan.core.network import Network
from distplan.core.operation import Condition
from distplan.core.scores import Bar, Scores
from distplan.io.cases import Case
from distplan.io.network_files import read_network_file
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import switched, switched_grid, switched_rows
from distplan.physics.radial import Flows, radial_flows
from distplan.physics.topology import spanning_forest
from distplan.problems.shared.inputs.cables import read_cables
from distplan.problems.shared.inputs.settings import RadialSettings
from distplan.problems.shared.inputs.table_network import read_branch_table, read_bus_table
from distplan.problems.shared.kernels.scoring import score_with
from distplan.problems.shared.operation.conditions import AS_GIVEN, read_conditions
from distplan.problems.shared.output.breaches import limit_breaches, structural_faults
from distplan.problems.shared.switching.kernels import Model, score_plans

GENE_TYPE = np.int8
ANY_VOLTAGE_KV = 10.0  # losses and per-unit voltages do not depend on it


class Switching:
    def __init__(
        self, network: Network, settings: RadialSettings, conditions: list[Condition] = AS_GIVEN
    ) -> None:
        self.network, self.conditions, buses = network, conditions, network.buses
        self.today = np.array([branch.closed for branch in network.branches], GENE_TYPE)
        self.demands_kva = np.array([condition.demand_kva(buses) for condition in conditions])
        # A transformer that is in service stays so.
        switchable = [not b.closed or (b.switchable and b.is_line) for b in network.branches]
        self.model = Model(
            switched_grid(network),
            self.demands_kva / KVA_PER_PU,
            np.array([condition.weight for condition in conditions]),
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

    def score(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        """By the loss in kW, averaged over the conditions."""
        return score_with(score_plans, self.model, genomes.astype(GENE_TYPE, copy=False), bar)

    def flows(self, genome: Genome) -> Flows:
        """A row for each condition."""
        rows = switched_rows(genome[None])
        each = (radial_flows(self.model.grid, rows, kva) for kva in self.demands_kva)
        return Flows(*map(np.concatenate, zip(*each, strict=True)))

    def flow(self, genome: Genome) -> Flows:
        """One row: the lowest voltages, the highest loadings and the mean loss."""
        flows = self.flows(genome)
        worst = flows.solved.all(), flows.vm_pu.min(axis=0), flows.loading.max(axis=0)
        return Flows(*(np.array([x]) for x in (*worst, flows.loss_kw @ self.model.weights)))

    def breaches(self, genome: Genome) -> Iterator[str]:
        if faults := list(structural_faults(self.network_after(genome))):
            yield from faults
            return
        flows = self.flows(genome)
        for condition, solved, vm_pu, loading, _ in zip(self.conditions, *flows, strict=True):
            when = f"{condition.name}: " * (len(self.conditions) > 1)
            found = limit_breaches(self.network, vm_pu, loading, self.model.limits)
            yield from (
                when + breach for breach in (found if solved else ["the voltage collapses"])
            )


def read_switching(case: Case, settings: RadialSettings) -> Switching:
    return Switching(
        read_radial_network(case, settings), settings, read_conditions(case) or AS_GIVEN
    )


def read_radial_network(case: Case, settings: RadialSettings) -> Network:
    if case.network_file:
        return read_network_file(case, settings.v_nom_kv or ANY_VOLTAGE_KV)
    faults = Faults()
    cables = read_cables(case, faults) if case.has_table("cables") else []
    return read_branch_table(
        case, settings, read_bus_table(case, settings, (), faults), cables, faults
    )[0]
