"""Closed loops in a circuit, and the parts of it that can only be solved as a whole."""

from collections import defaultdict

import numpy as np

from distplan.audit.circuit import NONE, Circuit
from distplan.audit.graphs import components
from distplan.core.arrays import Bools, Ints

Anchors = tuple[int, ...]
"""Nodes that stand for the meshes at the ends of an element."""


def on_closed_loops(circuit: Circuit) -> Bools:
    """By element: whether every node keeps its supply without that element's group."""
    links, found = circuit.links, np.zeros(len(circuit.elements), bool)
    is_chord = _is_chord(circuit)
    firsts = links[~is_chord & (circuit.group[links] == links)]
    is_backed = np.bincount(circuit.below[firsts], minlength=len(circuit)) > 1
    is_backed[_looped_nodes(circuit)] = True
    found[links] = is_chord | is_backed[circuit.below[links]]
    return found


class Meshes:
    """A mesh is what loops tie together, sources aside, with the paths from generators to theirs.

    A generator answers any change of voltage until it reaches a limit, so no load stands in for it.
    """

    def __init__(self, circuit: Circuit, generators: Ints) -> None:
        self._circuit, parent = circuit, circuit.parent
        paths = [node for generator in generators.tolist() for node in circuit.path(generator)[:-1]]
        tied = np.array(_looped_nodes(circuit) + paths, int)
        chords = circuit.elements["ends"][circuit.links[_is_chord(circuit)]]
        edges = np.concatenate([np.column_stack([tied, parent[tied]]), chords])
        self._mesh = components(len(circuit), edges[(parent[edges] != NONE).all(axis=1)]).tolist()
        self._members: dict[int, set[int]] = defaultdict(set)
        for ends in edges.tolist():
            for end in ends:
                if parent[end] != NONE:
                    self._members[self._mesh[end]].update(ends)

    def anchors(self, element: int) -> Anchors:
        ends = self._circuit.elements["ends"][element].tolist()
        return tuple(sorted({self._mesh[end] for end in ends}))

    def around(self, anchors: Anchors) -> list[int]:
        """The nodes between these and their sources, with every mesh that they pass."""
        nodes = {node for anchor in anchors for node in self._circuit.path(anchor)}
        if self._members:
            for mesh in {self._mesh[node] for node in nodes} & self._members.keys():
                nodes |= self._members[mesh]
        return sorted(nodes)


def _is_chord(circuit: Circuit) -> Bools:
    """By link: whether it is no part of the tree."""
    ends = circuit.elements["ends"][circuit.links]
    return np.asarray(circuit.parent[ends.max(axis=1)] != ends.min(axis=1))


def _looped_nodes(circuit: Circuit) -> list[int]:
    """Those whose link to their parent lies on a loop that a chord closes."""
    chords = circuit.elements["ends"][circuit.links[_is_chord(circuit)]]
    return sorted({node for ends in chords.tolist() for node in circuit.loop(*ends)})
