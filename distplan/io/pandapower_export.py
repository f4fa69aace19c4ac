"""A network as pandapower's, and a plan's changes applied to it. Imports pandapower: load late."""

import copy
import json
from functools import lru_cache
from math import isfinite

import numpy as np
import pandapower as pp

from distplan.core.network import Branch, Coupler, Element, Line, Network, Transformer
from distplan.io.pandapower_file import Net, deserialise, quietly

Key = tuple[str, int]
"""A table of pandapower's and an index in it."""

UNLIMITED_KA = 99_999.0
SMALLEST_OHM = 1e-6
TABLES = {"line": "line", "transformer": "trafo", "switch": "switch"}


class PlannedNet:
    """A network in pandapower's form. A user's own file keeps its indices, names and tables."""

    def __init__(self, network: Network) -> None:
        self._network = network
        if network.pandapower_json is None:
            self.bus_index = _indices(network.buses.ids)
            self.net, self.keys = self._build(network)
        else:
            self.net = deserialise(network.pandapower_json)
            self.bus_index = {name: int(name) for name in network.buses.position}
            self.keys = [
                [(TABLES[e.kind], int(e.id)) for e in b.elements] for b in network.branches
            ]

    @quietly()
    def changed_into(self, after: Network) -> "PlannedNet":
        """A copy, changed branch by branch. Branches that `after` adds follow the present ones."""
        planned, before = copy.copy(self), self._network
        planned.net, planned.keys = copy.deepcopy(self.net), list(self.keys)
        for at, branch in enumerate(after.branches):
            if at >= len(before.branches):
                planned.keys.append([planned._add_line(branch, line) for line in branch.elements])
            elif branch != before.branches[at]:
                planned._change(planned.keys[at], before.branches[at], branch)
        return planned

    @quietly()
    def to_json(self) -> str:
        # Results stored in the user's file describe the network before the plan.
        pp.reset_results(self.net)
        return pp.to_json(self.net)

    def add_injection(
        self, name: str, bus: str, load_kva: complex, generation_kva: complex
    ) -> list[Key]:
        keys = []
        for table, create, kva in (
            ("load", pp.create_load, load_kva),
            ("sgen", pp.create_sgen, generation_kva),
        ):
            if kva:
                index = create(
                    self.net, self.bus_index[bus], kva.real / 1000, kva.imag / 1000, name=name
                )
                keys.append((table, int(index)))
        return keys

    def _build(self, network: Network) -> tuple[Net, list[list[Key]]]:
        net, buses = pp.create_empty_network(f_hz=network.frequency_hz), network.buses
        index = np.array([self.bus_index[name] for name in buses.ids])
        pp.create_buses(net, len(buses), buses.v_nom_kv, index=index, name=buses.ids)
        net.bus["geo"] = [
            json.dumps({"coordinates": [x, y], "type": "Point"}) if isfinite(x + y) else None
            for x, y in zip(buses.x.tolist(), buses.y.tolist(), strict=True)
        ]
        for bus in np.flatnonzero(buses.is_source):
            pp.create_ext_grid(net, index[bus], vm_pu=buses.source_pu[bus])
        for create, kva in (
            (pp.create_loads, buses.load_kva),
            (pp.create_sgens, buses.generation_kva),
        ):
            if (used := kva != 0).any():
                create(net, index[used], p_mw=kva[used].real / 1000, q_mvar=kva[used].imag / 1000)
        for bus in np.flatnonzero(buses.shunt_kva):
            mva = buses.shunt_kva[bus] / 1000
            pp.create_shunt(net, index[bus], q_mvar=mva.imag, p_mw=mva.real)
        self.net = net
        return net, self._build_branches(network)

    def _build_branches(self, network: Network) -> list[list[Key]]:
        """Lines go in all at once; one by one they would take quadratic time."""
        lines = [(b, e) for b in network.branches for e in b.elements if isinstance(e, Line)]
        index = _indices([line.id for _, line in lines])
        if lines:
            columns = [self._line_ends(line) | _line_columns(line) for _, line in lines]
            by_name = {name: [row[name] for row in columns] for name in columns[0]}
            pp.create_lines_from_parameters(
                self.net,
                by_name.pop("from_bus"),
                by_name.pop("to_bus"),
                index=list(index.values()),
                name=list(index),
                **by_name,
            )
        switches = [
            (bus, index[line.id], branch.closed)
            for branch, line in lines
            if branch.switchable
            for bus in self._line_ends(line).values()
        ]
        if switches:
            at, element, closed = map(list, zip(*switches, strict=True))
            pp.create_switches(self.net, at, element, et="l", closed=closed)
        return [
            [
                ("line", index[e.id]) if isinstance(e, Line) else self._add_transformer(b, e)
                for e in b.elements
            ]
            for b in network.branches
        ]

    def _line_ends(self, line: Element) -> dict[str, int]:
        return {"from_bus": self.bus_index[line.from_id], "to_bus": self.bus_index[line.to_id]}

    def _add_line(self, branch: Branch, line: Element) -> Key:
        assert isinstance(line, Line)
        ends = self._line_ends(line)
        index = pp.create_line_from_parameters(
            self.net, **ends, **_line_columns(line), name=line.id, type="cs"
        )
        for bus in ends.values():
            pp.create_switch(self.net, bus, index, et="l", closed=branch.closed, name=line.id)
        return "line", int(index)

    def _add_transformer(self, branch: Branch, unit: Element) -> Key:
        assert isinstance(unit, Transformer)
        index = pp.create_transformer_from_parameters(
            self.net,
            self.bus_index[unit.from_id],
            self.bus_index[unit.to_id],
            vn_hv_kv=unit.hv_kv * unit.hv_tap,
            vn_lv_kv=unit.lv_kv * unit.lv_tap,
            shift_degree=unit.shift_deg,
            name=unit.id,
            in_service=branch.closed,
            **_transformer_columns(unit),
        )
        return "trafo", int(index)

    def _change(self, keys: list[Key], old: Branch, new: Branch) -> None:
        if not new.elements:
            for table, index in keys:
                self.net[table].loc[index, "in_service"] = False
            return
        for (table, index), was, element in zip(keys, old.elements, new.elements, strict=True):
            if element != was and not isinstance(element, Coupler):
                columns = (
                    _line_columns(element)
                    if isinstance(element, Line)
                    else _transformer_columns(element)
                )
                if element.type != getattr(was, "type", None):
                    self.net[table].loc[index, "std_type"] = None
                for name, value in columns.items():
                    self.net[table].loc[index, name] = value
            if (
                new.switchable
                and not old.switchable
                and not len(switches_of(self.net, (table, index)))
            ):
                pp.create_switch(self.net, self.bus_index[element.to_id], index, et="l", name="new")
            if new.closed != old.closed or element.live_end != was.live_end:
                self._switch((table, index), element, new.closed)

    def _switch(self, key: Key, element: Element, close: bool) -> None:
        live_id = {"from": element.from_id, "to": element.to_id}.get(element.live_end or "")
        for table, index, column in switching(self.net, key, close):
            stays = table == "switch" and self.net.switch.bus[index] == self.bus_index.get(
                live_id or ""
            )
            self.net[table].loc[index, column] = close or (stays and key[0] != "switch")


def planned_net(before: Network, after: Network) -> PlannedNet:
    return _unchanged(before).changed_into(after)


# An experiment audits many plans of one network, and building it takes longer than an audit.
_unchanged = lru_cache(maxsize=8)(PlannedNet)


def switches_of(net: Net, key: Key) -> list[int]:
    table, index = key
    if table == "switch":
        return [index]
    return list(net.switch.index[(net.switch.et == table[0]) & (net.switch.element == index)])


def switching(net: Net, key: Key, close: bool) -> list[tuple[str, int, str]]:
    """The cells (table, index, column) that open or close an element."""
    cells = [("switch", switch, "closed") for switch in switches_of(net, key)]
    # An element with no switch is opened, by pandapower's custom, by taking it out of service.
    if key[0] != "switch" and (close or not cells):
        cells.append((*key, "in_service"))
    return cells


def _indices(ids: list[str]) -> dict[str, int]:
    """The ids themselves where all are plain whole numbers, and else their positions."""
    plain = all(i.isascii() and i.isdigit() and len(i) < 8 and str(int(i)) == i for i in ids)
    return {name: int(name) if plain else at for at, name in enumerate(ids)}


def _line_columns(line: Line) -> dict[str, float]:
    cable = line.type
    # pandapower's DC start divides by the reactance, and its flow by the impedance.
    x_ohm_per_km = cable.x_ohm_per_km or SMALLEST_OHM / line.length_km
    return {
        "length_km": line.length_km,
        "r_ohm_per_km": cable.r_ohm_per_km,
        "x_ohm_per_km": x_ohm_per_km,
        "c_nf_per_km": cable.c_nf_per_km,
        "g_us_per_km": cable.g_us_per_km,
        "max_i_ka": min(cable.max_current_a / 1000, UNLIMITED_KA),
        "parallel": line.parallel,
        "df": line.derating,
    }


def _transformer_columns(unit: Transformer) -> dict[str, float]:
    return {
        "sn_mva": unit.type.rating_kva / 1000,
        "vk_percent": unit.type.vk_percent,
        "vkr_percent": unit.type.vkr_percent,
        "pfe_kw": unit.type.iron_loss_kw,
        "i0_percent": unit.type.i0_percent,
        "parallel": unit.parallel,
        "df": unit.derating,
    }
