"""A user's pandapower network as a `Network`. Imports pandapower: load late."""

from dataclasses import replace

import numpy as np

from distplan.core.arrays import Bools, Ints
from distplan.core.errors import Faults, InputError, some
from distplan.core.names import name_from
from distplan.core.network import Branch, Buses, Coupler, Line, Network
from distplan.io import geodata
from distplan.io.pandapower.buses import LEFT_OUT, NodeSums
from distplan.io.pandapower.checks import (
    negative_values,
    physical_faults,
    value_faults,
)
from distplan.io.pandapower.controllers import controller_notes
from distplan.io.pandapower.file import Net, open_pandapower
from distplan.io.pandapower.idle import power_out_of_service, standby_transformers
from distplan.io.pandapower.operation import study_cases, tap_controls, unused_data
from distplan.io.pandapower.options import unenforced_limits
from distplan.io.pandapower.plain import rewritten
from distplan.io.pandapower.rewriting import (
    Rewriting,
    in_service,
    numbers,
)
from distplan.io.pandapower.wiring import Wiring, Wirings
from distplan.io.parallel import merge_parallel
from distplan.physics.topology import components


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
        replace(reader.buses, names=_bus_names(net)),
        reader.branches,
        float(net.f_hz),
        pandapower_json=text,
        study_cases=cases,
        breakers=_line_breakers(plain.net),
        bay_lines={str(bus): str(line) for bus, line in plain.bay_lines.items()},
        lines_out=reader.lines_out,
    )
    remarks = [*plain.notes, *reader.notes, *unused_data(net), *negative_values(net)]
    remarks += () if is_meshed else unenforced_limits(plain.net)
    notes += (f"{origin}: {note}" for note in remarks)
    return geodata.with_km_coordinates(network)


def _bus_names(net: Net) -> dict[str, str]:
    names = {str(bus): name_from(cell) for bus, cell in net.bus.get("name", {}).items()}
    return {bus: name for bus, name in names.items() if name not in ("", bus)}


def _line_breakers(net: Net) -> frozenset[tuple[str, str]]:
    if "type" not in net.switch:
        return frozenset()
    breakers = net.switch[(net.switch.et == "l") & (net.switch["type"] == "CB")]
    return frozenset(zip(map(str, breakers.element), map(str, breakers.bus), strict=True))


class _Reader:
    def __init__(
        self, users: Net, plain: Rewriting, origin: str, is_meshed: bool, keeps_dark: bool
    ) -> None:
        net = self._net = plain.net
        self._plain, self._origin = plain, origin
        self.faults = Faults()
        self.notes = list(controller_notes(users.controller, controls_taps=not is_meshed))
        self._ids = [plain.id_of("bus", index) for index in net.bus.index]
        controls = {} if is_meshed else tap_controls(users, origin, self.faults, self.notes)
        wirings = self._wirings = Wirings(plain, controls)
        if not is_meshed:
            wirings.add_lines_out_of_service(bool((users.switch.et == "l").any()))
            wirings.add_sectionalisers()
        self.notes += [
            *wirings.notes,
            *power_out_of_service(net),
            *standby_transformers(users, net),
        ]
        self.lines_out = {
            frozenset((str(lines.from_bus[line]), str(lines.to_bus[line]))): str(line)
            for lines in (users.line, net.line)
            for line in wirings.faulted
        }
        self._node = self._number_nodes(self._kept(keeps_dark))
        self._dead_ends: list[tuple[str, int]] = []
        self.branches = merge_parallel([b for w in wirings.all if (b := self._branch(w))])
        self.buses = self._buses(is_meshed)

    def _kept(self, keeps_dark: bool) -> Bools:
        """By row: the buses that are supplied, and on request those that wait for it."""
        index, wirings, fused = self._net.bus.index, self._wirings, self._wirings.fused
        kept = wirings.supplied()
        dark = wirings.in_service & ~kept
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
            pairs = [fused[list(w.rows)] for w in wirings.all if dark[list(w.rows)].all()]
            island = components(len(index), np.array(pairs))[fused]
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
        node = np.full(len(kept), LEFT_OUT)
        node[kept] = np.unique(self._wirings.fused[kept], return_inverse=True)[1]
        return node

    def _branch(self, wiring: Wiring) -> Branch | None:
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
        own = {bus: bus for bus in self._wirings.row if ("bus", bus) not in self._plain.origins}
        node = {
            str(bus): int(self._node[self._wirings.row[at]])
            for bus, at in (own | self._plain.busbars).items()
        }
        return replace(buses, position={name: at for name, at in node.items() if at != LEFT_OUT})
