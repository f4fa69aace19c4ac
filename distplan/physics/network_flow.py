"""Load flows of any network, for callers outside the kernels."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.core.network import Network
from distplan.core.operation import BandEdge, Condition, Regulator
from distplan.physics import lane_flow, lanes, meshed_flow
from distplan.physics.circuits import KVA_PER_PU
from distplan.physics.compiled import kernel
from distplan.physics.grid import Grid, build_grid
from distplan.physics.lane_flow import DEMAND_P, DEMAND_Q, HELD_V2, SOLVED, V2, P, Q
from distplan.physics.lanes import get, maximum, put, sqrt
from distplan.physics.meshed_flow import PLANT_P, STATE_FIELDS
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.sensitivities import Compensation, new_compensation
from distplan.physics.tearing import tear_loops
from distplan.physics.tree import Tree, grow, new_tree

AS_SAVED = Condition("as saved", 1.0, 1.0)
_VM_PU = HELD_V2


class StateFlows(NamedTuple):
    """One row per state. A row that is not solved holds a lossless estimate, for grading alone."""

    solved: Bools
    vm_pu: Floats
    """NaN at a bus that has no supply."""
    loading: Floats
    loss_kw: Floats
    demand_kva: Complexes
    """By bus, with all that `meshed_flow` adds: for these, the plain sweep gives the same flow."""


def network_flows(
    network: Network,
    states: Sequence[tuple[Condition, BandEdge]] = ((AS_SAVED, 0),),
    regulators: Sequence[Regulator] = (),
) -> StateFlows:
    """With its switches as they stand. It builds a grid each time; searches use `grid_flows`."""
    torn, buses, branches = tear_loops(network), len(network.buses), len(network.branches)
    grid = build_grid(torn, torn.branches, regulators)
    rows = [state_row(torn, condition, edge, regulators) for condition, edge in states]
    flows = grid_flows(grid, np.arange(len(torn.branches)), lanes.in_blocks(np.array(rows)))
    solved, vm_pu, loading, loss_kw, demand_kva = StateFlows._make(a[: len(states)] for a in flows)
    return StateFlows(
        solved, vm_pu[:, :buses], loading[:, :branches], loss_kw, demand_kva[:, :buses]
    )


def state_row(
    network: Network, condition: Condition, edge: BandEdge, regulators: Iterable[Regulator]
) -> Floats:
    """[bus, field], as `meshed_flow` takes a state."""
    buses, row = network.buses, np.zeros((len(network.buses), STATE_FIELDS))
    demand_pu = condition.demand_kva(buses) / KVA_PER_PU
    held_pu = condition.sources_pu(buses) + condition.held_pu(buses)
    for regulator in regulators:
        bus = network.branches[regulator.branch].to_bus
        held_pu[bus] = held_pu[bus] or regulator.target_pu(edge)
    row[:, P], row[:, Q], row[:, HELD_V2] = demand_pu.real, demand_pu.imag, held_pu**2
    row[:, PLANT_P] = condition.generation_factor * buses.plant_kva.real / KVA_PER_PU
    return row


def grid_flows(grid: Grid, rows: Ints, states: Floats) -> StateFlows:
    """Of a plan that is radial but for its joints. `states` are in blocks; spare lanes get rows."""
    blocks, buses = len(states), len(grid.shunt)
    by_bus, loading = lanes.zeros(blocks, buses, 3), lanes.zeros(blocks, len(rows))
    totals, by_bus[:, :, _VM_PU] = lanes.zeros(blocks, 2), np.nan
    work = new_tree(grid), lanes.zeros(buses, lane_flow.FIELDS), new_compensation(grid)
    _solve_blocks(grid, np.array(rows, np.int32), states, *work, by_bus, loading, totals)
    by_bus, (solved, loss_pu) = lanes.by_state(by_bus), lanes.by_state(totals).T
    demand_kva = KVA_PER_PU * np.asarray(by_bus[..., P] + 1j * by_bus[..., Q], complex)
    return StateFlows(
        solved > 0, by_bus[..., _VM_PU], lanes.by_state(loading), KVA_PER_PU * loss_pu, demand_kva
    )


@kernel
def _solve_blocks(
    grid: Grid,
    rows: Ints,
    states: Floats,
    tree: Tree,
    flow: Floats,
    work: Compensation,
    by_bus: Floats,
    loading: Floats,
    totals: Floats,
) -> None:
    grow(grid, rows, tree)
    for block in range(len(states)):
        meshed_flow.start(grid, tree, states, block, flow, work)
        meshed_flow.solve(grid, tree, flow, work, TOLERANCE_V2)
        put(totals, (block, 0), get(flow, (0, SOLVED)))
        put(totals, (block, 1), lane_flow.loss(grid, tree, flow))
        for index in range(tree.counts[1]):
            node = tree.nodes[index]
            put(by_bus, (block, node.bus, P), get(flow, (index, DEMAND_P)))
            put(by_bus, (block, node.bus, Q), get(flow, (index, DEMAND_Q)))
            put(by_bus, (block, node.bus, _VM_PU), sqrt(maximum(get(flow, (index, V2)), 0.0)))
            if index >= tree.counts[0]:
                squared = lane_flow.squared_loading(grid, tree, flow, index)
                put(loading, (block, node.branch), sqrt(squared))
