"""An operation as the load flows that a radial plan needs, for kernels."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Complexes, Floats
from distplan.core.network import Network
from distplan.core.operation import BandEdge, Condition, Operation
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.regulation import Controls


class States(NamedTuple):
    """Condition by condition: the set point first, then any edges of the dead bands."""

    demand: Complexes
    """[state, bus]"""
    weights: Floats
    """Losses count at the set point alone."""
    controls: Controls | None
    """None where no tap moves, and sources hold one voltage throughout."""
    source_v2: Floats
    """By bus: the mean over time, which is what a source's own shunts lose by."""


def each_state(operation: Operation) -> list[tuple[Condition, BandEdge]]:
    """In the order of `States`."""
    edges: tuple[BandEdge, ...] = (0, *operation.band_edges)
    return [(each, edge) for each in operation.conditions for edge in dict.fromkeys(edges)]


def list_states(network: Network, operation: Operation) -> States:
    buses, states = network.buses, each_state(operation)
    demand = np.array([condition.demand_kva(buses) for condition, _ in states]) / KVA_PER_PU
    weights = np.array([condition.weight * (edge == 0) for condition, edge in states], float)
    source_v2 = np.array([condition.sources_pu(buses) ** 2 for condition, _ in states])
    if not operation.regulators and (source_v2 == source_v2[0]).all():
        return States(demand, weights, None, source_v2[0])
    target_v2 = np.zeros((len(states), len(network.branches)))
    for regulator in operation.regulators:
        target_v2[:, regulator.branch] = [regulator.target_pu(edge) ** 2 for _, edge in states]
    controls = Controls(np.ascontiguousarray(source_v2[:, buses.is_source]), target_v2)
    return States(demand, weights, controls, weights @ source_v2)
