"""A pandapower network under an `Operation`. Imports pandapower: load late."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distplan.audit.situations import Columns, RegulatedUnits, Situation
from distplan.audit.taps import TAP_CHANGER
from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.core.network import Buses
from distplan.core.operation import BandEdge, Condition, Regulator
from distplan.io.pandapower.export import Key, PlannedNet


def regulated_units(planned: PlannedNet, regulators: Sequence[Regulator]) -> RegulatedUnits:
    units = [
        (index, (at, each.tap_side == "hv", each.lowest_tap, each.highest_tap))
        for at, each in enumerate(regulators)
        for _, index in planned.keys[each.branch]
    ]
    rows = planned.net.trafo.index.get_indexer([index for index, _ in units])
    return RegulatedUnits(rows, np.array([changer for _, changer in units], TAP_CHANGER))


def situation_in(
    label: str, columns: Columns, regulators: Sequence[Regulator], edge: BandEdge
) -> Situation:
    return Situation(label, columns, np.array([each.target_pu(edge) for each in regulators]))


class Restrictions(NamedTuple):
    """On generators, by row of the sgen table."""

    nodes: Ints
    caps: Floats
    """On the sum of those at its node, over their installed power; infinite if there is none."""
    q_per_p: Floats
    """NaN unless its power factor is fixed."""

    def applied(self, mva: Complexes, installed_mw: Floats, in_service: Bools) -> Complexes:
        fed_mw, most_mw = (
            np.bincount(self.nodes, mw * in_service)[self.nodes] for mw in (mva.real, installed_mw)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            allowed_mw = self.caps * most_mw
            mva = mva * np.where((fed_mw > allowed_mw) & (fed_mw > 0), allowed_mw / fed_mw, 1.0)
        q_mvar = np.where(np.isnan(self.q_per_p), mva.imag, mva.real * self.q_per_p)
        return np.asarray(mva.real + 1j * q_mvar)


class Injections:
    """The powers of loads, generators and storage, and the voltages that are held, by condition.

    A load or sgen in `first_years` is connected from that year on, and does not grow.
    """

    def __init__(
        self,
        planned: PlannedNet,
        buses: Buses,
        first_years: Mapping[Key, int] | None = None,
        restrictions: Restrictions | None = None,
    ) -> None:
        self._first_years, self._restrictions = first_years or {}, restrictions
        net = self._net = planned.net
        self._saved_mva = {
            name: (net[name].p_mw.to_numpy(float) + 1j * net[name].q_mvar.to_numpy(float))
            * net[name].scaling.to_numpy(float)
            for name in ("load", "sgen", "storage")
        }
        kinds = [str(kind) for kind in net.sgen.reindex(columns=["type"])["type"]]
        self._is_pv = np.array(["PV" in kind for kind in kinds], bool)
        self._is_wind = np.array(["Wind" in k or "WP" in k for k in kinds], bool) & ~self._is_pv
        node = {planned.bus_index[name]: at for name, at in buses.position.items()}
        self._nodes = {
            name: np.array([node.get(bus, 0) for bus in net[name].bus], int)
            for name in ("load", "sgen", "storage")
        }
        self._node_count = len(buses)
        gen = net.gen
        self._plant_mw = gen.p_mw.to_numpy(float) * gen.scaling.to_numpy(float)
        # A bus that is not the user's, such as that within an xward, is a node of its own.
        at = np.array([node.get(bus, len(buses) + row) for row, bus in enumerate(gen.bus)], int)
        running_mw = np.where(gen.in_service.to_numpy(bool), self._plant_mw, 0.0)
        self._is_plant = np.bincount(at, running_mw)[at] != 0
        self._nodes["gen"] = np.where(at < len(buses), at, 0)
        self._is_at_source = np.isin(at, np.flatnonzero(buses.is_source))

    def columns(
        self,
        condition: Condition,
        load_growth: Floats | float = 1.0,
        generation_growths: Sequence[Floats | float] = (1.0, 1.0, 1.0),
        year: int = 0,
    ) -> Columns:
        """The growths are factors, by node of the network model or for all.

        Those on generation are for other kinds, for wind and for PV.
        """
        growth, other, wind, pv = (
            np.broadcast_to(each, self._node_count) for each in (load_growth, *generation_growths)
        )
        at = self._nodes["sgen"]
        sgen_growth = np.select([self._is_wind, self._is_pv], [wind[at], pv[at]], other[at])
        load, sgen, storage = self._saved_mva.values()
        sgen_factor = np.full(len(sgen), condition.generation_factor, float)
        for factor, kind in (
            (condition.wind_factor, self._is_wind),
            (condition.pv_factor, self._is_pv),
        ):
            if factor is not None:
                sgen_factor[kind] = factor
        if condition.storage_factor is None:
            storage = np.where(
                storage.real < 0,
                storage * condition.generation_factor * other[self._nodes["storage"]],
                as_load(storage, condition) * growth[self._nodes["storage"]],
            )
        else:
            storage = storage * condition.storage_factor
        mva = {
            "load": as_load(load, condition) * growth[self._nodes["load"]],
            "sgen": sgen * sgen_factor * sgen_growth,
            "storage": storage,
        }
        columns: Columns = {}
        steady = {"load": as_load(load, condition), "sgen": sgen * condition.generation_factor}
        for (name, index), first_year in self._first_years.items():
            table = self._net[name]
            row = table.index.get_loc(index)
            mva[name][row] = steady[name][row]
            if name == "sgen":
                sgen_growth[row] = 1.0
            in_service = table.in_service.to_numpy(bool, copy=True)
            columns.setdefault((name, "in_service"), in_service)[row] = first_year <= year
        if self._restrictions and len(sgen):
            is_on = np.asarray(columns.get(("sgen", "in_service"), self._net.sgen.in_service), bool)
            mva["sgen"] = self._restrictions.applied(mva["sgen"], sgen.real * sgen_growth, is_on)
        for name, values in mva.items():
            columns[name, "p_mw"], columns[name, "q_mvar"] = values.real, values.imag
            columns[name, "scaling"] = np.ones(len(values))
        source_pu = self._net.ext_grid.vm_pu.to_numpy(float, copy=True)
        if condition.source_pu is not None:
            source_pu[:] = condition.source_pu
        plants = self._plants(condition, other[self._nodes["gen"]])
        return columns | plants | {("ext_grid", "vm_pu"): source_pu}

    def _plants(self, condition: Condition, growth: Floats) -> Columns:
        """With no generation they are off. A bus whose gens make no active power is still held."""
        gen, factor = self._net.gen, condition.generation_factor
        is_off = self._is_plant & (factor == 0)
        held_pu = gen.vm_pu.to_numpy(float, copy=True)
        if condition.source_pu is not None:
            held_pu[self._is_at_source] = condition.source_pu
        return {
            ("gen", "p_mw"): self._plant_mw * factor * growth,
            ("gen", "scaling"): np.ones(len(gen)),
            ("gen", "in_service"): gen.in_service.to_numpy(bool) & ~is_off,
            ("gen", "vm_pu"): held_pu,
        }


def as_load(mva: Complexes, condition: Condition) -> Complexes:
    reactive = condition.reactive_factor
    reactive = condition.load_factor if reactive is None else reactive
    return np.asarray(mva.real * condition.load_factor + 1j * mva.imag * reactive, complex)
