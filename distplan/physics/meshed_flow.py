"""The load flow of `lane_flow` where the tree alone does not settle the powers.

Joints close loops, generators hold voltages, and loads follow theirs. Each becomes a further demand
on the tree, corrected after every sweep: compensation, after Shirmohammadi et al. (1988), in powers
as in Luo and Semlyen (1990). A tree with none of them takes the plain sweep.

States are as in `lane_flow`. A generator's bus has its set point at HELD_V2, or 0 while it is off,
and its active power, which does not follow the voltage, once more at PLANT_P.
"""

from typing import Any

import numpy as np

from distplan.core.arrays import Floats
from distplan.physics import lane_flow, sensitivities
from distplan.physics.compiled import inlined, leaf
from distplan.physics.grid import FROM, Grid
from distplan.physics.lane_flow import DEMAND_P, DEMAND_Q, HELD_V2, SOLVED, V2, P, Q, distance
from distplan.physics.lanes import Lanes, above, every_lane, get, maximum, minimum, peak, put, sqrt
from distplan.physics.radial import COLLAPSED_V2, MAX_SWEEPS
from distplan.physics.sensitivities import (
    ADDED,
    ANGLE,
    APPROACHED,
    CORE,
    COUPLINGS,
    FOLLOWERS,
    GIVEN,
    HOLDS,
    NOMINAL,
    OLD_V2,
    SET_V2,
    STEP,
    Compensation,
)
from distplan.physics.tree import NONE, Tree

PLANT_P = HELD_V2 + 1
STATE_FIELDS = PLANT_P + 1

MISMATCH_WEIGHT = 100.0
"""Over a change of voltage. Across a short loop, a small mismatch drives a large current."""
ROUGHEST_V2 = 1e-4
"""Any rougher, and a generator might be taken to be at a limit that it does not reach."""
PROGRESS = 0.4
"""The sensitivities are found anew when a sweep leaves more than this share of the mismatch."""
LONGEST_STEP_PU = 1e6
FAR_OFF_V2, WARY_SWEEPS = 0.03, 12
"""With such a mismatch, voltages are not believed, nor is a collapse, for so many sweeps."""
LONG_STEP_V2, DEGREES, MOST_APPROACH_STEPS = 0.3, 8.0, 24


@leaf
def start(
    grid: Grid, tree: Tree, states: Floats, block: int, flow: Floats, work: Compensation
) -> None:
    """As `lane_flow.start`. A joint counts if the tree has both its ends, but not itself."""
    lane_flow.start(grid, tree, states, block, flow)
    if len(work.nodes) == 0:
        return
    followers = 0
    for index in range(tree.counts[0], tree.counts[1] if len(grid.dependence) else 0):
        bus = tree.nodes[index].bus
        if grid.dependence[bus, 0] != 0 or grid.dependence[bus, 1] != 0:
            work.lists[FOLLOWERS, followers], followers = index, followers + 1
            p = get(states, (block, bus, P)) + get(states, (block, bus, PLANT_P))
            put(work.nodes, (index, NOMINAL + P), p)
            put(work.nodes, (index, NOMINAL + Q), get(states, (block, bus, Q)))
            put(work.nodes, (index, ADDED + P), every_lane(0.0))
            put(work.nodes, (index, ADDED + Q), every_lane(0.0))
    count = 0
    for number in range(len(grid.couplings)):
        coupling, slot = grid.couplings[number], work.slots[count]
        slot.coupling, slot.near, slot.far = number, tree.node_of[coupling.bus], NONE
        counts = slot.near != NONE
        if coupling.branch != NONE:
            slot.far = tree.node_of[coupling.twin]
            counts = counts and slot.far != NONE and not _is_in_tree(tree, slot, coupling.branch)
        if counts:
            set_v2 = get(states, (block, coupling.bus, HELD_V2))
            put(work.by_slot, (count, SET_V2), set_v2)
            put(work.by_slot, (count, HOLDS), above(set_v2, 0.0))
            put(work.by_slot, (count, GIVEN), every_lane(0.0))
            count += 1
    work.counts[FOLLOWERS], work.counts[COUPLINGS], work.counts[APPROACHED] = followers, count, 0
    if count:
        _list_core(grid, tree, work)


@inlined
def _is_in_tree(tree: Tree, slot: Any, branch: int) -> bool:
    return branch in (tree.nodes[slot.near].branch, tree.nodes[slot.far].branch)


@leaf
def _list_core(grid: Grid, tree: Tree, work: Compensation) -> None:
    """The nodes between the couplings and their sources, and the phase shift around each loop."""
    core, count = work.lists[CORE], 0
    for index in range(tree.counts[1]):
        core[index] = index < tree.counts[0]
    for at in range(work.counts[COUPLINGS]):
        slot = work.slots[at]
        shift = grid.couplings[slot.coupling].shift
        for end in range(2):
            index = slot.far if end else slot.near
            while index >= tree.counts[0]:
                node, core[index] = tree.nodes[index], 1
                sign = 1.0 if (node.parent_end == FROM) != (end == 1) else -1.0
                shift, index = shift + sign * grid.forms[node.row].shift, node.parent
        slot.shift = shift - 2 * np.pi * np.floor(shift / (2 * np.pi) + 0.5)
    for index in range(tree.counts[1]):
        if core[index]:
            core[count], count = index, count + 1
    work.counts[CORE] = count


@leaf
def solve(grid: Grid, tree: Tree, flow: Floats, work: Compensation, tolerance_v2: float) -> None:
    """As `lane_flow.solve`. The demands of `flow` then include all that was added."""
    if work.counts[COUPLINGS] + work.counts[FOLLOWERS] == 0:
        lane_flow.solve(grid, tree, flow, tolerance_v2)
        return
    tolerance_v2, solved = min(tolerance_v2, ROUGHEST_V2), every_lane(1.0)
    if work.counts[COUPLINGS] and not work.counts[APPROACHED]:
        _approach(grid, tree, flow, work)
    last, calm, is_swinging = np.inf, 0, False
    for sweep in range(MAX_SWEEPS + lane_flow.LOSSLESS_SWEEPS):
        # Voltages that still hold a mismatch can spoil the next sweep by more than the step mends.
        far_off_v2 = FAR_OFF_V2 if calm < WARY_SWEEPS else np.inf
        far_off_v2 = -1.0 if is_swinging and calm % 2 == 0 else far_off_v2
        change, lowest_v2, mismatch = _sweep(grid, tree, flow, work, solved, far_off_v2)
        change = maximum(change, MISMATCH_WEIGHT * mismatch)
        holding = solved * above(lowest_v2, COLLAPSED_V2)
        if sweep == MAX_SWEEPS:
            holding *= above(tolerance_v2, change)
        calm = calm + 1 if peak(solved - holding) == 0.0 else 0
        solved, worst = holding, peak(holding * mismatch)
        if calm > 1 and peak(solved * change) < tolerance_v2:
            if not _limit_generators(grid, tree, flow, work):
                break
            calm = 0
        is_slow = worst > PROGRESS * last and MISMATCH_WEIGHT * worst > tolerance_v2
        if calm == 0 or is_slow or worst > FAR_OFF_V2:
            sensitivities.factorise(grid, tree, flow, work, solved)
        last, is_swinging = worst, is_swinging or is_slow or worst > FAR_OFF_V2
        _take_steps(flow, work)
        _follow_voltages(grid, tree, flow, work)
    put(flow, (0, SOLVED), solved)


@leaf
def _approach(grid: Grid, tree: Tree, flow: Floats, work: Compensation) -> None:
    """The tree alone may be far past collapse. So the first step is that of the lossless flow, and
    if that is a long one, the losses come in by degrees, each once the last is nearly met.
    Voltages stay at no load."""
    work.counts[APPROACHED] = 1
    degree = every_lane(0.0)
    for step in range(MOST_APPROACH_STEPS):
        loss_share = degree * (1.0 / DEGREES)
        mismatch = _sweep(grid, tree, flow, work, loss_share, -1.0)[2]
        sensitivities.factorise(grid, tree, flow, work, loss_share)
        _take_steps(flow, work)
        is_near = above(LONG_STEP_V2, mismatch)
        if peak(1.0 - is_near) == 0.0 and (step == 0 or peak(DEGREES - degree) == 0.0):
            break
        degree = minimum(degree + is_near, DEGREES)


@leaf
def _sweep(
    grid: Grid, tree: Tree, flow: Floats, work: Compensation, loss_share: Lanes, far_off_v2: float
) -> tuple[Lanes, Lanes, Lanes]:
    """As `lane_flow.sweep`, and the largest mismatch. Each coupling's two are put at STEP.

    A lane whose magnitudes miss by more than `far_off_v2` keeps its old voltages.
    """
    for index in range(tree.counts[1]):
        put(work.nodes, (index, OLD_V2), get(flow, (index, V2)))
    change, lowest_v2 = lane_flow.sweep(grid, tree, flow, loss_share)
    largest = every_lane(0.0)
    for at in range(work.counts[COUPLINGS]):
        slot, v2 = work.slots[at], get(flow, (work.slots[at].near, V2))
        if slot.far == NONE:
            apart_v2 = get(work.by_slot, (at, HOLDS)) * (v2 - get(work.by_slot, (at, SET_V2)))
        else:
            apart_v2 = v2 - get(flow, (slot.far, V2))
        put(work.by_slot, (at, STEP), 0.5 * apart_v2)
        largest = maximum(largest, distance(apart_v2, every_lane(0.0)))
    is_off = above(largest, far_off_v2)
    if peak(is_off) > 0.0:
        lowest_v2 = is_off + (1.0 - is_off) * lowest_v2
        for index in range(tree.counts[1]):
            v2 = (1.0 - is_off) * get(flow, (index, V2))
            put(flow, (index, V2), v2 + is_off * get(work.nodes, (index, OLD_V2)))
    return change, lowest_v2, maximum(largest, _compare_angles(grid, tree, flow, work, loss_share))


@leaf
def _compare_angles(
    grid: Grid, tree: Tree, flow: Floats, work: Compensation, loss_share: Lanes
) -> Lanes:
    largest = every_lane(0.0)
    for at in range(work.counts[CORE] if work.counts[COUPLINGS] else 0):
        index, angle = work.lists[CORE, at], every_lane(0.0)
        if index >= tree.counts[0]:
            along, across = sensitivities.voltage_product(grid, tree, flow, index)
            lag = loss_share * _argument(along, across) + (1.0 - loss_share) * across
            angle = get(work.nodes, (tree.nodes[index].parent, ANGLE)) - lag
        put(work.nodes, (index, ANGLE), angle)
    for at in range(work.counts[COUPLINGS]):
        slot, angle = work.slots[at], every_lane(0.0)
        if slot.far != NONE:
            angle = get(work.nodes, (slot.near, ANGLE)) - get(work.nodes, (slot.far, ANGLE))
            angle -= slot.shift
        put(work.by_slot, (at, STEP + 1), angle)
        largest = maximum(largest, distance(angle, every_lane(0.0)))
    return largest


@inlined
def _argument(real: Lanes, imag: Lanes) -> Lanes:
    """Of a number with a positive real part: halved twice, then by the arc tangent's series."""
    tangent = imag / (sqrt(real * real + imag * imag) + real)
    tangent = tangent / (1.0 + sqrt(1.0 + tangent * tangent))
    series = every_lane(0.0)
    for power in range(17, 0, -2):
        series = 1.0 / power - tangent * tangent * series
    return 4.0 * tangent * series


@leaf
def _take_steps(flow: Floats, work: Compensation) -> None:
    sensitivities.substitute(work)
    for at in range(work.counts[COUPLINGS]):
        slot = work.slots[at]
        for power in range(2):
            step = get(work.by_slot, (at, STEP + power))
            step = minimum(maximum(step, -LONGEST_STEP_PU), LONGEST_STEP_PU)
            _add_demand(flow, slot.near, power, step)
            if slot.far != NONE:
                _add_demand(flow, slot.far, power, 0.0 - step)
            elif power == Q:
                put(work.by_slot, (at, GIVEN), get(work.by_slot, (at, GIVEN)) - step)


@leaf
def _limit_generators(grid: Grid, tree: Tree, flow: Floats, work: Compensation) -> bool:
    """Those beyond a reactive limit stay at it from now on. Tells whether there were any."""
    has_limited = False
    for at in range(work.counts[COUPLINGS]):
        slot, holds = work.slots[at], get(work.by_slot, (at, HOLDS))
        limits, given = grid.couplings[slot.coupling], get(work.by_slot, (at, GIVEN))
        beyond = holds * (given - minimum(maximum(given, limits.q_min), limits.q_max))
        is_beyond = above(beyond * beyond, 0.0)
        if peak(is_beyond) > 0.0:
            has_limited = True
            put(work.by_slot, (at, HOLDS), holds - is_beyond)
            put(work.by_slot, (at, GIVEN), given - beyond)
            _add_demand(flow, slot.near, Q, beyond)
    return has_limited


@leaf
def _follow_voltages(grid: Grid, tree: Tree, flow: Floats, work: Compensation) -> None:
    for at in range(work.counts[FOLLOWERS]):
        index = work.lists[FOLLOWERS, at]
        bus, v2 = tree.nodes[index].bus, minimum(maximum(get(flow, (index, V2)), COLLAPSED_V2), 4.0)
        current, impedance = grid.dependence[bus, 0], grid.dependence[bus, 1]
        for power in range(2):
            shares = (current.imag, impedance.imag) if power else (current.real, impedance.real)
            added = shares[0] * (sqrt(v2) - 1.0) + shares[1] * (v2 - 1.0)
            added *= get(work.nodes, (index, NOMINAL + power))
            _add_demand(flow, index, power, added - get(work.nodes, (index, ADDED + power)))
            put(work.nodes, (index, ADDED + power), added)


@inlined
def add_nominal_demand(
    flow: Floats, work: Compensation, index: int, power: int, added: Lanes
) -> None:
    """After `start`. It follows the voltage as the rest of the bus's demand does."""
    _add_demand(flow, index, power, added)
    if work.counts[FOLLOWERS]:
        put(work.nodes, (index, NOMINAL + power), get(work.nodes, (index, NOMINAL + power)) + added)


@inlined
def _add_demand(flow: Floats, index: int, power: int, added: Lanes) -> None:
    field = DEMAND_Q if power else DEMAND_P
    put(flow, (index, field), get(flow, (index, field)) + added)
