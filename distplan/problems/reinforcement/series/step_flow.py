"""The load flows of a run of time steps, eight at a time, keeping only sums and extremes.

A state is a sparse matrix times the step's profiles, so nothing here has both steps and buses.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics import lane_flow, lanes
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.lane_flow import SOLVED
from distplan.physics.lanes import LANES, Lanes, above, every_lane, get, in_lane, maximum, peak, put
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, LANE_FIELDS, NORMAL, Model
from distplan.problems.reinforcement.model.feeders import Plan, index_all, new_plan, take_up

OVERLOAD = 2
"""After SAG and RISE: that of the route which supplies a bus."""


class StateMatrix(NamedTuple):
    """The cells of a state that vary, each as a sum over some profiles."""

    steady: Floats
    """[bus, field], for all other cells."""
    cells: Ints
    """[cell, bus or field]"""
    first_entry: Ints
    columns: Ints
    values: Floats


class Totals(NamedTuple):
    """Of some time steps."""

    past: Floats
    """[bus, SAG or RISE or OVERLOAD]: the furthest past the limit, as `flows.beyond` has it."""
    when: Ints
    """The first step in which it is so."""
    loss_pu: float
    """Summed over the steps; NaN if one has no solution."""
    failing_steps: int
    collapse: int
    """The first step with no solution, or NONE."""

    def followed_by(self, later: "Totals") -> "Totals":
        return Totals(
            np.maximum(self.past, later.past),
            np.where(later.past > self.past, later.when, self.when),
            self.loss_pu + later.loss_pu,
            self.failing_steps + later.failing_steps,
            later.collapse if self.collapse == NONE else self.collapse,
        )


def solve_steps(
    model: Model, genome: Genome, matrix: StateMatrix, factors: Floats, first_step: int
) -> Totals:
    """Of a radial plan. `factors` is [step, profile], from `first_step` of the year on."""
    fields = lanes.zeros(1, LANE_FIELDS)
    fields[0, NORMAL] = 1.0
    model = model._replace(states=lanes.in_blocks(matrix.steady[None]), lanes=fields)
    plan, shape = new_plan(model), (len(model.buses), 3)
    past, when = np.full(shape, -np.inf), np.zeros(shape, np.int64)
    # What comes from another process is read-only, which would be compiled anew.
    matrix = StateMatrix._make(np.require(array, requirements=("C", "W")) for array in matrix)
    factors, block = np.require(factors, requirements=("C", "W")), lanes.zeros(factors.shape[1])
    loss_pu, failing, collapse = _solve_steps(
        model, plan, np.array(genome, GENE_TYPE), matrix, factors, block, past, when
    )
    node = plan.tree.node_of
    if collapse != NONE:
        loss_pu, collapse = np.nan, collapse + first_step
    return Totals(past[node], when[node] + first_step, loss_pu, failing, collapse)


@kernel
def _solve_steps(
    model: Model,
    plan: Plan,
    genome: Genome,
    matrix: StateMatrix,
    factors: Floats,
    block: Floats,
    past: Floats,
    when: Ints,
) -> tuple[float, int, int]:
    """`past` and `when` are by node."""
    take_up(model, plan, genome)
    index_all(model, plan)
    loss_pu, failing, collapse = 0.0, 0, NONE
    for first in range(0, len(factors), LANES):
        count = min(LANES, len(factors) - first)
        for lane in range(LANES):
            for column in range(len(block)):
                block[column, lane] = factors[first + min(lane, count - 1), column]
        _fill_states(model, matrix, block)
        flows.solve_block(model, plan, 0, 0, TOLERANCE_V2)
        furthest = _note_extremes(model, plan, first, past, when)
        loss, solved = lane_flow.loss(model.grid, plan.tree, plan.flow), get(plan.flow, (0, SOLVED))
        fails = maximum(above(furthest, 0.0), 1.0 - solved)
        for lane in range(count):
            loss_pu += in_lane(loss, lane)
            failing += in_lane(fails, lane) > 0.0
            if collapse == NONE and in_lane(solved, lane) == 0.0:
                collapse = first + lane
    return loss_pu, failing, collapse


@leaf
def _fill_states(model: Model, matrix: StateMatrix, block: Floats) -> None:
    for cell in range(len(matrix.cells)):
        value = every_lane(0.0)
        for at in range(matrix.first_entry[cell], matrix.first_entry[cell + 1]):
            entry = np.uint64(at)
            value += matrix.values[entry] * get(block, (matrix.columns[entry],))
        put(model.states, (0, matrix.cells[cell, 0], matrix.cells[cell, 1]), value)


@leaf
def _note_extremes(model: Model, plan: Plan, first: int, past: Floats, when: Ints) -> Lanes:
    """Returns how far each step is past any limit."""
    furthest = every_lane(-np.inf)
    for index in range(plan.tree.counts[1]):
        sag, rise, overload = flows.beyond(model, plan, index, 0, NORMAL)
        furthest = maximum(furthest, maximum(maximum(sag, rise), overload))
        gain = maximum(sag - past[index, 0], rise - past[index, 1])
        if peak(maximum(gain, overload - past[index, OVERLOAD])) > 0.0:
            for way, values in enumerate((sag, rise, overload)):
                if peak(values) > past[index, way]:
                    past[index, way], when[index, way] = peak(values), first + _peak_lane(values)
    return furthest


@inlined
def _peak_lane(values: Lanes) -> int:
    lane = 0
    while in_lane(values, lane) < peak(values):
        lane += 1
    return lane
