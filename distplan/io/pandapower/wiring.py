"""How the branches of a plain network are connected, and which of them can be operated."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from distplan.core.arrays import Bools, Ints
from distplan.core.errors import some
from distplan.core.names import name_from, with_name
from distplan.core.network import Element, Line, TapControl, Winding
from distplan.io.pandapower.checks import unsound_lines
from distplan.io.pandapower.elements import Row, coupler_of, impedance_of, line_of, transformer_of
from distplan.io.pandapower.equivalents import LOAD_SHARES
from distplan.io.pandapower.file import BUS_COLUMNS
from distplan.io.pandapower.rewriting import Rewriting, fused_rows, ideal_couplers, in_service
from distplan.physics.topology import components, on_cycles

_SWITCH_KINDS = {"line": "l", "trafo": "t"}


@dataclass(frozen=True)
class Wiring:
    """An element, with what stands at its from end and its to end."""

    element: Element
    rows: tuple[int, int]
    """In the bus table."""
    switched: tuple[bool, bool]
    connected: tuple[bool, bool]
    drops_out: bool = False
    """It is open, or opens, by being out of service."""


class Wirings:
    """Closed couplers with no impedance are in `all` if they are operated, and else in `fused`."""

    def __init__(self, plain: Rewriting, controls: dict[int, TapControl]) -> None:
        net = self._net = plain.net
        self._plain, self._controls = plain, controls
        self.notes: list[str] = []
        self.faulted = net.line.index[:0]
        """The lines that are out of service, and may not be closed."""
        self.row = {int(index): row for row, index in enumerate(net.bus.index)}
        self.in_service = net.bus.in_service.to_numpy(bool)
        self.fused = fused_rows(net, ideal_couplers(net))
        """By row: the first row of its node."""
        unfused = net.switch[(net.switch.et == "b") & (~net.switch.closed | (net.switch.z_ohm > 0))]
        self.all = [
            *self._branches("line", in_service(net.line)),
            *self._branches("trafo", in_service(net.trafo)),
            *self._couplers(unfused),
            *self._branches("impedance", in_service(net.impedance)),
        ]

    def supplied(self) -> Bools:
        """By row."""
        group = components(len(self.row) + 1, self._links())
        return np.asarray(group[self.fused] == group[-1])

    def add_lines_out_of_service(self, has_line_switches: bool) -> None:
        """One between supplied buses is an open point. Any other may be why a bus is dark."""
        lines, supplied = self._net.line, self.supplied()
        spare = lines[~lines.in_service.astype(bool)]
        if not has_line_switches and (len(spare) or self._has_loops()):
            self._switch_through_service()
        start, end = (self._rows(spare[column]) for column in BUS_COLUMNS["line"])
        is_tie = supplied[start] & supplied[end] & (self.fused[start] != self.fused[end])
        is_faulted = ~(supplied[start] & supplied[end])
        is_faulted &= self.in_service[start] & self.in_service[end]
        is_tie &= ~unsound_lines(self._net, spare)
        self.all += (
            replace(wiring, connected=(False, False), drops_out=True)
            for wiring in self._branches("line", spare[is_tie])
        )
        self.faulted = spare.index[~is_tie]
        fates = {
            "between supplied buses, and is taken as an open point that may be closed; delete it "
            "if it is faulted or dismantled": is_tie,
            "at an unsupplied bus, and is taken as faulted; if it may be closed, put it in service "
            "with an open switch": is_faulted,
            "and was left out": ~is_tie & ~is_faulted,
        }
        self.notes += (
            f"line {some(spare.index[chosen])} is out of service {fate}."
            for fate, chosen in fates.items()
            if chosen.any()
        )

    def _switch_through_service(self) -> None:
        """pandapower's custom for a file with no line switch at all."""
        lacks = [isinstance(w.element, Line) and not any(w.switched) for w in self.all]
        self.all = [replace(w, drops_out=it) for w, it in zip(self.all, lacks, strict=True)]
        if any(lacks):
            self.notes.append("it has no line switches, so every line is taken to be switchable.")

    def add_sectionalisers(self) -> None:
        """Closed couplers whose opening would move load to another feeder, or open a loop."""
        ideal, size = ideal_couplers(self._net), len(self.row)
        closed = ideal[ideal.closed.astype(bool)]
        if closed.empty:
            return
        pairs = np.column_stack([self._rows(closed.bus), self._rows(closed.element)])
        is_free = ~np.isin(self.fused[pairs[:, 0]], self._whole_nodes())
        is_free &= ~np.isin(pairs, self._transformer_bays(pairs)).any(axis=1)
        if not is_free.any():
            return
        others = [w.rows for w in self.all if len(set(self.fused[list(w.rows)])) == 2]
        others += [(row, size) for row in self._source_rows().tolist()]
        is_free &= on_cycles(size + 1, np.vstack([pairs, others]))[: len(pairs)]
        is_free &= ~on_cycles(size, pairs)
        self.all += self._couplers(closed[is_free])
        self.fused = fused_rows(self._net, closed[~is_free])

    def _whole_nodes(self) -> Ints:
        """Those that hold a voltage, share a voltage dependence, or join parallel elements."""
        net, loads = self._net, in_service(self._net.load)
        buses = [in_service(net.ext_grid).bus, in_service(net.gen).bus, net.trafo.lv_bus]
        buses.append(loads.bus[loads[LOAD_SHARES].to_numpy(bool).any(axis=1)])
        whole = [self.fused[self._rows(each)] for each in buses]
        first: dict[frozenset[int], set[int]] = {}
        for wiring in (w for w in self.all if all(w.connected)):
            nodes, rows = self.fused[list(wiring.rows)], set(wiring.rows)
            if nodes[0] == nodes[1] or first.setdefault(frozenset(nodes), rows) != rows:
                whole.append(nodes)
        return np.concatenate(whole)

    def _transformer_bays(self, pairs: Ints) -> list[int]:
        """A transformer that is in service stays so."""
        ends = Counter([*pairs.ravel().tolist(), *(row for w in self.all for row in w.rows)])
        return [row for row in self._rows(self._net.trafo.hv_bus).tolist() if ends[row] == 2]

    def _rows(self, buses: pd.Series) -> Ints:
        return self._net.bus.index.get_indexer(buses)

    def _source_rows(self) -> Ints:
        rows = self._rows(in_service(self._net.ext_grid).bus)
        return rows[self.in_service[rows]]

    def _links(self) -> Ints:
        """What conducts, between fused buses; sources are tied to one further vertex."""
        pairs = [self.fused[list(w.rows)] for w in self.all if all(w.connected)]
        pairs += [np.array([self.fused[row], len(self.row)]) for row in self._source_rows()]
        return np.unique(np.sort(pairs, axis=1), axis=0)

    def _has_loops(self) -> bool:
        links, vertices = self._links(), len(self.row) + 1
        return len(links) > vertices - len(np.unique(components(vertices, links)))

    def _branches(self, name: str, table: pd.DataFrame) -> Iterator[Wiring]:
        if table.empty:
            return
        switch = self._net.switch
        states: dict[tuple[int, int], list[bool]] = defaultdict(list)
        labels: dict[int, list[str]] = defaultdict(list)
        for row in switch[switch.et == _SWITCH_KINDS.get(name)].itertuples():
            states[int(row.element), int(row.bus)].append(bool(row.closed))
            label = with_name(str(row.Index), name_from(getattr(row, "name", None)))
            labels[int(row.element)].append(label)
        for index, row in table.to_dict("index").items():
            start, end = (int(row[column]) for column in BUS_COLUMNS[name])
            one, other = states[index, start], states[index, end]
            rows = self.row[start], self.row[end]
            there = self.in_service[list(rows)].tolist()
            # pandapower leaves a line to a bus that is out of service hanging, but nothing else.
            if name == "line" or all(there):
                connected = all(one) and there[0], all(other) and there[1]
                element = self._element(name, index, row)
                if index in labels:
                    element = replace(element, switches=tuple(labels[index]))
                yield Wiring(element, rows, (bool(one), bool(other)), connected)

    def _element(self, name: str, index: int, row: Row) -> Element:
        if name == "line":
            return line_of(index, row)
        if name == "trafo" and (name, index) not in self._plain.origins:
            return replace(transformer_of(index, row), control=self._controls.get(index))
        element = (
            transformer_of(index, row, Winding) if name == "trafo" else impedance_of(index, row)
        )
        start, end = (self._plain.id_of("bus", int(row[column])) for column in BUS_COLUMNS[name])
        return replace(element, id=self._plain.id_of(name, index), from_id=start, to_id=end)

    def _couplers(self, switches: pd.DataFrame) -> Iterator[Wiring]:
        for index, row in switches.to_dict("index").items():
            coupler, closed = coupler_of(index, row), bool(row["closed"])
            rows = self.row[int(row["bus"])], self.row[int(row["element"])]
            if self.in_service[list(rows)].all():
                yield Wiring(coupler, rows, (True, True), (closed, closed))
