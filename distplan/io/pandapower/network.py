"""A user's pandapower network as a `Network`. Imports pandapower: load late."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.core.errors import Faults, some
from distplan.core.network import Branch, Buses, Coupler, Element, Line, Network, Transformer
from distplan.io import geodata
from distplan.io.network_tables import stated_voltage_limits
from distplan.io.pandapower.checks import physical_faults, value_faults
from distplan.io.pandapower.elements import coupler_of, line_of, transformer_of
from distplan.io.pandapower.file import Net, open_pandapower
from distplan.io.pandapower.operation import (
    generator_kinds,
    study_cases,
    tap_controls,
    unused_data,
)
from distplan.io.parallel import merge_parallel
from distplan.physics.topology import components

LEFT_OUT = -1


def read_pandapower(text: str, origin: str, notes: list[str]) -> Network:
    return pandapower_network(open_pandapower(text, origin), text, origin, notes)


def pandapower_network(
    net: Net, text: str, origin: str, notes: list[str], is_meshed: bool = False
) -> Network:
    for check in (value_faults, physical_faults):
        Faults(f"{origin}: {fault}" for fault in check(net)).raise_if_any()
    reader = _Reader(net, origin, is_meshed)
    cases = () if is_meshed else study_cases(net, origin, reader.faults, reader.notes)
    reader.faults.raise_if_any()
    network = Network(
        reader.buses,
        reader.branches,
        float(net.f_hz),
        pandapower_json=text,
        study_cases=cases,
        breakers=_line_breakers(net),
    )
    notes += (f"{origin}: {note}" for note in (*reader.notes, *unused_data(net)))
    return geodata.with_km_coordinates(network)


def _line_breakers(net: Net) -> frozenset[tuple[str, str]]:
    if "type" not in net.switch:
        return frozenset()
    breakers = net.switch[(net.switch.et == "l") & (net.switch["type"] == "CB")]
    return frozenset(zip(map(str, breakers.element), map(str, breakers.bus), strict=True))


@dataclass(frozen=True)
class _Wiring:
    """An element, with what stands at its from end and its to end."""

    element: Element
    rows: tuple[int, int]
    """In the bus table."""
    switched: tuple[bool, bool]
    connected: tuple[bool, bool]
    drops_out: bool = False
    """It has no switch, and opens by going out of service."""


class _Reader:
    def __init__(self, net: Net, origin: str, is_meshed: bool) -> None:
        self._net, self._origin = net, origin
        self.faults = Faults()
        self.notes: list[str] = []
        self._row = {str(index): row for row, index in enumerate(net.bus.index)}
        self._in_service = net.bus.in_service.to_numpy(bool)
        self._controls = {} if is_meshed else tap_controls(net, origin, self.faults, self.notes)
        self._fused = self._fuse()
        wirings = [*self._wirings("line"), *self._wirings("trafo"), *self._couplers()]
        wirings = wirings if is_meshed else self._with_lines_out_of_service(wirings)
        self._node = self._number_supplied(wirings)
        self._dead_ends: list[tuple[str, int]] = []
        branches = [branch for wiring in wirings if (branch := self._branch(wiring))]
        self.branches = merge_parallel(branches, origin, self.faults)
        self.buses = self._buses()

    def _fuse(self) -> Ints:
        """For each bus, the first of those that closed couplers tie it to."""
        switch = self._net.switch
        ideal = switch[(switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)]
        pairs = np.column_stack([self._rows(ideal.bus), self._rows(ideal.element)])
        return components(len(self._row), pairs[self._in_service[pairs].all(axis=1)])

    def _rows(self, buses: pd.Series) -> Ints:
        return self._net.bus.index.get_indexer(buses)

    def _wirings(self, name: str, in_service: bool = True) -> Iterator[_Wiring]:
        switch, table = self._net.switch, self._net[name]
        states: dict[tuple[int, str], list[bool]] = defaultdict(list)
        for row in switch[switch.et == name[0]].itertuples():
            states[int(row.element), str(row.bus)].append(bool(row.closed))
        for index, row in table[table.in_service == in_service].to_dict("index").items():
            element = (line_of if name == "line" else transformer_of)(index, row)
            if isinstance(element, Transformer):
                element = replace(element, control=self._controls.get(index))
            one, other = (states[index, bus] for bus in (element.from_id, element.to_id))
            rows = self._row[element.from_id], self._row[element.to_id]
            there = self._in_service[list(rows)].tolist()
            # pandapower leaves a line to a bus that is out of service hanging, but no transformer.
            if name == "line" or all(there):
                connected = all(one) and there[0], all(other) and there[1]
                yield _Wiring(element, rows, (bool(one), bool(other)), connected)

    def _couplers(self) -> Iterator[_Wiring]:
        switch = self._net.switch
        unfused = switch[(switch.et == "b") & (~switch.closed | (switch.z_ohm > 0))]
        for index, row in unfused.to_dict("index").items():
            coupler, closed = coupler_of(index, row), bool(row["closed"])
            rows = self._row[coupler.from_id], self._row[coupler.to_id]
            if self._in_service[list(rows)].all():
                yield _Wiring(coupler, rows, (True, True), (closed, closed))

    def _with_lines_out_of_service(self, wirings: list[_Wiring]) -> list[_Wiring]:
        """A file with no line switch at all marks open points by taking lines out of service."""
        net = self._net
        spare = net.line.index[~net.line.in_service.astype(bool)]
        if (net.switch.et == "l").any() or not (len(spare) or self._has_loops(wirings)):
            if len(spare):
                self.notes.append(f"line {some(spare)} is out of service and was left out.")
            return wirings
        self.notes.append(
            "it has no line switches, so every line is taken to be switchable, and those out of "
            "service to be open points."
        )
        opened = (
            replace(w, connected=(False, False)) for w in self._wirings("line", in_service=False)
        )
        return [
            replace(wiring, drops_out=True) if isinstance(wiring.element, Line) else wiring
            for wiring in (*wirings, *opened)
        ]

    def _links(self, wirings: list[_Wiring]) -> Ints:
        """What conducts, between fused buses; sources are tied to one further vertex."""
        ext_grid, supply = self._net.ext_grid, len(self._row)
        sources = self._rows(ext_grid.bus[ext_grid.in_service])
        pairs = [self._fused[list(w.rows)] for w in wirings if all(w.connected)]
        pairs += [
            np.array([self._fused[row], supply]) for row in sources[self._in_service[sources]]
        ]
        return np.unique(np.sort(pairs, axis=1), axis=0)

    def _has_loops(self, wirings: list[_Wiring]) -> bool:
        links, vertices = self._links(wirings), len(self._row) + 1
        return len(links) > vertices - len(np.unique(components(vertices, links)))

    def _number_supplied(self, wirings: list[_Wiring]) -> Ints:
        """Each bus's node; LEFT_OUT where it is dead."""
        group = components(len(self._row) + 1, self._links(wirings))
        supplied = group[self._fused] == group[-1]
        dark = self._net.bus.index[self._in_service & ~supplied]
        needy = set()
        for name in ("load", "sgen", "storage"):
            table = self._net[name]
            needy |= set(table.bus[table.in_service & ((table.p_mw != 0) | (table.q_mvar != 0))])
        if starved := [bus for bus in dark if bus in needy]:
            self.faults.append(
                f"{self._origin}: bus {some(starved)} has load or generation but is unsupplied; "
                "close a path to an ext_grid, or take the bus out of service"
            )
        elif len(dark):
            self.notes.append(f"bus {some(dark)} is unsupplied, has no load, and was left out.")
        node = np.full(len(self._row), LEFT_OUT)
        node[supplied] = np.unique(self._fused[supplied], return_inverse=True)[1]
        return node

    def _branch(self, wiring: _Wiring) -> Branch | None:
        element, ends = wiring.element, [int(self._node[row]) for row in wiring.rows]
        if LEFT_OUT in ends:
            dead = ends.index(LEFT_OUT)
            if (
                ends[1 - dead] == LEFT_OUT
                or not wiring.connected[1 - dead]
                or isinstance(element, Coupler)
            ):
                return None
            # It leads nowhere but is live, so it still draws its no-load current.
            ends[dead] = self._node.max() + 1 + len(self._dead_ends)
            self._dead_ends.append((f"end of {element.kind} {element.id}", wiring.rows[dead]))
            return Branch(int(ends[0]), int(ends[1]), (element,), closed=True, switchable=False)
        closed = all(wiring.connected)
        if wiring.drops_out:
            return Branch(ends[0], ends[1], (element,), closed)
        # One switch opens a line: that at its to end, where a new one would go too.
        only_at_from = wiring.switched[0] and not wiring.switched[1]
        live = (not only_at_from, only_at_from) if closed else wiring.connected
        element = replace(element, live_end="from" if live[0] else "to" if live[1] else None)
        either_end = isinstance(element, Line) and all(wiring.switched) and any(live)
        return Branch(ends[0], ends[1], (element,), closed, any(wiring.switched), either_end)

    def _buses(self) -> Buses:
        net, node = self._net, self._node
        nodes, firsts = np.unique(node, return_index=True)
        rows = [*firsts[nodes != LEFT_OUT], *(row for _, row in self._dead_ends)]
        ids = [str(net.bus.index[row]) for row in firsts[nodes != LEFT_OUT]]
        x, y = geodata.points(net.bus.geo.iloc[rows] if "geo" in net.bus else [None] * len(rows)).T

        def by_node(name: str, factor: pd.Series) -> Complexes:
            table, total = net[name], np.zeros(len(rows), complex)
            at = node[self._rows(table.bus)]
            used = table.in_service.to_numpy(bool) & (at != LEFT_OUT)
            kva = 1000 * (table.p_mw.to_numpy(float) + 1j * table.q_mvar.to_numpy(float))
            np.add.at(total, at[used], (kva * np.asarray(factor, float))[used])
            return total

        def tightest(column: str, pick: np.ufunc) -> Floats:
            stored = net.bus.reindex(columns=[column])[column].to_numpy(float, na_value=np.nan)
            stored = stated_voltage_limits(stored)
            limits = stored[rows]
            pick.at(limits, node[node != LEFT_OUT], stored[node != LEFT_OUT])
            return limits

        is_wind, is_pv = generator_kinds(net)
        discharges = net.storage.p_mw * net.storage.scaling < 0
        bus_kv = net.bus.vn_kv.iloc[self._rows(net.shunt.bus)].to_numpy(float)
        rescaled = np.nan_to_num((bus_kv / net.shunt.vn_kv.to_numpy(float)) ** 2, nan=1.0)
        buses = Buses.named(
            ids + [name for name, _ in self._dead_ends],
            v_nom_kv=net.bus.vn_kv.to_numpy(float)[rows],
            source_pu=self._source_voltages(len(rows)),
            load_kva=by_node("load", net.load.scaling),
            generation_kva=by_node("sgen", net.sgen.scaling),
            wind_kva=by_node("sgen", net.sgen.scaling * is_wind),
            pv_kva=by_node("sgen", net.sgen.scaling * is_pv),
            charging_kva=by_node("storage", net.storage.scaling * ~discharges),
            discharging_kva=by_node("storage", -net.storage.scaling * discharges),
            shunt_kva=by_node("shunt", net.shunt.step * rescaled),
            v_min_pu=tightest("min_vm_pu", np.fmax),
            v_max_pu=tightest("max_vm_pu", np.fmin),
            x=x,
            y=y,
        )
        kept = {name: int(node[row]) for name, row in self._row.items() if node[row] != LEFT_OUT}
        return replace(buses, position=kept)

    def _source_voltages(self, nodes: int) -> Floats:
        source_pu = np.zeros(nodes)
        for grid in self._net.ext_grid[self._net.ext_grid.in_service].itertuples():
            if (node := self._node[self._row[str(grid.bus)]]) == LEFT_OUT:
                continue
            if source_pu[node] not in (0, grid.vm_pu):
                self.faults.append(
                    f"{self._origin}: ext_grid {grid.Index} shares its bus with another vm_pu"
                )
            source_pu[node] = grid.vm_pu
        return source_pu
