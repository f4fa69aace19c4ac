"""A network after an outage, the market's dispatch, and what a redispatch does to both.

A genome holds the output of each generator that can move, and then the load shed at each bus.
"""

from dataclasses import replace
from math import isnan
from typing import NamedTuple

import numpy as np

from distplan.core.abilities.results import NoFlow
from distplan.core.arrays import Bools, Floats, Genomes
from distplan.core.errors import Faults, InputError, some, unknown
from distplan.io.cases import Case
from distplan.io.generators import BID_COLUMNS, Generator, read_generation
from distplan.io.network_tables import refuse_too_many_buses
from distplan.io.tables import Column
from distplan.physics.mesh import Control, build_mesh, mesh_elements
from distplan.physics.newton import MeshFlows, mesh_flows
from distplan.problems.congestion.settings import CongestionSettings
from distplan.problems.shared.output.no_solution import diagnose

MAX_BUSES = 3000
MW_PER_PU_OF_VOLTAGE = 1000.0  # weighs a voltage's excess against a flow's
NO_LIMIT_MW = 1e9


class State(NamedTuple):
    """One row per plan."""

    converged: Bools
    vm_pu: Floats
    flow_mw: Floats
    """By element, at its more loaded end; in MVA if limits are."""
    output_mw: Floats
    """By generator, the slack first."""
    cost: Floats
    margins: Floats
    """In MW beyond each limit, and negative within it: first the elements', then all others."""


class Market:
    def __init__(self, case: Case, settings: CongestionSettings) -> None:
        self.settings = settings
        self.network, generators = read_generation(case)
        self.generators = _with_bids(case, generators, settings)
        buses, self.elements = self.network.buses, [e for _, e in mesh_elements(self.network)]
        refuse_too_many_buses(len(buses), case.name, MAX_BUSES)
        self.labels = [f"{element.from_id}-{element.to_id}" for element in self.elements]
        self.mesh = build_mesh(self.network)
        self.limit_mw = self.mesh.rated_current.min(axis=1).clip(max=NO_LIMIT_MW)
        self.at_bus = np.array([buses.position[each.bus_id] for each in self.generators])
        self.in_service, self.is_running = self._after_outages()
        self.control = self._control(self.is_running | settings.outage_holds_voltage)
        self.market_mw = self._column("p_mw")
        if isnan(self.market_mw[0]):
            intact = self.intact_flows(np.ones(len(self.elements)))
            if not intact.converged[0]:
                raise InputError(f"{case.name}, intact: {self.diagnosis().explanation}")
            self.market_mw[0] = self._slack_mw(intact, self._intact_kva())[0]
        self.market_mw *= self.is_running
        least_mw = np.minimum(self._column("p_min_mw"), self.market_mw)
        most_mw = np.maximum(self._column("p_max_mw"), self.market_mw)
        self.slack_range_mw = np.clip([least_mw[0], most_mw[0]], -NO_LIMIT_MW, NO_LIMIT_MW)
        self.movable = 1 + np.flatnonzero((self.is_running & (least_mw < most_mw))[1:])
        self.load_kva = buses.load_kva * settings.load_factor
        self.sheddable = np.flatnonzero((self.load_kva.real > 0) & bool(settings.shedding_per_mwh))
        nothing, price = np.zeros(len(self.sheddable)), settings.shedding_per_mwh or 0.0
        reach_mw = 2 * abs(self.load_kva).sum() / 1000 + abs(self.market_mw).sum()
        self.lower = np.append(least_mw[self.movable].clip(min=-reach_mw), nothing)
        self.upper = np.append(
            most_mw[self.movable].clip(max=reach_mw), self.load_kva[self.sheddable].real / 1000
        )
        self.scheduled = np.append(self.market_mw[self.movable], nothing)
        self.bids = np.array([self._column("bid_up"), self._column("bid_down")])
        self.gene_bids = np.hstack([self.bids[:, self.movable], np.full((2, len(nothing)), price)])
        self._refuse_what_cannot_be_solved()

    def operate(self, genomes: Genomes) -> State:
        moved, settings = len(self.movable), self.settings
        output_mw = np.tile(self.market_mw, (len(genomes), 1))
        output_mw[:, self.movable] = genomes[:, :moved]
        kva = self._injections(output_mw, self.served_kva(genomes))
        flows = mesh_flows(self.mesh, self.control, self.in_service, kva)
        output_mw[:, 0] = np.where(flows.converged, self._slack_mw(flows, kva), output_mw[:, 0])
        change_mw = output_mw - self.market_mw
        cost = (self.bids[0] * change_mw.clip(min=0) - self.bids[1] * change_mw.clip(max=0)).sum(
            axis=1
        )
        cost += np.ascontiguousarray(genomes[:, moved:]).sum(axis=1) * (
            settings.shedding_per_mwh or 0.0
        )
        flow_mw, vm_pu = self.flow_mw(flows), np.abs(flows.voltage_pu)
        watched = vm_pu[:, self.watched]
        margins = (
            flow_mw - self.limit_mw,
            MW_PER_PU_OF_VOLTAGE * (settings.v_min_pu - watched),
            MW_PER_PU_OF_VOLTAGE * (watched - settings.v_max_pu),
            (output_mw[:, :1] - self.slack_range_mw) * [-1, 1],
        )
        return State(
            flows.converged,
            vm_pu,
            flow_mw,
            output_mw,
            cost,
            np.ascontiguousarray(np.hstack(margins)),
        )

    def served_kva(self, genomes: Genomes) -> Genomes:
        """[plan, bus]"""
        served = np.tile(self.load_kva, (len(genomes), 1))
        shed_kw = 1000 * genomes[:, len(self.movable) :]
        served[:, self.sheddable] *= 1 - shed_kw / self.load_kva[self.sheddable].real
        return served

    def flow_mw(self, flows: MeshFlows) -> Floats:
        kva = flows.power_kva
        return abs(kva.real if self.settings.flow_limit == "mw" else kva).max(axis=2) / 1000

    def intact_flows(self, circuits: Floats) -> MeshFlows:
        """At the market's dispatch and load, with every generator running."""
        control = self._control(np.ones(len(self.generators), np.bool_))
        return mesh_flows(self.mesh, control, circuits, self._intact_kva())

    def diagnosis(self) -> NoFlow:
        """Of the intact network at the market's dispatch."""
        buses, control = self.network.buses, self._control(np.ones(len(self.generators), np.bool_))
        as_run = replace(
            buses,
            generation_kva=self._intact_kva()[0] + buses.load_kva + buses.storage_kva,
            held_pu=control.held_pu * ~buses.is_source,
            q_min_kvar=control.q_min_kvar,
            q_max_kvar=control.q_max_kvar,
        )
        return diagnose(replace(self.network, buses=as_run))

    def _intact_kva(self) -> Genomes:
        return self._injections(self._column("p_mw")[None], self.network.buses.load_kva[None])

    def _injections(self, output_mw: Floats, load_kva: Genomes) -> Genomes:
        """Without the slack's."""
        kva = self.network.buses.generation_kva - self.network.buses.storage_kva - load_kva
        np.add.at(kva.T, self.at_bus[1:], 1000 * output_mw[:, 1:].T)
        return kva

    def _slack_mw(self, flows: MeshFlows, kva: Genomes) -> Floats:
        return (flows.injection_kva - kva)[:, self.at_bus[0]].real / 1000

    def _column(self, name: str) -> Floats:
        return np.array([getattr(each, name) for each in self.generators], float)

    def _control(self, holds: Bools) -> Control:
        buses, at = self.network.buses, self.at_bus[holds]
        held_pu = np.zeros(len(buses))
        held_pu[at[::-1]] = self._column("v_set_pu")[holds][::-1]
        q_range = [np.full(len(buses), sign * np.inf) for sign in (-1, 1)]
        if self.settings.reactive_limits:
            names = "q_min_mvar", "q_max_mvar"
            q_range = [1000.0 * np.bincount(at, self._column(n)[holds], len(buses)) for n in names]
        return Control(held_pu, buses.is_source, *q_range)

    def _after_outages(self) -> tuple[Floats, Bools]:
        faults, in_service = Faults(), np.ones(len(self.elements))
        for name in self.settings.lines_out:
            found = [at for at, e in enumerate(self.elements) if e.answers_to(name)]
            if len(found) > 1:
                ids = some(f"'{self.elements[at].kind} {self.elements[at].id}'" for at in found)
                faults.append(f"lines_out: '{name}' could be {ids}; name one of those")
            elif not found:
                faults.append(f"lines_out: {unknown('branch', name, self.labels[:12])}")
            in_service[found] = 0
        names = [each.name for each in self.generators]
        for name in self.settings.generators_out:
            if name not in names[1:]:
                slack = "the slack cannot be out; make another generator the slack"
                cause = slack if name in names else unknown("generator", name, names)
                faults.append(f"generators_out: {cause}")
        faults.raise_if_any()
        return in_service, ~np.isin(names, self.settings.generators_out)

    def _refuse_what_cannot_be_solved(self) -> None:
        buses, supplied = self.network.buses, self.intact_flows(self.in_service).supplied[0]
        needed = buses.has_power
        needed[self.at_bus[self.is_running]] = True
        if (needed & ~supplied).any():
            cut_off = some(np.array(buses.ids)[needed & ~supplied])
            raise InputError(f"lines_out cuts bus {cut_off} off, which no redispatch can mend")
        if not len(self.scheduled):
            raise InputError(
                "no generator but the slack can move; add one, or set shedding_per_mwh"
            )
        self.watched = supplied & (self.control.held_pu == 0)


def _with_bids(
    case: Case, generators: list[Generator], settings: CongestionSettings
) -> list[Generator]:
    own = {each.name: (each.bid_up, each.bid_down) for each in generators}
    if case.has_table("bids"):
        faults = Faults()
        sheet = case.table("bids", (Column("generator", "text"), *BID_COLUMNS), faults)
        sheet.refer("generator", dict.fromkeys(own, 0), "generator", f"these: {some(own)}")
        up, down = (sheet[column.name] for column in BID_COLUMNS)
        own |= {name: (up[row], down[row]) for name, row in sheet.index("generator").items()}
        faults.raise_if_any()
    if lacking := [name for name, bids in own.items() if np.isnan(bids).any()]:
        case.notes.append(
            f"Generator {some(lacking)} has no bid, so {settings.bid_per_mwh:g} "
            f"{settings.currency}/MWh was assumed; a table of bids gives the true ones."
        )
    own = {name: tuple(np.nan_to_num(bids, nan=settings.bid_per_mwh)) for name, bids in own.items()}
    if gaining := [name for name, bids in own.items() if sum(bids) < 0]:
        raise InputError(f"the up and down bids of generator {some(gaining)} add up to less than 0")
    return [replace(g, bid_up=own[g.name][0], bid_down=own[g.name][1]) for g in generators]
