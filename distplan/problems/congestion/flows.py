"""Load flows of a network for given outputs of its generators."""

from dataclasses import replace

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats
from distplan.core.generators import Generation
from distplan.core.network import Network
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.mesh import Control, Mesh, build_mesh
from distplan.physics.newton import MeshFlows, mesh_flows


def generation_mesh(generation: Generation) -> Mesh:
    mesh = build_mesh(generation.network)
    if generation.charging_kvar is not None:
        mesh.admittance[:, [0, 1], [0, 1]] += 1j * generation.charging_kvar / KVA_PER_PU
    return mesh


class Operation:
    """The network with a choice of generators that run, hold their voltage, and balance it."""

    def __init__(
        self, generation: Generation, mesh: Mesh, runs: Bools, holds: Bools, is_slack: Bools
    ) -> None:
        self._network, self._mesh, units = generation.network, mesh, generation.generators
        buses = self._network.buses
        self.at_bus = at = np.array([buses.position[each.bus_id] for each in units])
        self.slacks = np.flatnonzero(is_slack)
        set_pu, q_mvar, *q_limits = np.array(
            [(each.v_set_pu, each.q_mvar, each.q_min_mvar, each.q_max_mvar) for each in units]
        ).T
        self._is_plant, self._delivers, self._q_mvar = set_pu > 0, runs & ~is_slack, q_mvar
        holds, held_pu = holds & self._is_plant, buses.held_pu.astype(float)
        held_pu[at[holds][::-1]] = set_pu[holds][::-1]  # the first at a bus prevails
        q_range = []
        for own_kvar, mvar, sign in zip(
            (buses.q_min_kvar, buses.q_max_kvar), q_limits, (-1, 1), strict=True
        ):
            kvar = np.where(buses.held_pu > 0, own_kvar, 0.0)
            kvar += 1000.0 * np.bincount(at[holds], mvar[holds], len(buses))
            q_range.append(np.where(generation.reactive_limits, kvar, sign * np.inf))
        sharing = np.bincount(at[is_slack], minlength=len(buses))
        self.control, self._sharing = Control(held_pu, sharing > 0, *q_range), sharing[at[is_slack]]
        self.start_pu: Complexes | None = None

    def start_at(
        self, circuits: Floats, output_mw: Floats, load_kva: Complexes, guess_pu: Complexes | None
    ) -> bool:
        """Later flows start from this state's. Tells whether it has one."""
        found = []
        for self.start_pu in (None, guess_pu)[: 1 + (guess_pu is not None)]:
            flows = self.solve(circuits, output_mw[None], load_kva[None])[0]
            found += [flows.voltage_pu[0]] * int(flows.converged[0])
        # Of two solutions, the one with the higher voltages is that at which a network runs.
        self.start_pu = max(found, key=lambda pu: abs(pu).sum().round(3), default=None)
        return bool(found)

    def solve(
        self, circuits: Floats, output_mw: Floats, load_kva: Complexes
    ) -> tuple[MeshFlows, Floats]:
        """With the output of the slacks, [plan, slack]. Those at one bus share it equally."""
        kva, plant_kva = self._injections(output_mw, load_kva)
        mesh, at = self._mesh, self.at_bus[self.slacks]
        flows = mesh_flows(mesh, self.control, circuits, kva, plant_kva, self.start_pu)
        vm_pu = self.control.held_pu[at]
        gain = mesh.current_share[at].real * (vm_pu - 1)
        gain += mesh.impedance_share[at].real * (vm_pu**2 - 1)
        others_kw = kva[:, at].real + (kva[:, at] - plant_kva[:, at]).real * gain
        return flows, (flows.injection_kva[:, at].real - others_kw) / 1000 / self._sharing

    def lacking_mw(self, output_mw: Floats, load_kva: Complexes) -> float:
        """What is left to the slacks, losses aside."""
        return float(self.drawn_mw(output_mw, load_kva).sum())

    def drawn_mw(self, output_mw: Floats, load_kva: Complexes) -> Floats:
        """By bus, at nominal voltage and without the slacks."""
        kva = self._injections(output_mw[None], load_kva[None])[0][0]
        return np.asarray((self._network.buses.shunt_kva - kva).real / 1000)

    def as_network(self, output_mw: Floats, load_kva: Complexes) -> Network:
        """With the generators as part of it."""
        buses, (held_pu, is_slack, q_min_kvar, q_max_kvar) = self._network.buses, self.control
        kva, plant_kva = self._injections(output_mw[None], load_kva[None])
        buses = replace(
            buses,
            source_pu=held_pu * is_slack,
            held_pu=held_pu * ~is_slack,
            q_min_kvar=q_min_kvar,
            q_max_kvar=q_max_kvar,
            load_kva=load_kva,
            generation_kva=kva[0] + load_kva + buses.storage_kva,
            plant_kva=plant_kva[0],
        )
        return replace(self._network, buses=buses)

    def _injections(self, output_mw: Floats, load_kva: Complexes) -> tuple[Complexes, Complexes]:
        """[plan, bus], without the slacks: all, and the part of the plants."""
        buses, units, plants = self._network.buses, self._delivers, self._delivers & self._is_plant
        kva = buses.generation_kva - buses.storage_kva - load_kva
        output_kva = 1000 * (output_mw + 1j * self._q_mvar)
        np.add.at(kva.T, self.at_bus[units], output_kva[:, units].T)
        if not buses.is_voltage_dependent.any():
            return kva, buses.plant_kva[None]
        plant_kva = np.tile(buses.plant_kva, (len(kva), 1))
        np.add.at(plant_kva.T, self.at_bus[plants], output_kva[:, plants].T)
        return kva, plant_kva
