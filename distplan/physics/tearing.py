"""A meshed network as a radial one, whose loops are closed by joints.

One branch of each loop ends at a twin of its bus instead. The joint between the two counts as
open, so that every real branch is part of the tree; `meshed_flow` makes it carry what it must.
"""

from dataclasses import replace
from heapq import heappop, heappush

import numpy as np

from distplan.core.arrays import Bools, Ints
from distplan.core.network import Branch, Buses, Joint, Network
from distplan.physics.circuits import branch_circuits
from distplan.physics.grid import build_grid
from distplan.physics.topology import branch_ends, spanning_forest
from distplan.physics.tree import on_loops

UPWARDS_PU = 1e6
"""Counts as the impedance of a transformer from its low-voltage side, which is the last resort."""
_SHARED_WITH_TWIN = ("v_nom_kv", "v_min_pu", "v_max_pu", "x", "y")


def tear_loops(network: Network, among: Bools | None = None) -> Network:
    """Twins follow the buses and bear their names. Joints follow the branches, from bus to twin.

    Only loops that lie wholly `among` some closed branches are torn; unset, all are. A path between
    two sources is a loop. A network with none is returned itself.
    """
    buses, ends = network.buses, branch_ends(network)
    closed = np.array([bool(b.closed and b.elements) for b in network.branches], np.bool_)
    closed = closed if among is None else closed & among
    if spanning_forest(ends, buses.is_source, np.flatnonzero(closed))[0].sum() == closed.sum():
        return network
    is_chord, turn = _shortest_paths(network, closed)
    branches, joints, originals = list(network.branches), list[Branch](), list[int]()
    for at in np.flatnonzero(is_chord).tolist():
        branch, twin = branches[at], len(buses) + len(joints)
        if branch.is_transformer or turn[branch.to_bus] >= turn[branch.from_bus]:
            bus, branches[at] = branch.to_bus, replace(branch, to_bus=twin)
        else:
            bus, branches[at] = branch.from_bus, replace(branch, from_bus=twin)
        joint = Joint(id=branch.elements[0].id, from_id=buses.ids[bus], to_id=buses.ids[bus])
        joints.append(Branch(bus, twin, (joint,), closed=False))
        originals.append(bus)
    return replace(network, buses=_with_twins(buses, originals), branches=branches + joints)


def real_buses(torn: Network) -> Ints:
    """By bus: itself, or the one that it is a twin of."""
    real = np.arange(len(torn.buses))
    for branch in torn.branches:
        if branch.is_joint:
            real[branch.to_bus] = branch.from_bus
    return real


def on_closed_loops(torn: Network) -> Bools:
    """By branch, of a network that is radial but for its joints."""
    joints = np.flatnonzero([branch.is_joint for branch in torn.branches])
    if not len(joints):
        return np.zeros(len(torn.branches), np.bool_)
    rows = np.arange(len(torn.branches), dtype=np.int32)
    return on_loops(build_grid(torn, torn.branches), rows, joints)


def _shortest_paths(network: Network, closed: Bools) -> tuple[Bools, Ints]:
    """By impedance from the sources, as power mostly flows: the branches that lie on none, and
    the turn in which each bus is reached."""
    buses = network.buses
    links: list[list[tuple[float, int, int]]] = [[] for _ in buses.ids]
    for at in np.flatnonzero(closed).tolist():
        branch = network.branches[at]
        z_pu = min(abs(part.z) for part in branch_circuits(network, branch))
        links[branch.from_bus].append((z_pu, at, branch.to_bus))
        back_pu = z_pu + UPWARDS_PU * branch.is_transformer
        links[branch.to_bus].append((back_pu, at, branch.from_bus))
    is_chord, turn, reached = closed.copy(), np.full(len(buses), -1), 0
    for roots in (np.flatnonzero(buses.is_source).tolist(), *([bus] for bus in range(len(buses)))):
        waiting = [(0.0, -1, bus) for bus in roots]
        while waiting:
            distance_pu, at, bus = heappop(waiting)
            if turn[bus] < 0:
                turn[bus], reached = reached, reached + 1
                if at >= 0:
                    is_chord[at] = False
                for z_pu, onward, far in links[bus]:
                    heappush(waiting, (distance_pu + z_pu, onward, far))
    return is_chord, turn


def _with_twins(buses: Buses, originals: list[int]) -> Buses:
    own, ids = buses.arrays(), [buses.ids[bus] for bus in originals]
    shared = {name: own[name][originals] for name in _SHARED_WITH_TWIN}
    twins = Buses.named(ids, source_pu=np.zeros(len(ids)), **shared).arrays()
    arrays = {name: np.concatenate([own[name], twins[name]]) for name in own}
    return Buses(buses.ids + ids, **arrays, position=buses.position, names=buses.names)
