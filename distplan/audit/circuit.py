"""A pandapower network as per-unit arrays, on a tree of supply.

It is read from the tables by pandapower's own rules, and not from the search's network model.
"""

from typing import Any

import numpy as np

from distplan.audit.batches import Batch
from distplan.audit.pgm_flows import CURRENT, IMPEDANCE, NODE, POWER
from distplan.audit.situations import NO_REGULATION, RegulatedUnits, Situation
from distplan.core.arrays import Bools, Complexes, Floats, Ints, Records

NONE = -1
# As in `io.pandapower`, which takes a worker seconds to import.
Net = Any
Key = tuple[str, int]


class Circuit:
    """Nodes are the supplied buses, fused, and numbered depth first from the sources.

    So the subtree of node `n` is the range from `n` to `beyond[n]`. Elements are the lines, the
    transformers, the impedances, and the couplers that fuse nothing, in the order of their tables.
    One that conducts and is no part of the tree closes a loop. It keeps no table, so that a
    worker can use it without pandapower.
    """

    def __init__(self, net: Net, units: RegulatedUnits = NO_REGULATION) -> None:
        from distplan.audit.elements import read_tables  # imports pandapower

        tables = read_tables(net)
        self._buses, self._bus_kv = net.bus.index.to_numpy(), net.bus.vn_kv.to_numpy(float)
        self._saved, self._table_ends = tables.columns, np.cumsum([len(net.line), len(net.trafo)])
        self._has_q_limits = bool(net.user_pf_options.get("enforce_q_lims"))
        self.keys, self.elements, connected = tables.keys, tables.elements, tables.connected
        self.position = {key: at for at, key in enumerate(self.keys)}
        self.elements["changer"][len(net.line) + units.rows] = units.changers
        rows, fused = self.elements["ends"].copy(), tables.fused
        self._grow(fused[tables.sources], fused, fused[rows[connected.all(axis=1)]])
        self.elements["ends"] = self.node_of_row[rows]
        self._link(connected)
        self.stubs = self._stubs(connected)
        """[element, end]: the admittance of one that is open at its other end."""

    def __len__(self) -> int:
        return len(self.parent)

    def path(self, node: int) -> list[int]:
        """Up the tree to its source."""
        nodes = [node]
        while (node := self._parents[node]) != NONE:
            nodes.append(node)
        return nodes

    def loop(self, one: int, other: int) -> list[int]:
        """The nodes whose links to their parents a branch between two nodes would put in a loop."""
        nodes = set(self.path(one)) ^ set(self.path(other))
        return sorted(node for node in nodes if self._parents[node] != NONE)

    def node_of(self, bus: int) -> int:
        return int(self.node_of_row[np.flatnonzero(self._buses == bus)[0]])

    def by_table(self, by_element: Floats) -> dict[str, Floats]:
        """By row, of the tables that have ratings."""
        return dict(zip(("line", "trafo"), np.split(by_element, self._table_ends), strict=False))

    def intact(self, situation: Situation) -> Batch:
        """One row, with the elements of `links`."""
        elements = self.elements.take(self.links)
        elements["target_pu"] = self.targets_pu(situation)[self.links]
        return Batch(self._nodes(situation)[None], elements[None])

    def targets_pu(self, situation: Situation) -> Floats:
        """By element; NaN where it has no regulator."""
        return np.append(situation.targets_pu, np.nan)[self.elements["changer"]["regulator"]]

    def _nodes(self, situation: Situation) -> Records:
        nodes = np.zeros(len(self), NODE)
        demand = nodes["demand"]

        def at_nodes(table: str, *names: str) -> list[Any]:
            """The nodes of the rows that are in use, and those columns."""
            at = self.node_of_row[self._saved[table, "bus"]]
            in_service, *columns = (
                np.asarray(situation.columns.get((table, name), self._saved[table, name]), float)
                for name in ("in_service", *names)
            )
            return [values[(in_service > 0) & (at != NONE)] for values in (at, *columns)]

        for table, sign in (("load", 1), ("storage", 1), ("sgen", -1)):
            at, p_mw, q_mvar, scaling = at_nodes(table, "p_mw", "q_mvar", "scaling")
            np.add.at(demand[:, POWER], at, sign * scaling * (p_mw + 1j * q_mvar))
        # The shares of a node's loads apply to its whole net demand.
        for kind, letter in ((CURRENT, "i"), (IMPEDANCE, "z")):
            at, *percent = at_nodes("load", *(f"const_{letter}_{x}_percent" for x in "pq"))
            of_p, of_q = np.nan_to_num(percent) / 100
            demand[at, kind] = demand[at, POWER].real * of_p + 1j * demand[at, POWER].imag * of_q
        demand[:, POWER] -= demand[:, CURRENT] + demand[:, IMPEDANCE]
        at, p_mw, q_mvar, step, rated_kv = at_nodes("shunt", "p_mw", "q_mvar", "step", "vn_kv")
        bus_kv = self._bus_kv[self.rows[at]]
        rescaled = np.nan_to_num((bus_kv / rated_kv) ** 2, nan=1.0)
        np.add.at(demand[:, IMPEDANCE], at, (p_mw + 1j * q_mvar) * step * rescaled)
        is_stub = self.stubs != 0
        np.add.at(demand[:, IMPEDANCE], self.elements["ends"][is_stub], self.stubs[is_stub].conj())
        at, p_mw, scaling, held_pu = at_nodes("gen", "p_mw", "scaling", "vm_pu")
        np.add.at(demand[:, POWER], at, -p_mw * scaling)
        nodes["held_pu"][at] = held_pu
        limits = np.column_stack(at_nodes("gen", "min_q_mvar", "max_q_mvar")[1:])
        limits = np.where(self._has_q_limits & ~np.isnan(limits), limits, [-np.inf, np.inf])
        np.add.at(nodes["q_limits"], at, limits)
        at, source_pu, degrees = at_nodes("ext_grid", "vm_pu", "va_degree")
        nodes["source_pu"][at], nodes["source_rad"][at] = source_pu, np.radians(degrees)
        nodes["held_pu"][at] = 0.0
        return nodes

    def _grow(self, fed: Ints, fused: Ints, edges: Ints) -> None:
        neighbours: list[list[int]] = [[] for _ in fused]
        for one, other in edges.tolist():
            neighbours[one].append(other)
            neighbours[other].append(one)
        sources = sorted(set(fed.tolist()))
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
        """By element: the later of its two nodes, which in the tree is the one that it supplies."""
        self.links = np.argsort(self.below, kind="stable")[(~conducts).sum() :]
        """The elements that conduct, in the order of `below`."""
        self.first_link = np.searchsorted(self.below[self.links], np.arange(len(self) + 1))
        kinds = np.unique([table for table, _ in self.keys], return_inverse=True)[1]
        routes = (self.below * len(self) + ends.min(axis=1)) * (kinds.max(initial=0) + 1) + kinds
        _, firsts, route = np.unique(routes, return_index=True, return_inverse=True)
        self.group = np.where(conducts, firsts[route], NONE)
        """By element: the first of those of its kind that conduct between the same two nodes."""

    def _stubs(self, connected: Bools) -> Complexes:
        is_live = connected & ~connected[:, ::-1] & (self.elements["ends"] != NONE)
        stubs, used = np.zeros(is_live.shape, complex), is_live.any(axis=1)
        y, z, ratio = (self.elements[name][used] for name in ("y", "z", "ratio"))
        stubs[used] = y + y[:, ::-1] / (1 + z[:, None] * y[:, ::-1])
        stubs[used, 0] /= abs(ratio) ** 2
        return stubs * is_live
