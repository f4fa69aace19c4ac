"""A user's pandapower network as a `Network`. Imports pandapower: load late."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from distplan.core.arrays import Bools, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.core.network import Branch, Buses, Coupler, Element, Line, Network, Winding
from distplan.io import geodata
from distplan.io.pandapower.buses import LEFT_OUT, NodeSums
from distplan.io.pandapower.checks import (
    BUS_COLUMNS,
    implausible_values,
    physical_faults,
    value_faults,
)
from distplan.io.pandapower.elements import Row, coupler_of, impedance_of, line_of, transformer_of
from distplan.io.pandapower.file import Net, open_pandapower
from distplan.io.pandapower.operation import study_cases, tap_controls, unused_data
from distplan.io.pandapower.options import unenforced_limits
from distplan.io.pandapower.plain import rewritten
from distplan.io.pandapower.rewriting import (
    Rewriting,
    fused_rows,
    ideal_couplers,
    in_service,
    numbers,
)
from distplan.io.parallel import merge_parallel
from distplan.physics.topology import components

_SWITCH_KINDS = {"line": "l", "trafo": "t"}


def read_pandapower(text: str, origin: str, notes: list[str], keeps_dark: bool = False) -> Network:
    net = open_pandapower(text, origin)
    return pandapower_network(net, text, origin, notes, keeps_dark=keeps_dark)


def pandapower_network(
    net: Net,
    text: str,
    origin: str,
    notes: list[str],
    is_meshed: bool = False,
    keeps_dark: bool = False,
) -> Network:
    """`is_meshed` reads it for redispatch, which leaves out its `gen` rows and operates nothing.

    With `keeps_dark`, load that has no supply stays in the network, and is not refused.
    """
    for check in (value_faults, physical_faults):
        Faults(f"{origin}: {fault}" for fault in check(net)).raise_if_any()
    try:
        plain = rewritten(net)
    except InputError as error:
        raise InputError(*(f"{origin}: {fault}" for fault in error.faults)) from None
    reader = _Reader(net, plain, origin, is_meshed, keeps_dark)
    cases = () if is_meshed else study_cases(net, origin, reader.faults, reader.notes)
    reader.faults.raise_if_any()
    network = Network(
        reader.buses,
        reader.branches,
        float(net.f_hz),
        pandapower_json=text,
        study_cases=cases,
        breakers=_line_breakers(plain.net),
    )
    remarks = [*plain.notes, *reader.notes, *unused_data(net), *implausible_values(net)]
    remarks += () if is_meshed else unenforced_limits(plain.net)
    notes += (f"{origin}: {note}" for note in remarks)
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
    def __init__(
        self, users: Net, plain: Rewriting, origin: str, is_meshed: bool, keeps_dark: bool
    ) -> None:
        net = self._net = plain.net
        self._plain, self._origin = plain, origin
        self.faults = Faults()
        self.notes: list[str] = []
        self._ids = [plain.id_of("bus", index) for index in net.bus.index]
        self._row = {int(index): row for row, index in enumerate(net.bus.index)}
        self._in_service = net.bus.in_service.to_numpy(bool)
        self._controls = {} if is_meshed else tap_controls(users, origin, self.faults, self.notes)
        self._fused = fused_rows(net, ideal_couplers(net))
        wirings = [*self._wirings("line"), *self._wirings("trafo"), *self._couplers()]
        wirings += self._wirings("impedance")
        wirings = wirings if is_meshed else self._with_lines_out_of_service(wirings)
        self._node = self._number_nodes(self._kept(wirings, keeps_dark))
        self._dead_ends: list[tuple[str, int]] = []
        self.branches = merge_parallel([b for wiring in wirings if (b := self._branch(wiring))])
        self.buses = self._buses(is_meshed)

    def _rows(self, buses: pd.Series) -> Ints:
        return self._net.bus.index.get_indexer(buses)

    def _wirings(self, name: str, chosen: pd.DataFrame | None = None) -> Iterator[_Wiring]:
        switch = self._net.switch
        states: dict[tuple[int, int], list[bool]] = defaultdict(list)
        for row in switch[switch.et == _SWITCH_KINDS.get(name)].itertuples():
            states[int(row.element), int(row.bus)].append(bool(row.closed))
        table = in_service(self._net[name]) if chosen is None else chosen
        for index, row in table.to_dict("index").items():
            start, end = (int(row[column]) for column in BUS_COLUMNS[name])
            one, other = states[index, start], states[index, end]
            rows = self._row[start], self._row[end]
            there = self._in_service[list(rows)].tolist()
            # pandapower leaves a line to a bus that is out of service hanging, but nothing else.
            if name == "line" or all(there):
                connected = all(one) and there[0], all(other) and there[1]
                element = self._element(name, index, row, rows)
                yield _Wiring(element, rows, (bool(one), bool(other)), connected)

    def _element(self, name: str, index: int, row: Row, rows: tuple[int, int]) -> Element:
        if name == "line":
            return line_of(index, row)
        if name == "trafo" and (name, index) not in self._plain.origins:
            return replace(transformer_of(index, row), control=self._controls.get(index))
        element = (
            transformer_of(index, row, Winding) if name == "trafo" else impedance_of(index, row)
        )
        own_id = self._plain.id_of(name, index)
        return replace(element, id=own_id, from_id=self._ids[rows[0]], to_id=self._ids[rows[1]])

    def _couplers(self) -> Iterator[_Wiring]:
        switch = self._net.switch
        unfused = switch[(switch.et == "b") & (~switch.closed | (switch.z_ohm > 0))]
        for index, row in unfused.to_dict("index").items():
            coupler, closed = coupler_of(index, row), bool(row["closed"])
            rows = self._row[int(row["bus"])], self._row[int(row["element"])]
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
            replace(w, connected=(False, False)) for w in self._wirings("line", net.line.loc[spare])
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

    def _kept(self, wirings: list[_Wiring], keeps_dark: bool) -> Bools:
        """By row: the buses that are supplied, and on request those that wait for it."""
        index = self._net.bus.index
        group = components(len(index) + 1, self._links(wirings))
        kept = group[self._fused] == group[-1]
        dark = self._in_service & ~kept
        is_users = np.array([("bus", bus) not in self._plain.origins for bus in index])
        starved = dark & index.isin(self._buses_with_power())
        if starved.any() and not keeps_dark:
            self.faults.append(
                f"{self._origin}: bus {some(index[starved])} has load or generation but is "
                "unsupplied; close a path to an ext_grid, take the bus out of service, or restore "
                "it with --problem reconfiguration"
            )
        elif starved.any():
            # Dead buses with no load may lie on the way to the others.
            pairs = [self._fused[list(w.rows)] for w in wirings if dark[list(w.rows)].all()]
            island = components(len(index), np.array(pairs))[self._fused]
            kept |= dark & np.isin(island, island[starved])
        if (empty := dark & ~kept & is_users).any():
            self.notes.append(
                f"bus {some(index[empty])} is unsupplied, has no load, and was left out."
            )
        return np.asarray(kept)

    def _buses_with_power(self) -> list[int]:
        buses: list[int] = []
        for name in ("load", "sgen", "storage", "gen"):
            table = in_service(self._net[name])
            p_mw, q_mvar = (numbers(table, power).abs() for power in ("p_mw", "q_mvar"))
            buses += table.bus[(p_mw > 0) | (q_mvar > 0)].tolist()
        return buses

    def _number_nodes(self, kept: Bools) -> Ints:
        node = np.full(len(self._row), LEFT_OUT)
        node[kept] = np.unique(self._fused[kept], return_inverse=True)[1]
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

    def _buses(self, is_meshed: bool) -> Buses:
        nodes, firsts = np.unique(self._node, return_index=True)
        named = [(self._ids[row], row) for row in firsts[nodes != LEFT_OUT]] + self._dead_ends
        sums = NodeSums(self._plain, self._node, [row for _, row in named], is_meshed)
        buses = Buses.named([name for name, _ in named], **sums.arrays())
        self.faults += (f"{self._origin}: {fault}" for fault in sums.faults)
        own = {bus: bus for bus in self._row if ("bus", bus) not in self._plain.origins}
        node = {
            str(bus): int(self._node[self._row[at]])
            for bus, at in (own | self._plain.busbars).items()
        }
        return replace(buses, position={name: at for name, at in node.items() if at != LEFT_OUT})
