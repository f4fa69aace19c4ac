"""A pandapower network as per-unit arrays, on its tree of supply. Imports pandapower: load late.

It is read from the tables by pandapower's own rules, and not from the search's network model.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from distplan.audit.batches import ELEMENT, IMPEDANCE, NODE, POWER, Batch
from distplan.audit.pandapower_flows import NO_REGULATION, RegulatedUnits, Situation
from distplan.audit.taps import UNREGULATED
from distplan.core.arrays import Bools, Complexes, Floats, Ints, Records
from distplan.io.pandapower.checks import BUS_COLUMNS
from distplan.io.pandapower.elements import SWITCH_RX_RATIO, tap_turn
from distplan.io.pandapower.export import Key
from distplan.io.pandapower.file import Net
from distplan.physics.topology import components

NONE = -1
# Over the nominal voltage in kV: the impedance that stands for none, in a coupler that is closed.
IDEAL_COUPLER_PU = 1e-7


class Circuit:
    """Nodes are the supplied buses, fused, and numbered depth first from the sources.

    So the subtree of node `n` is the range from `n` to `beyond[n]`. Elements are the lines, the
    transformers, and the couplers that fuse nothing, in the order of their tables.
    """

    def __init__(self, net: Net, units: RegulatedUnits = NO_REGULATION) -> None:
        self._net, switch = net, net.switch
        self._in_service = net.bus.in_service.to_numpy(bool)
        fuses = (switch.et == "b") & switch.closed & ~(switch.z_ohm > 0)
        couplers = switch[(switch.et == "b") & ~fuses]
        tables = {"line": net.line, "trafo": net.trafo, "switch": couplers}
        self.keys: list[Key] = [(n, i) for n, table in tables.items() for i in table.index.tolist()]
        self.position = {key: at for at, key in enumerate(self.keys)}
        with np.errstate(all="ignore"):  # what is out of service may hold any numbers
            self.elements = np.concatenate(
                [self._lines(), self._trafos(), self._couplers(couplers)]
            )
        self.elements["changer"][len(net.line) + units.rows] = units.changers
        is_closed = np.tile(couplers.closed.to_numpy(bool)[:, None], 2)
        connected = np.concatenate([self._connected("line"), self._connected("trafo"), is_closed])
        rows = self.elements["ends"].copy()
        connected &= self._in_service[rows]
        pairs = self._rows(switch[fuses], "bus", "element")
        fused = components(len(net.bus), pairs[self._in_service[pairs].all(axis=1)])
        self._grow(fused, fused[rows[connected.all(axis=1)]])
        self.elements["ends"] = self.node_of_row[rows]
        self._link(connected)
        self.stubs = self._stubs(connected)
        """[element, end]: the admittance of one that is open at its other end."""

    def __len__(self) -> int:
        return len(self.parent)

    def link(self, node: int) -> Ints:
        """The elements between a node and its parent."""
        return self.links[self.first_link[node] : self.first_link[node + 1]]

    def path(self, node: int) -> list[int]:
        """Up to its source."""
        nodes = [node]
        while (node := self._parents[node]) != NONE:
            nodes.append(node)
        return nodes

    def loop(self, one: int, other: int) -> list[int]:
        """The nodes whose links a branch between two nodes would put in a loop."""
        nodes = set(self.path(one)) ^ set(self.path(other))
        return sorted(node for node in nodes if self._parents[node] != NONE)

    def node_of(self, bus: int) -> int:
        return int(self.node_of_row[self._net.bus.index.get_loc(bus)])

    def intact(self, situation: Situation) -> Batch:
        """One row, with the elements of `links`."""
        nodes, net = np.zeros(len(self), NODE), self._net

        def column(table: str, name: str) -> Any:
            return situation.columns.get((table, name), net[table][name].to_numpy())

        def add(table: str, kind: int, factor: Floats) -> None:
            at = self.node_of_row[self._rows(net[table], "bus")[:, 0]]
            used = column(table, "in_service").astype(bool) & (at != NONE)
            mva = column(table, "p_mw").astype(float) + 1j * column(table, "q_mvar").astype(float)
            np.add.at(nodes["demand"][:, kind], at[used], (mva * factor)[used])

        for table, sign in (("load", 1), ("storage", 1), ("sgen", -1)):
            add(table, POWER, sign * column(table, "scaling").astype(float))
        bus_kv = self._kv(self._rows(net.shunt, "bus")[:, 0])
        rescaled = np.nan_to_num((bus_kv / net.shunt.vn_kv.to_numpy(float)) ** 2, nan=1.0)
        add("shunt", IMPEDANCE, net.shunt.step.to_numpy(float) * rescaled)
        is_stub = self.stubs != 0
        stub_nodes = self.elements["ends"][is_stub]
        np.add.at(nodes["demand"][:, IMPEDANCE], stub_nodes, self.stubs[is_stub].conj())
        fed = self.node_of_row[self._rows(net.ext_grid, "bus")[:, 0]]
        feeds = net.ext_grid.in_service.to_numpy(bool) & (fed != NONE)
        nodes["held_pu"][fed[feeds]] = column("ext_grid", "vm_pu")[feeds]
        elements = self.elements[self.links]
        self.aim(elements, situation.targets_pu, self.below[self.links] == elements["ends"][:, 1])
        return Batch(nodes[None], elements[None])

    @staticmethod
    def aim(elements: Records, targets_pu: Floats, is_fed_from_hv: Bools) -> None:
        """A regulator that is fed from its low-voltage side leaves its taps as saved."""
        regulator = elements["changer"]["regulator"]
        acts = is_fed_from_hv & (regulator != UNREGULATED)
        elements["target_pu"] = np.append(targets_pu, np.nan)[np.where(acts, regulator, -1)]
        elements["tap"] = np.where(acts, elements["tap"], 1.0)

    def _rows(self, table: Any, *columns: str) -> Ints:
        return np.column_stack([self._net.bus.index.get_indexer(table[name]) for name in columns])

    def _kv(self, rows: Ints) -> Floats:
        return self._net.bus.vn_kv.to_numpy(float)[rows]

    def _blank(self, table: Any, *ends: str) -> tuple[Records, Floats]:
        """With the nominal voltages of their ends."""
        elements = np.zeros(len(table), ELEMENT)
        elements["ends"] = self._rows(table, *ends)
        elements["ratio"] = elements["share"] = elements["tap"] = 1.0
        elements["rated"], elements["changer"]["regulator"] = np.inf, UNREGULATED
        return elements, self._kv(elements["ends"])

    def _lines(self) -> Records:
        table = self._net.line
        elements, kv = self._blank(table, *BUS_COLUMNS["line"])
        per_km = [f"{name}_per_km" for name in ("r_ohm", "x_ohm", "g_us", "c_nf")]
        r, x, g, c = table[per_km].to_numpy(float).T * table.length_km.to_numpy(float)
        count, rated_ka, derating = table[["parallel", "max_i_ka", "df"]].to_numpy(float).T
        siemens = 1e-6 * g + 2e-9j * np.pi * self._net.f_hz * c
        elements["z"] = (r + 1j * x) / count / kv[:, 0] ** 2
        elements["y"] = (siemens * count * kv[:, 0] ** 2 / 2)[:, None]
        elements["rated"] = np.sqrt(3) * kv * (rated_ka * count * derating)[:, None]
        return elements

    def _trafos(self) -> Records:
        """pandapower's T model, on the low-voltage side, as a pi section."""
        table = self._net.trafo
        elements, bus_kv = self._blank(table, *BUS_COLUMNS["trafo"])
        rated_pu = table[["vn_hv_kv", "vn_lv_kv"]].to_numpy(float) / bus_kv
        tapped_pu = rated_pu.copy()
        for at, row in enumerate(table.to_dict("records")):
            for changer in ("tap", "tap2"):
                if (side := str(row.get(f"{changer}_side"))) in ("hv", "lv"):
                    tapped_pu[at, int(side == "lv")] *= abs(tap_turn(row, changer))
        names = ["sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "parallel", "df"]
        mva, vk, vkr, iron_kw, i0, count, derating = table[names].to_numpy(float).T
        scale = tapped_pu[:, 1] ** 2 / count
        z = (vkr + 1j * np.sqrt(vk**2 - vkr**2)) / 100 / mva * scale
        magnetising = np.sqrt(np.maximum((i0 / 100 * mva) ** 2 - (iron_kw / 1000) ** 2, 0.0))
        y = (iron_kw / 1000 - 1j * magnetising) / scale
        shares = [f"leakage_{part}_ratio_hv" for part in ("resistance", "reactance")]
        of_r, of_x = np.nan_to_num(table.reindex(columns=shares).to_numpy(float), nan=0.5).T
        z_hv = z.real * of_r + 1j * z.imag * of_x
        elements["z"] = series = z + z_hv * (z - z_hv) * y
        elements["y"] = np.column_stack([z - z_hv, z_hv]) * (y / series)[:, None]
        elements["ratio"] = tapped_pu[:, 0] / tapped_pu[:, 1]
        elements["rated"] = (mva * count * derating)[:, None] / rated_pu
        return elements

    def _couplers(self, table: Any) -> Records:
        elements, kv = self._blank(table, "bus", "element")
        ohm = table.z_ohm.to_numpy(float)
        size = np.where(ohm > 0, ohm / kv[:, 0] ** 2, IDEAL_COUPLER_PU / kv[:, 0])
        elements["z"] = size * (SWITCH_RX_RATIO + 1j) / np.hypot(SWITCH_RX_RATIO, 1)
        return elements

    def _connected(self, name: str) -> Bools:
        """[row, end]"""
        table, switch = self._net[name], self._net.switch
        ends = self._rows(table, *BUS_COLUMNS[name])
        connected = np.tile(table.in_service.to_numpy(bool)[:, None], 2)
        if name == "trafo":  # a line to a bus that is out of service hangs there; these drop out
            connected &= self._in_service[ends].all(axis=1)[:, None]
        opened = switch[(switch.et == name[0]) & ~switch.closed.astype(bool)]
        rows = table.index.get_indexer(opened.element)
        at, end = np.nonzero(ends[rows] == self._rows(opened, "bus"))
        connected[rows[at], end] = False
        return connected

    def _grow(self, fused: Ints, edges: Ints) -> None:
        neighbours: list[list[int]] = [[] for _ in fused]
        for one, other in edges.tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        grids = self._rows(self._net.ext_grid[self._net.ext_grid.in_service], "bus")[:, 0]
        sources = sorted(set(fused[grids[self._in_service[grids]]].tolist()))
        waiting, seen = [(row, NONE) for row in sources], set(sources)
        order: list[int] = []
        self._parents: list[int] = []
        while waiting:
            row, parent = waiting.pop()
            for far in neighbours[row]:
                if far not in seen:
                    seen.add(far)
                    waiting.append((far, len(order)))
            order.append(row)
            self._parents.append(parent)
        beyond = list(range(1, len(order) + 1))
        for node, parent in reversed(list(enumerate(self._parents))):
            if parent != NONE:
                beyond[parent] = max(beyond[parent], beyond[node])
        self.rows, self.parent, self.beyond = map(np.array, (order, self._parents, beyond))
        node_of_row = np.full(len(fused), NONE)
        node_of_row[self.rows] = np.arange(len(order))
        self.node_of_row = node_of_row[fused]

    def _link(self, connected: Bools) -> None:
        ends = self.elements["ends"]
        conducts = connected.all(axis=1) & (ends[:, 0] != NONE)
        self.below = np.where(conducts, ends.max(axis=1), NONE)
        """By element: the node that it supplies."""
        self.is_radial = bool((self.parent[self.below] == ends.min(axis=1))[conducts].all())
        self.links = np.argsort(self.below, kind="stable")[(~conducts).sum() :]
        """The elements that conduct, in the order of the nodes that they supply."""
        self.first_link = np.searchsorted(self.below[self.links], np.arange(len(self) + 1))

    def _stubs(self, connected: Bools) -> Complexes:
        is_live = connected & ~connected[:, ::-1] & (self.elements["ends"] != NONE)
        stubs, used = np.zeros(is_live.shape, complex), is_live.any(axis=1)
        y, z, ratio = (self.elements[name][used] for name in ("y", "z", "ratio"))
        stubs[used] = y + y[:, ::-1] / (1 + z[:, None] * y[:, ::-1])
        stubs[used, 0] /= ratio**2
        return stubs * is_live


def ranges(starts: Sequence[int] | Ints, stops: Sequence[int] | Ints) -> Ints:
    """One after the other."""
    counts = np.asarray(stops, int) - np.asarray(starts, int)
    return np.repeat(np.asarray(stops, int) - np.cumsum(counts), counts) + np.arange(counts.sum())
