"""A meshed network as the Newton solver sees it: every element is a two-port of its own."""

from cmath import rect
from math import radians
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.core.network import Branch, Element, Network
from distplan.physics.circuits import KVA_PER_PU, branch_circuits, stub_admittance
from distplan.physics.dc import Pattern, plan_elimination


class Mesh(NamedTuple):
    pattern: Pattern
    rank: Ints
    """By bus: its number in the order of elimination, which `ends` and `shunt` use."""
    ends: Ints
    admittance: Complexes
    """[element, current at this end, voltage at that end], per circuit."""
    shift_rad: Floats
    rated_current: Floats
    """[element, end]"""
    shunt: Complexes
    source_rad: Floats
    current_share: Complexes
    impedance_share: Complexes
    plant_kva: Complexes
    """These four are by bus, as in `Buses`."""


class Control(NamedTuple):
    """By bus."""

    held_pu: Floats
    """The voltage that a slack or a generator holds; else 0."""
    is_slack: Bools
    q_min_kvar: Floats
    q_max_kvar: Floats
    """What a generator may add to its bus's injection. Beyond, it lets its voltage go."""


def mesh_elements(network: Network) -> list[tuple[Branch, Element]]:
    """Those of the closed branches, in the order of a mesh."""
    return [(b, element) for b in network.branches if b.closed for element in b.elements]


def build_mesh(network: Network) -> Mesh:
    buses = network.buses
    shunt = np.conj(buses.shunt_kva / KVA_PER_PU)
    ends, admittance, shift_rad, rated = [], [], [], []
    for branch in network.branches:
        for element, part in zip(branch.elements, branch_circuits(network, branch), strict=True):
            if not branch.closed:
                shunt[[branch.from_bus, branch.to_bus]] += stub_admittance(part, element.live_end)
                continue
            shift_rad.append(radians(getattr(element, "shift_deg", 0.0)))
            series, ratio = 1 / part.z, rect(part.ratio, shift_rad[-1])
            at_from = (series + part.y_from) / part.ratio**2, -series / ratio.conjugate()
            admittance.append([at_from, (-series / ratio, series + part.y_to)])
            ends.append((branch.from_bus, branch.to_bus))
            rated.append((part.rating_from, part.rating_to))
    pairs = np.array(ends, np.int64).reshape(-1, 2)
    rank, pattern = plan_elimination(len(shunt), pairs)
    return Mesh(
        pattern,
        rank,
        rank[pairs],
        np.array(admittance, complex).reshape(-1, 2, 2),
        np.array(shift_rad, float),
        np.array(rated, float).reshape(-1, 2),
        shunt[np.argsort(rank)],
        np.radians(buses.source_deg),
        np.array(buses.current_share, complex),
        np.array(buses.impedance_share, complex),
        np.array(buses.plant_kva, complex),
    )


def sources_alone(network: Network) -> Control:
    """For a network in which no generator holds a voltage."""
    buses, unlimited = network.buses, np.full(len(network.buses), np.inf)
    return Control(buses.source_pu.astype(float), buses.is_source, -unlimited, unlimited)
