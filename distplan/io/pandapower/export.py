"""A network as pandapower's, and a plan's changes applied to it. Imports pandapower: load late."""

import copy
import json
from collections import defaultdict
from functools import lru_cache
from math import isfinite
from typing import Any

import numpy as np
import pandapower as pp

from distplan.core.network import Branch, Coupler, Element, Line, Network, Transformer
from distplan.io.pandapower.file import Net, copied, deserialise, empty_network, quietly

Key = tuple[str, int]
"""A table of pandapower's and an index in it."""
LineSwitch = tuple[int, int, bool, str | None]
"""Its bus, its line, whether it is closed, and its name."""

UNLIMITED_KA = 99_999.0
SMALLEST_OHM = 1e-6
TABLES = {"line": "line", "transformer": "trafo", "switch": "switch"}


class PlannedNet:
    """A network in pandapower's form. A user's own file keeps its indices, names and tables.

    Only what `changed_into` returns may be edited.
    """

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
        planned, before = copy.copy(self), self._network.branches
        planned.net = copied(self.net)
        edits = _Edits(planned.net, self.bus_index)
        for keys, old, new in zip(self.keys, before, after.branches, strict=False):
            if new is not old and new != old:
                edits.change(keys, old, new)
        edits.apply()
        planned.keys = self.keys + planned._add_lines(after.branches[len(before) :])
        return planned

    @quietly()
    def to_json(self) -> str:
        # Results stored in the user's file describe the network before the plan.
        net = copied(self.net)
        pp.reset_results(net)
        return pp.to_json(net)

    def limit_new_lines(self, first_branch: int, loading: float) -> None:
        """Where the network stores limits, those from this branch on get theirs."""
        if "max_loading_percent" in self.net.line:
            new = [index for keys in self.keys[first_branch:] for _, index in keys]
            self.net.line.loc[new, "max_loading_percent"] = 100 * loading

    def enable_taps(self, branches: list[int]) -> None:
        """pandapower ignores a tap changer of no type. One that is at neutral can be given one."""
        index = [index for branch in branches for _, index in self.keys[branch]]
        units = self.net.trafo.reindex(
            index, columns=["tap_changer_type", "tap_pos", "tap_neutral"]
        )
        is_idle = units.tap_changer_type.isna() & (units.tap_pos == units.tap_neutral)
        if is_idle.any():
            kinds = self.net.trafo.reindex(columns=["tap_changer_type"]).iloc[:, 0].astype(object)
            kinds.loc[units.index[is_idle]] = "Ratio"
            self.net.trafo["tap_changer_type"] = kinds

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
        net, buses = empty_network(), network.buses
        net.f_hz = network.frequency_hz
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
        lines = [(b, e) for b in network.branches for e in b.elements if isinstance(e, Line)]
        index = _indices([line.id for _, line in lines])
        self._create_lines(lines, list(index.values()), are_new=False)
        return [
            [
                ("line", index[e.id]) if isinstance(e, Line) else self._add_transformer(b, e)
                for e in b.elements
            ]
            for b in network.branches
        ]

    def _add_lines(self, branches: list[Branch]) -> list[list[Key]]:
        lines = [(b, e) for b in branches for e in b.elements if isinstance(e, Line)]
        first = int(self.net.line.index.max()) + 1 if len(self.net.line) else 0
        index = list(range(first, first + len(lines)))
        self._create_lines(lines, index, are_new=True)
        unused = iter(index)
        return [[("line", next(unused)) for _ in branch.elements] for branch in branches]

    def _create_lines(
        self, lines: list[tuple[Branch, Line]], index: list[int], are_new: bool
    ) -> None:
        """All at once; one by one they would take quadratic time."""
        if not lines:
            return
        rows = [_line_columns(line) for _, line in lines]
        ends = [(self.bus_index[line.from_id], self.bus_index[line.to_id]) for _, line in lines]
        pp.create_lines_from_parameters(
            self.net,
            *map(list, zip(*ends, strict=True)),
            index=index,
            name=[line.id for _, line in lines],
            type="cs" if are_new else None,
            **{name: [row[name] for row in rows] for name in rows[0]},
        )
        switches = [
            (bus, at, branch.closed, line.id if are_new else None)
            for (branch, line), at, buses in zip(lines, index, ends, strict=True)
            if branch.switchable or are_new
            for bus in buses
        ]
        _create_line_switches(self.net, switches)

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


class _Edits:
    """Changes to the branches that a network has, gathered so that each column is written once."""

    def __init__(self, net: Net, bus_index: dict[str, int]) -> None:
        self._net, self._bus_index = net, bus_index
        self._cells: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
        self._new_switches: list[LineSwitch] = []
        self._switches: dict[tuple[str, int], list[tuple[int, int]]] = defaultdict(list)
        for index, kind, element, bus in net.switch[["et", "element", "bus"]].itertuples():
            self._switches[kind, element].append((index, bus))

    def change(self, keys: list[Key], old: Branch, new: Branch) -> None:
        if not new.elements:
            for table, index in keys:
                self._cells[table, "in_service"][index] = False
            return
        for (table, index), was, element in zip(keys, old.elements, new.elements, strict=True):
            if isinstance(element, Coupler):
                self._cells[table, "closed"][index] = new.closed
                continue
            if element != was and isinstance(element, Line | Transformer):
                self._equip(table, index, element, element.type != getattr(was, "type", None))
            switches = self._switches[table[0], index]
            if new.switchable and not old.switchable and not switches:
                self._new_switches.append(
                    (self._bus_index[element.to_id], index, new.closed, "new")
                )
            elif new.closed != old.closed or element.live_end != was.live_end:
                live_id = {"from": element.from_id, "to": element.to_id}.get(element.live_end or "")
                live_bus = self._bus_index.get(live_id or "")
                for switch, bus in switches:
                    self._cells["switch", "closed"][switch] = new.closed or bus == live_bus
                # With no switch it is opened, by pandapower's custom, by taking it out of service.
                if new.closed or not switches:
                    self._cells[table, "in_service"][index] = new.closed

    def _equip(self, table: str, index: int, element: Line | Transformer, is_new: bool) -> None:
        """Its limit and its tap changer stay as they are."""
        is_line = isinstance(element, Line)
        columns = _line_columns(element) if is_line else _transformer_columns(element)  # type: ignore[arg-type]
        for name, value in columns.items():
            self._cells[table, name][index] = value
        if is_new:
            self._cells[table, "std_type"][index] = None

    def apply(self) -> None:
        for (name, column), values in self._cells.items():
            table, new = self._net[name], np.array(list(values.values()))
            cells = table[column].to_numpy()
            # A count keeps its type; other numbers may have been saved as whole ones by chance.
            cells = cells.astype(
                cells.dtype if column == "parallel" else np.result_type(cells, new)
            )
            cells[table.index.get_indexer(list(values))] = new
            table[column] = cells
        _create_line_switches(self._net, self._new_switches)


def _create_line_switches(net: Net, switches: list[LineSwitch]) -> None:
    if switches:
        buses, lines, closed, names = map(list, zip(*switches, strict=True))
        pp.create_switches(net, buses, lines, et="l", closed=closed, name=names)


def planned_net(before: Network, after: Network) -> PlannedNet:
    return _unchanged(before).changed_into(after)


# An experiment audits many plans of one network, and building it takes longer than an audit.
_unchanged = lru_cache(maxsize=4)(PlannedNet)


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
