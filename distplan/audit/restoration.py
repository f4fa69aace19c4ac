"""The network after an outage, solved over only the part that the outage switches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distplan.audit.batches import Batch, Solved
from distplan.audit.circuit import Circuit
from distplan.audit.equivalents import Operated
from distplan.audit.graphs import ranges
from distplan.audit.outages import Outage, Tie, shares_left
from distplan.audit.pgm_flows import IMPEDANCE
from distplan.audit.taps import UNREGULATED, room_to_move
from distplan.core.arrays import Floats, Ints, Records
from distplan.core.operation import ElementLimits

# An equivalent whose error is below this share of its power is as good as its subtree.
NEGLIGIBLE_ERROR = 1e-5


class Reduced(NamedTuple):
    """A circuit in its states, and the equivalents of the subtrees beside what may be switched."""

    circuit: Circuit
    operated: Operated
    targets_pu: Floats
    """[state, element]"""
    limits: ElementLimits
    """By node and by element."""
    heads: Ints
    """Of the subtrees, in the order of their parents."""
    parents: Ints
    equivalents: Records
    """[state, subtree]"""


class Restoration:
    """Some nodes, with all between them and their sources, and with at most one open point closed.

    Every other subtree on them is an equivalent. Those on a source are left out: they feel nothing.
    """

    def __init__(self, reduced: Reduced, nodes: Ints, tie: Tie) -> None:
        self._reduced, self._tie, circuit = reduced, tie, reduced.circuit
        self.nodes = nodes
        links = ranges(circuit.first_link[nodes], circuit.first_link[nodes + 1])
        # A source may also have links to a mesh that is left out.
        earlier = circuit.elements["ends"][circuit.links[links]].min(axis=1)
        self._links = links[nodes[nodes.searchsorted(earlier)] == earlier]
        self.elements = np.append(circuit.links[self._links], np.array(tie, int))
        self._ends = np.searchsorted(nodes, circuit.elements["ends"][self.elements])
        beside = ranges(
            reduced.parents.searchsorted(nodes), reduced.parents.searchsorted(nodes + 1)
        )
        beside = beside[~np.isin(reduced.heads[beside], nodes, kind="sort")]
        self._heads, self._equivalents = reduced.heads[beside], reduced.equivalents[:, beside]
        self._hung_on = np.searchsorted(nodes, reduced.parents[beside])
        self._demand = self._by_node(np.add, "demand", 0j)

    def batch(self, outages: Sequence[Outage], states: Ints) -> Batch:
        """A row for each outage, in its state."""
        circuit, operated, tie = self._reduced.circuit, self._reduced.operated, list(self._tie)
        nodes = operated.nodes[states[:, None], self.nodes]
        nodes["demand"] += self._demand[states]
        for ends, stubs in zip(self._ends[len(self._links) :], circuit.stubs[tie], strict=True):
            nodes["demand"][:, ends, IMPEDANCE] -= stubs.conj()
        elements = np.empty((len(states), len(self.elements)), operated.links.dtype)
        elements[:, : len(self._links)] = operated.links[states[:, None], self._links]
        elements[:, len(self._links) :] = circuit.elements[tie]
        elements["target_pu"][:, len(self._links) :] = self._reduced.targets_pu[:, tie][states]
        elements["share"] = shares_left(circuit, self.elements, outages)
        elements["ends"] = self._ends
        return Batch(nodes, elements)

    def most_excess(self, solved: Solved, states: Ints) -> Floats:
        """By row: how far past a limit it may be, if the equivalents err as much as they can."""
        reduced, vm_pu = self._reduced, solved.vm_pu
        elements, limits = reduced.circuit.elements[self.elements], reduced.limits
        moved_pu = abs(vm_pu - reduced.operated.vm_pu[states[:, None], self.nodes])
        error_mva = (self._by_node(np.add, "drift_mva", 0.0)[states] * moved_pu).sum(axis=1)
        error_pu = 2 * error_mva[:, None] * abs(elements["z"]).sum()
        low, high = limits.v_min_pu[self.nodes], limits.v_max_pu[self.nodes]
        outside = np.maximum(low - vm_pu, vm_pu - high) + error_pu
        low = self._by_node(np.maximum, "low_pu", 0.0)[states]
        high = self._by_node(np.minimum, "high_pu", np.inf)[states]
        # At a held busbar the error moves the taps, and they must have room for it.
        is_held = self._by_node(np.logical_or, "is_held", False)[states]
        off_window = np.maximum(low - vm_pu, vm_pu - high) + error_pu * ~is_held
        holds = is_held[:, self._ends[:, 1]] & (elements["changer"]["regulator"] != UNREGULATED)
        off_range = np.where(holds, error_pu - room_to_move(elements["changer"], solved.taps), -1.0)
        # Twice: a lost unit, or a low voltage, makes more of the same error.
        loading = solved.loading + 2 * error_mva[:, None] / elements["rated"].min(axis=1)
        overload = loading - limits.loading[self.elements]
        excess = np.hstack([outside, off_window, off_range, overload]).max(axis=1)
        return np.nan_to_num(excess, nan=np.inf, posinf=np.inf)

    def widened(self, vm_pu: Floats, state: int) -> "Restoration | None":
        """With the subtrees whose equivalents are in doubt at these voltages, if there are any."""
        reduced, equivalents = self._reduced, self._equivalents[state]
        root_pu, intact_pu = vm_pu[self._hung_on], reduced.operated.vm_pu[state, self.nodes]
        error_mva = equivalents["drift_mva"] * abs(root_pu - intact_pu[self._hung_on])
        serves = (equivalents["low_pu"] <= root_pu) & (root_pu <= equivalents["high_pu"])
        serves &= error_mva <= NEGLIGIBLE_ERROR * abs(equivalents["demand"].sum(axis=1))
        if serves.all():
            return None
        heads = self._heads[~serves]
        nodes = np.union1d(self.nodes, ranges(heads, reduced.circuit.beyond[heads]))
        return Restoration(reduced, nodes, self._tie)

    def _by_node(self, combine: np.ufunc, field: str, neutral: complex) -> Records:
        """[state, node], over the equivalents on each."""
        values = self._equivalents[field]
        combined = np.full((len(values), len(self.nodes), *values.shape[2:]), neutral)
        if len(self._hung_on):
            nodes, firsts = np.unique(self._hung_on, return_index=True)
            combined[:, nodes] = combine.reduceat(values, firsts, axis=1)
        return combined
