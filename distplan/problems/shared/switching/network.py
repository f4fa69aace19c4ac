"""A network whose branches open and close, and what follows from one setting of them."""

from collections.abc import Collection, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Genomes, Ints
from distplan.core.errors import Faults, some
from distplan.core.network import Branch, Coupler, Network
from distplan.core.operation import ElementLimits, Operation
from distplan.core.scores import Bar, Scores
from distplan.core.sums import weighted_sum
from distplan.io.cases import Case
from distplan.io.network_files import read_network_file
from distplan.physics.batch_flow import MOST_BUSES, batch_flows
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.grid import switched, switched_grid, switched_rows
from distplan.physics.network_flow import network_flows
from distplan.physics.radial import Flows, new_flows
from distplan.physics.tearing import real_buses, tear_loops
from distplan.physics.topology import spanning_forest, survey_graph
from distplan.problems.shared.inputs.cables import read_cables
from distplan.problems.shared.inputs.meshes import refuse_dense_mesh
from distplan.problems.shared.inputs.settings import NetworkSettings
from distplan.problems.shared.inputs.switches import with_assumed_switches
from distplan.problems.shared.inputs.table_network import read_branch_table, read_bus_table
from distplan.problems.shared.kernels.scoring import score_with
from distplan.problems.shared.operation.conditions import AS_GIVEN
from distplan.problems.shared.operation.reading import read_operation
from distplan.problems.shared.operation.states import each_state, list_states
from distplan.problems.shared.output.breaches import limit_breaches
from distplan.problems.shared.switching.kernels import (
    Model,
    add_state,
    graded,
    score_plans,
    state_flows,
)
from distplan.problems.shared.switching.meshed import MeshedStates, only_solved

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
    """A plan is radial if no loop that has a switch is closed. Other loops are solved as meshes."""

    def __init__(self, network: Network, operation: Operation) -> None:
        self.network, self.operation, self.conditions = network, operation, operation.conditions
        self.today = np.array([branch.closed for branch in network.branches], GENE_TYPE)
        switchable = np.array([_can_open(branch) for branch in network.branches], np.bool_)
        torn = tear_loops(network, ~switchable)
        radial = replace(torn, branches=torn.branches[: len(self.today)])
        self._real_bus, states = real_buses(torn), list_states(radial, operation)
        grid = switched_grid(radial, operation.regulators)
        self.is_source = torn.buses.is_source
        """By bus of the model, in which each loop that has no switch ends at a twin of a bus."""
        self.model = Model(
            grid._replace(source_v2=states.source_v2),
            states.demand,
            states.weights,
            states.controls,
            self._for_model(operation.normal),
            switchable,
            np.array([branch.opens_at_either_end for branch in network.branches], np.bool_),
            np.flatnonzero(~survey_graph(radial)[1]),
        )
        self.fixed_loops = np.flatnonzero((grid.ends >= len(network.buses)).any(axis=1))
        """A branch of each loop that has no switch."""
        self.mesh: MeshedStates | None = None
        """None where the plain sweep is exact."""
        if torn is not network or len(grid.couplings) or len(grid.dependence):
            refuse_dense_mesh(network)
            self.mesh = MeshedStates(torn, operation)

    def under(self, limits: ElementLimits) -> Self:
        """A copy that scores by other limits."""
        other = copy(self)
        other.operation = replace(self.operation, normal=limits)
        other.model = self.model._replace(limits=self._for_model(limits))
        return other

    def _for_model(self, limits: ElementLimits) -> ElementLimits:
        real = self._real_bus
        return ElementLimits(limits.v_min_pu[real], limits.v_max_pu[real], limits.loading)

    def network_after(self, genome: Genome) -> Network:
        states = zip(self.network.branches, genome.tolist(), strict=True)
        return replace(self.network, branches=[switched(b, state) for b, state in states])

    def survey(self, genome: Genome) -> tuple[Ints, Bools]:
        """A switch on each loop that should be open, and the buses that have no supply."""
        closed = np.flatnonzero(genome > 0)
        order = closed[np.argsort(self.model.switchable[closed], kind="stable")]
        taken, supplied = spanning_forest(self.model.grid.ends, self.is_source, order)
        is_fed = supplied[self.model.grid.ends[:, 0]]
        return np.flatnonzero((genome > 0) & ~taken & is_fed), ~supplied[: len(self.network.buses)]

    def cut_off(self, genome: Genome) -> Bools:
        """The buses that have a supply today, and none in this plan."""
        return self.survey(genome)[1] & ~self.survey(self.today)[1]

    def score(self, genomes: Genomes, bar: Bar | None = None) -> Scores:
        """By the loss in kW, averaged over the conditions. Only radial plans get a load flow."""
        genomes = genomes.astype(GENE_TYPE, copy=False)
        if self.mesh:
            return self.mesh.score(self.model, np.ascontiguousarray(genomes))
        model = self.model
        if model.controls or len(model.dark_today) or len(self.is_source) > MOST_BUSES:
            return score_with(score_plans, model, genomes, bar)
        return self._score_in_lanes(genomes)

    def _score_in_lanes(self, genomes: Genomes) -> Scores:
        model, rows = self.model, switched_rows(genomes)
        loss_kw, excess = np.zeros(len(genomes)), np.zeros(len(genomes))
        for weight, demand in zip(model.weights, model.demand, strict=True):
            add_state(model.limits, batch_flows(model.grid, rows, demand), weight, loss_kw, excess)
        violation = np.asarray(graded(excess))  # type: ignore[arg-type]
        if (has_no_flow := np.isnan(loss_kw)).any():  # these are graded by how they fail
            failed = score_with(score_plans, model, genomes[has_no_flow], None)
            loss_kw[has_no_flow], violation[has_no_flow] = failed.objective, failed.violation
        return Scores(loss_kw[:, None], violation)

    def frozen(self, genome: Genome) -> Model:
        """For the plain sweep: exact at this radial plan, and an estimate at those near it."""
        if not self.mesh:
            return self.model
        return self.model._replace(
            demand=np.nan_to_num(self.mesh.flows(genome).demand_kva) / KVA_PER_PU
        )

    def flows(self, genome: Genome) -> ConditionFlows:
        """Also of a plan that leaves a loop closed. A bus that stays dark has NaN."""
        flows = self._state_flows(np.ascontiguousarray(genome, GENE_TYPE))
        by_condition = np.arange(len(flows.solved)).reshape(len(self.conditions), -1)
        vm_pu = flows.vm_pu[by_condition, : len(self.network.buses)]
        return ConditionFlows(
            np.asarray(flows.solved[by_condition].all(axis=1)),
            vm_pu.min(axis=1),
            vm_pu.max(axis=1),
            flows.loading[by_condition].max(axis=1),
            flows.loss_kw[by_condition[:, 0]],
        )

    def _state_flows(self, genome: Genome) -> Flows:
        if self.cut_off(genome).any():
            return new_flows(len(self.model.weights), len(self.network.buses), len(genome))
        if len(self.survey(genome)[0]):
            after, operation = self.network_after(genome), self.operation
            return only_solved(network_flows(after, each_state(operation), operation.regulators))
        return (
            only_solved(self.mesh.flows(genome)) if self.mesh else state_flows(self.model, genome)
        )

    def flow(self, genome: Genome) -> Flows:
        """One row: the lowest voltages, the highest loadings and the mean loss."""
        flows, weights = self.flows(genome), [each.weight for each in self.conditions]
        worst = flows.solved.all(), flows.lowest_pu.min(axis=0), flows.loading.max(axis=0)
        return Flows(*(np.array([x]) for x in (*worst, weighted_sum(flows.loss_kw, weights))))

    def breaches(self, genome: Genome) -> Iterator[str]:
        network, cut_off = self.network, self.cut_off(genome)
        if cut_off.any():
            yield f"no supply at bus {some(np.array(network.buses.ids)[cut_off])}"
        for at in self.survey(genome)[0]:
            yield f"{network.name(network.branches[at])} closes a loop; operation must be radial"
        if cut_off.any():
            return
        flows, limits = self.flows(genome), self.operation.normal
        for condition, solved, low, high, loading, _ in zip(self.conditions, *flows, strict=True):
            when = f"{condition.name}: " * (len(self.conditions) > 1)
            vm_pu = np.where(limits.v_min_pu - low > high - limits.v_max_pu, low, high)
            vm_pu = np.where(np.isnan(vm_pu), limits.v_min_pu, vm_pu)
            found = limit_breaches(network, vm_pu, loading, limits)
            yield from (
                when + breach for breach in (found if solved else ["the voltage collapses"])
            )


def _can_open(branch: Branch) -> bool:
    """A transformer that is in service stays so."""
    is_coupler = isinstance(branch.elements[0], Coupler)
    return not branch.closed or (branch.switchable and (branch.is_line or is_coupler))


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
        has = partial(case.has_column, "branches")
        if case.place("cables") and has("r_ohm") and not has("cable"):
            case.passed_over["cables"] = "the branches give their own ohms, and name no cable"
        cables = read_cables(case, faults) if case.has_table("cables") else []
        buses = read_bus_table(case, settings, (), faults)
        network, _ = read_branch_table(case, settings, buses, cables, faults)
    return with_assumed_switches(network, settings)
