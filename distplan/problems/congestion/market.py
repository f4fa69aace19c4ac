"""A network after an outage, the market's dispatch, and what a redispatch does to both.

A genome holds the output of each generator that can move, and then the load shed at each bus.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Genomes
from distplan.core.errors import InputError, some
from distplan.core.network import Winding
from distplan.io.cases import Case
from distplan.io.generators import read_generation
from distplan.io.network_tables import refuse_too_many_buses
from distplan.physics.mesh import mesh_elements
from distplan.physics.newton import MeshFlows
from distplan.problems.congestion.flows import Operation, generation_mesh
from distplan.problems.congestion.limits import NO_LIMIT_MW, Limits
from distplan.problems.congestion.outages import after_outages
from distplan.problems.congestion.prices import Prices
from distplan.problems.congestion.settings import CongestionSettings

MAX_BUSES, MAX_GENES_TIMES_BUSES = 10_000, 20_000_000
"""A gradient holds a load flow for each gene."""
MW_PER_PU_OF_VOLTAGE = 1000.0  # weighs a voltage's excess against a flow's


class State(NamedTuple):
    """One row per plan."""

    converged: Bools
    voltage_pu: Complexes
    flow_mw: Floats
    """By element, at its more loaded end, in the measure of the limits."""
    output_mw: Floats
    """By generator."""
    cost: Floats
    margins: Floats
    """In MW beyond each limit, and negative within it: first the elements', then all others."""


class Market:
    def __init__(self, case: Case, settings: CongestionSettings) -> None:
        self.settings, self.generation = settings, read_generation(case, settings.reactive_limits)
        self.network, self.generators = self.generation.network, self.generation.generators
        buses, self.elements = self.network.buses, [e for _, e in mesh_elements(self.network)]
        refuse_too_many_buses(len(buses), case.name, MAX_BUSES)
        alone = [replace(b, elements=(each,)) for b, each in mesh_elements(self.network)]
        self.names = [self.network.name(branch) for branch in alone]
        self.labels = [
            name if isinstance(branch.elements[0], Winding) else self.network.label(branch)
            for branch, name in zip(alone, self.names, strict=True)
        ]
        """'3-4', but a winding has no two buses to go by."""
        self.mesh, self.load_kva = (
            generation_mesh(self.generation),
            buses.load_kva * settings.load_factor,
        )
        self.in_service, self.is_running, is_slack = after_outages(
            self.elements, self.generators, settings, case.notes
        )
        self.holds = self.is_running | settings.outage_holds_voltage
        self.operation = Operation(
            self.generation, self.mesh, self.is_running, self.holds, is_slack
        )
        self.control, self.slacks = self.operation.control, self.operation.slacks
        self.market_mw = self._intact_dispatch(case.notes) * self.is_running
        self.operation.start_at(
            self.in_service, self.market_mw, self.load_kva, self.intact.start_pu
        )
        self.limits = Limits(
            case, self.generation, self.mesh, self.control, self._supplied(), settings
        )
        self._lay_out_genes(is_slack, case.notes)
        if len(self.scheduled) * len(buses) > MAX_GENES_TIMES_BUSES:
            raise InputError(
                f"{case.name} has {len(self.scheduled):,} generators and loads to move, and "
                f"{len(buses):,} buses; the limit for their product is {MAX_GENES_TIMES_BUSES:,}"
            )
        can_move = is_slack | np.isin(np.arange(len(is_slack)), self.movable)
        self.prices = Prices(case, self.generators, self.market_mw, can_move, settings)

    def operate(self, genomes: Genomes) -> State:
        output_mw, limits = self.outputs_mw(genomes), self.limits
        flows, slack_mw = self.operation.solve(self.in_service, output_mw, self.served_kva(genomes))
        output_mw[:, self.slacks] = np.where(
            flows.converged[:, None], slack_mw, output_mw[:, self.slacks]
        )
        cost = self.prices.payments(output_mw - self.market_mw).sum(axis=1)
        shed_mw = np.ascontiguousarray(genomes[:, len(self.movable) :]).sum(axis=1)
        cost += shed_mw * (self.settings.shedding_per_mwh or 0.0)
        flow_mw, vm_pu = limits.carried_mw(flows), np.abs(flows.voltage_pu)
        margins = (
            flow_mw - limits.flow_mw,
            MW_PER_PU_OF_VOLTAGE * (limits.v_min_pu - vm_pu)[:, limits.watched],
            MW_PER_PU_OF_VOLTAGE * (vm_pu - limits.v_max_pu)[:, limits.watched],
            (self.least_mw - output_mw)[:, self.checked],
            (output_mw - self.most_mw)[:, self.checked],
        )
        stacked = np.ascontiguousarray(np.hstack(margins))
        return State(flows.converged, flows.voltage_pu, flow_mw, output_mw, cost, stacked)

    def outputs_mw(self, genomes: Genomes) -> Floats:
        """[plan, generator], with the slacks as in the market."""
        output_mw = np.tile(self.market_mw, (len(genomes), 1))
        output_mw[:, self.movable] = genomes[:, : len(self.movable)]
        return output_mw

    def served_kva(self, genomes: Genomes) -> Complexes:
        """[plan, bus]"""
        served = np.tile(self.load_kva, (len(genomes), 1))
        if self.settings.shedding_per_mwh:
            shed_kw = 1000 * genomes[:, len(self.movable) :]
            served[:, self.sheddable] *= 1 - shed_kw / self.load_kva[self.sheddable].real.clip(1e-9)
        return served

    def payments(self, change_mw: Floats) -> Floats:
        """Per hour, for changes from the market: [plan, each gene and then each slack]."""
        moved, genes = len(self.movable), len(self.scheduled)
        units, columns = (
            np.append(self.movable, self.slacks),
            np.r_[:moved, genes : len(change_mw.T)],
        )
        by_unit = np.zeros((len(change_mw), len(self.generators)))
        by_unit[:, units] = change_mw[:, columns]
        paid = change_mw * (self.settings.shedding_per_mwh or 0.0)
        paid[:, columns] = self.prices.payments(by_unit)[:, units]
        return paid

    def intact_flows(self, circuits: Floats) -> MeshFlows:
        """At the market's dispatch and load, with every generator running."""
        output_mw = np.nan_to_num(self._column("p_mw"))[None]
        return self.intact.solve(circuits, output_mw, self.network.buses.load_kva[None])[0]

    def title(self, unit: int | np.intp) -> str:
        is_alone = self.slacks.tolist() == [unit]
        return "the slack" if is_alone else f"generator {self.generators[unit].name}"

    def _column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.generators], float)

    def _intact_dispatch(self, notes: list[str]) -> Floats:
        output_mw, is_slack = self._column("p_mw"), self._column("is_slack") > 0
        every, load_kva = np.ones(len(is_slack), np.bool_), self.network.buses.load_kva
        self.intact = Operation(self.generation, self.mesh, every, every, is_slack)
        circuits, known_mw = np.ones(len(self.elements)), np.nan_to_num(output_mw)
        has_flow = self.intact.start_at(circuits, known_mw, load_kva, self.generation.start_pu)
        if np.isnan(output_mw).any() and has_flow:
            output_mw[is_slack] = self.intact.solve(circuits, known_mw[None], load_kva[None])[1][0]
        elif np.isnan(output_mw).any():
            output_mw[is_slack] = self.intact.lacking_mw(known_mw, load_kva) / is_slack.sum()
            notes.append(
                "The saved dispatch has no load flow, so the slack's market output is taken as "
                "the load less the other generation."
            )
        return output_mw

    def _supplied(self) -> Bools:
        operation, buses = self.operation, self.network.buses
        flows = operation.solve(self.in_service, self.market_mw[None], self.load_kva[None])[0]
        needed, supplied = buses.has_power, flows.supplied[0]
        needed[operation.at_bus[self.is_running]] = True
        if (needed & ~supplied).any():
            cause = "lines_out" if self.settings.lines_out else "generators_out"
            cut_off = some(np.array(buses.ids)[needed & ~supplied])
            raise InputError(f"{cause} cuts bus {cut_off} off, which no redispatch can mend")
        return np.asarray(supplied)

    def _lay_out_genes(self, is_slack: Bools, notes: list[str]) -> None:
        self.least_mw, self.most_mw = (
            self._column(name).clip(-NO_LIMIT_MW, NO_LIMIT_MW) for name in ("p_min_mw", "p_max_mw")
        )
        # The market's dispatch is a genome too, even where it breaks a generator's limits.
        low_mw = np.minimum(self.least_mw, self.market_mw)
        high_mw = np.maximum(self.most_mw, self.market_mw)
        is_free = self.is_running & ~is_slack & (self._column("is_controllable") > 0)
        is_beyond = (low_mw < self.least_mw) | (high_mw > self.most_mw)
        self.movable = np.flatnonzero(is_free & (low_mw < high_mw))
        self.checked = np.flatnonzero(is_slack | (is_free & is_beyond))
        """The generators whose limits the genes' bounds do not keep."""
        shed_mw = self.load_kva.real.clip(min=0) / 1000 * bool(self.settings.shedding_per_mwh)
        self.sheddable = np.flatnonzero(shed_mw)
        if not len(self.movable) + len(self.sheddable):
            self.sheddable = np.zeros(1, int)  # a search needs a gene, if only a fixed one
            notes.append(
                "No generator but the slack can move, so the dispatch can only be checked; "
                "shedding_per_mwh would let load be shed."
            )
        nothing = np.zeros(len(self.sheddable))
        reach_mw = 2 * abs(self.load_kva).sum() / 1000 + abs(self.market_mw).sum()
        self.lower = np.append(low_mw[self.movable].clip(min=-reach_mw), nothing)
        self.upper = np.append(high_mw[self.movable].clip(max=reach_mw), shed_mw[self.sheddable])
        self.scheduled = np.append(self.market_mw[self.movable], nothing)
