"""A network whose branches open and close, and what follows from one setting of them."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Genomes
from distplan.core.errors import Faults
from distplan.core.network import Network
from distplan.core.operation import Operation
from distplan.core.scores import Bar, Scores
from distplan.io.cases import Case
from distplan.io.network_files import read_network_file
from distplan.physics.grid import switched, switched_grid
from distplan.physics.radial import Flows
from distplan.physics.topology import spanning_forest
from distplan.problems.shared.inputs.cables import read_cables
from distplan.problems.shared.inputs.settings import NetworkSettings
from distplan.problems.shared.inputs.switches import with_assumed_switches
from distplan.problems.shared.inputs.table_network import read_branch_table, read_bus_table
from distplan.problems.shared.kernels.scoring import score_with
from distplan.problems.shared.operation.conditions import AS_GIVEN
from distplan.problems.shared.operation.reading import read_operation
from distplan.problems.shared.operation.states import list_states
from distplan.problems.shared.output.breaches import limit_breaches, structural_faults
from distplan.problems.shared.switching.kernels import Model, score_plans, state_flows

GENE_TYPE = np.int8
ANY_VOLTAGE_KV = 10.0  # losses and per-unit voltages do not depend on it


class ConditionFlows(NamedTuple):
    """A row for each condition: the worst over the dead bands, and the loss at the set points."""

    solved: Bools
    lowest_pu: Floats
    highest_pu: Floats
    loading: Floats
    loss_kw: Floats


class Switching:
    def __init__(self, network: Network, operation: Operation) -> None:
        self.network, self.operation, buses = network, operation, network.buses
        self.conditions, states = operation.conditions, list_states(network, operation)
        self.today = np.array([branch.closed for branch in network.branches], GENE_TYPE)
        # A transformer that is in service stays so.
        switchable = [not b.closed or (b.switchable and b.is_line) for b in network.branches]
        self.model = Model(
            switched_grid(network, operation.regulators)._replace(source_v2=states.source_v2),
            states.demand,
            states.weights,
            states.controls,
            operation.normal,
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

    def flows(self, genome: Genome) -> ConditionFlows:
        flows = state_flows(self.model, np.ascontiguousarray(genome, GENE_TYPE))
        by_condition = np.arange(len(flows.solved)).reshape(len(self.conditions), -1)
        vm_pu = flows.vm_pu[by_condition]
        return ConditionFlows(
            np.asarray(flows.solved[by_condition].all(axis=1)),
            vm_pu.min(axis=1),
            vm_pu.max(axis=1),
            flows.loading[by_condition].max(axis=1),
            flows.loss_kw[by_condition[:, 0]],
        )

    def flow(self, genome: Genome) -> Flows:
        """One row: the lowest voltages, the highest loadings and the mean loss."""
        flows, weights = self.flows(genome), [each.weight for each in self.conditions]
        worst = flows.solved.all(), flows.lowest_pu.min(axis=0), flows.loading.max(axis=0)
        return Flows(*(np.array([x]) for x in (*worst, flows.loss_kw @ weights)))

    def breaches(self, genome: Genome) -> Iterator[str]:
        if faults := list(structural_faults(self.network_after(genome))):
            yield from faults
            return
        flows, limits = self.flows(genome), self.model.limits
        for condition, solved, low, high, loading, _ in zip(self.conditions, *flows, strict=True):
            when = f"{condition.name}: " * (len(self.conditions) > 1)
            vm_pu = np.where(limits.v_min_pu - low > high - limits.v_max_pu, low, high)
            found = limit_breaches(self.network, vm_pu, loading, limits)
            yield from (
                when + breach for breach in (found if solved else ["the voltage collapses"])
            )


def read_switching(
    case: Case,
    settings: NetworkSettings,
    network: Network | None = None,
    unused_columns: Collection[str] = ("n_minus_1",),
) -> Switching:
    """Of the case's own network, unless one is given. With no conditions, it is taken as saved."""
    network = network or read_radial_network(case, settings)
    operation = read_operation(
        case, network, settings, AS_GIVEN, takes_study_cases=False, unused_columns=unused_columns
    )
    return Switching(network, operation)


def read_radial_network(case: Case, settings: NetworkSettings, keeps_dark: bool = False) -> Network:
    if case.network_file:
        network = read_network_file(case, settings.v_nom_kv or ANY_VOLTAGE_KV, keeps_dark)
    else:
        faults = Faults()
        cables = read_cables(case, faults) if case.has_table("cables") else []
        buses = read_bus_table(case, settings, (), faults)
        network, _ = read_branch_table(case, settings, buses, cables, faults)
    return with_assumed_switches(network, settings)
