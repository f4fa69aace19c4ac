"""A network as pandapower's, and a plan's changes applied to it. Imports pandapower: load late."""

import copy
from collections import defaultdict
from functools import lru_cache
from math import nan
from typing import Any

import numpy as np
import pandapower as pp

from distplan.core.network import Branch, Coupler, Line, Network, TapControl, Transformer
from distplan.core.operation import RegulatedLine
from distplan.io.pandapower.building import (
    LineSwitch,
    built_network,
    create_line_switches,
    create_lines,
    indices,
    line_columns,
    load_shares,
    transformer_columns,
)
from distplan.io.pandapower.file import Net, copied, deserialise, quietly
from distplan.io.pandapower.new_buses import drop_placeholders
from distplan.io.pandapower.plain import rewritten_file
from distplan.io.pandapower.regulators import (
    Insertion,
    add_controllers,
    insert_regulators,
    tap_columns,
)
from distplan.io.pandapower.rewriting import Key as Key
from distplan.io.pandapower.rewriting import Rewriting
from distplan.io.pandapower.write_back import Cells, write_cells, written_back

TABLES = {
    "line": "line",
    "transformer": "trafo",
    "trafo3w": "trafo",
    "impedance": "impedance",
    "switch": "switch",
}
# Our catalogues give none of these, and the old equipment's would pass for the new one's.
_DATA_OF_THE_TYPE = {
    "line": [
        *("type", "r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km", "g0_us_per_km"),
        *("q_mm2", "alpha", "endtemp_degree", "conductor_outer_diameter_m"),
        *("r_theta_kelvin_per_mw", "mc_joule_per_m_k"),
    ],
    "trafo": ["type", "vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"],
}


class PlannedNet:
    """A network in pandapower's plain form. A user's own file keeps its indices and names.

    Only what `changed_into` returns may be edited.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._plain: Rewriting | None = None
        self._controls: dict[int, TapControl] = {}
        self.written_instead: dict[str, Any] = {}
        """Tables that `users_net` takes in place of those of `net`."""
        self._insertions: list[Insertion] = []
        self._unregulated: dict[str, Any] = {}
        """The tables that line regulators change, as they were before."""
        if network.pandapower_json is None:
            self.bus_index = indices(network.buses.ids)
            self.net, self.keys = built_network(network, self.bus_index)
            return
        plain = self._plain = rewritten_file(network.pandapower_json)
        self.net = plain.net
        added = {(table, plain.id_of(table, index)): index for table, index in plain.origins}
        self.bus_index = {
            name: plain.busbars.get(int(name), int(name)) for name in network.buses.position
        } | {name: index for (table, name), index in added.items() if table == "bus"}

        def key(table: str, name: str) -> Key:
            return table, added[table, name] if (table, name) in added else int(name)

        self.keys = [[key(TABLES[e.kind], e.id) for e in b.elements] for b in network.branches]

    def label(self, table: str, index: int) -> str:
        """The user's own name for a row of `net`: 'line 7', 'trafo3w 0'."""
        if table == "trafo" and self._insertions and index not in self._unregulated[table].index:
            return str(self.net.trafo.at[index, "name"])
        if self._plain is not None:
            return self._plain.label(table, index)
        name = self.net[table].at[index, "name"]
        return f"{table} {name if isinstance(name, str) else index}"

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
        planned._controls = edits.controls
        planned.keys = self.keys + planned._add_lines(after.branches[len(before) :])
        return planned

    @quietly()
    def users_net(self) -> Net:
        """The user's own network, with all its tables, and with what was changed in `net`."""
        net = copy.copy(self.net)
        net.update(self._unregulated | self.written_instead)
        if self._plain is None:
            net = copied(net)
        else:
            net = written_back(deserialise(self._network.pandapower_json), self._plain, net)
        # Afresh, as a line of the user's may end in a bay, and the next free indices differ.
        units = zip(
            insert_regulators(net, self._insertions).tolist(), self._insertions, strict=True
        )
        controls = {index: each.unit.control for index, each in units if each.unit.control}
        add_controllers(net, self._controls | controls)
        return net

    def add_line_regulators(self, lines: dict[int, RegulatedLine]) -> None:
        """By branch. Each gets an entry in `keys`. No bus or branch may be changed afterwards."""
        for branch, line in lines.items():
            ((_, index),) = self.keys[branch]
            is_at_to = self.net.line.at[index, "to_bus"] == self.bus_index[line.regulator.to_id]
            column = "to_bus" if is_at_to else "from_bus"
            self._insertions = [*self._insertions, Insertion(index, column, line.regulator)]
        if lines:
            self._unregulated = {n: self.net[n].copy() for n in ("bus", "line", "switch", "trafo")}
            units = insert_regulators(self.net, self._insertions).tolist()
            self.keys = self.keys + [[("trafo", index)] for index in units]

    @quietly()
    def to_json(self) -> str:
        # Results stored in the user's file describe the network before the plan.
        net = self.users_net()
        drop_placeholders(net, self._network.branches, self.keys)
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
        keys, buses = [], self._network.buses
        # With other shares, a new load would change how all at its bus follow the voltage.
        shares = load_shares(buses, buses.position[bus])
        for table, create, kva, columns in (
            ("load", pp.create_load, load_kva, shares),
            ("sgen", pp.create_sgen, generation_kva, {}),
        ):
            if mva := kva / 1000:
                at = self.bus_index[bus]
                keys.append(
                    (table, int(create(self.net, at, mva.real, mva.imag, name=name, **columns)))
                )
        return keys

    def _add_lines(self, branches: list[Branch]) -> list[list[Key]]:
        lines = [(b, e) for b in branches for e in b.elements if isinstance(e, Line)]
        first = int(self.net.line.index.max()) + 1 if len(self.net.line) else 0
        index = list(range(first, first + len(lines)))
        create_lines(self.net, self.bus_index, lines, index, are_new=True)
        unused = iter(index)
        return [[("line", next(unused)) for _ in branch.elements] for branch in branches]


class _Edits:
    """Changes to the branches that a network has, gathered so that each column is written once."""

    def __init__(self, net: Net, bus_index: dict[str, int]) -> None:
        self._net, self._bus_index = net, bus_index
        self._cells: Cells = defaultdict(dict)
        self._new_switches: list[LineSwitch] = []
        self.controls: dict[int, TapControl] = {}
        """By transformer, those that are new."""
        self._blanks = {
            table: {
                name: nan if net[table][name].dtype.kind in "fiu" else None
                for name in net[table].columns.intersection(names)
            }
            for table, names in _DATA_OF_THE_TYPE.items()
        }
        self._kind, self._element, self._bus = (
            net.switch[column].to_numpy() for column in ("et", "element", "bus")
        )

    def _switches(self, table: str, index: int) -> list[tuple[int, int]]:
        """With their buses."""
        rows = [at for at in np.flatnonzero(self._element == index) if self._kind[at] == table[0]]
        return [(int(self._net.switch.index[at]), int(self._bus[at])) for at in rows]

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
            if isinstance(element, Transformer) and isinstance(was, Transformer):
                self._set_taps(index, element, was)
            is_switched = new.closed != old.closed or element.live_end != was.live_end
            if not is_switched and new.switchable == old.switchable:
                continue
            switches = self._switches(table, index)
            # A line that opens at one end has a switch there, even if the file lists none.
            is_assumed = old.closed and not new.closed and element.live_end is not None
            if (is_assumed or (new.switchable and not old.switchable)) and not switches:
                end = element.from_id if element.live_end == "to" else element.to_id
                self._new_switches.append((self._bus_index[end], index, new.closed, "new"))
            elif is_switched:
                live_id = {"from": element.from_id, "to": element.to_id}.get(element.live_end or "")
                live_bus = self._bus_index.get(live_id or "")
                for switch, bus in switches:
                    self._cells["switch", "closed"][switch] = new.closed or bus == live_bus
                # With no switch it is opened, by pandapower's custom, by taking it out of service.
                if new.closed or not switches:
                    self._cells[table, "in_service"][index] = new.closed

    def _equip(self, table: str, index: int, element: Line | Transformer, is_new: bool) -> None:
        """Its limit stays as it is."""
        is_line = isinstance(element, Line)
        columns = line_columns(element) if is_line else transformer_columns(element)  # type: ignore[arg-type]
        for name, value in columns.items():
            self._cells[table, name][index] = value
        if is_new:
            self._cells[table, "std_type"][index] = None
            for name, blank in self._blanks[table].items():
                self._cells[table, name][index] = blank

    def _set_taps(self, index: int, unit: Transformer, was: Transformer) -> None:
        columns: dict[str, Any] = {}
        if unit.tap_changer and unit.control and not was.control:
            self.controls[index] = unit.control
            columns = tap_columns(unit.tap_changer) | {"oltc": True}
        elif unit.tap_changer and unit.tap_changer != was.tap_changer:
            columns = {"tap_pos": unit.tap_changer.position, "tap_changer_type": "Ratio"}
        for name, value in columns.items():
            self._cells["trafo", name][index] = value

    def apply(self) -> None:
        write_cells(self._net, self._cells)
        create_line_switches(self._net, self._new_switches)


def planned_net(before: Network, after: Network) -> PlannedNet:
    return _unchanged(before).changed_into(after)


# An experiment audits many plans of one network, and building it takes longer than an audit.
_unchanged = lru_cache(maxsize=4)(PlannedNet)
