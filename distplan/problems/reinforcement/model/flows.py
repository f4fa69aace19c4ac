"""Load flows of a few feeders, and how they stand to the limits.

The feeders are solved together with the transformers above them. All other feeders of those
busbars are frozen: they go on drawing what they drew when they were last solved.
"""

from typing import Any

import numpy as np

from distplan.physics import lane_flow, meshed_flow
from distplan.physics.compiled import inlined, leaf
from distplan.physics.lane_flow import BOOST, DEMAND_P, HELD_V2, I2, SOLVED, V2, P, Q
from distplan.physics.lanes import Lanes, every_lane, get, maximum, minimum, peak, put, sqrt, total
from distplan.physics.radial import VOLTAGE_WEIGHT
from distplan.physics.tree import NONE, attach, clear, plant, set_series, spread
from distplan.problems.reinforcement.model.arrays import (
    DIP,
    GENERATION_P,
    GENERATION_Q,
    INSTALLED_P,
    NORMAL,
    OUTAGE,
    STATE_FIELDS,
    SWELL,
    Model,
)
from distplan.problems.reinforcement.model.feeders import Plan, dip_bus, feeder_at

COLLAPSE_PENALTY = 1.0
FAR_WITHIN = -1e3
CURRENT_PER_DIP = 0.6
"""The share by which a current rises, over the squared voltage that is lost, from near 0.92 pu."""


@leaf
def grow_feeders(model: Model, plan: Plan, count: int, tie: int, freezes: bool) -> int:
    """Grow the first `count` of `plan.heads`; unless it `freezes` them, with all their siblings.

    `tie` has just been closed, or is NONE. The feeder or busbar that it draws on is the first.
    Feeders that cannot be frozen are added to the heads, whose new count is returned.
    """
    while True:
        _grow(model, plan, count, tie, freezes)
        grown, count = count, _add_coupled(model, plan, count)
        if count == grown:
            return count


@leaf
def _add_coupled(model: Model, plan: Plan, count: int) -> int:
    """Joints and generators answer any change of voltage, on their feeder or at its busbar."""
    places, node_of, sources = plan.places, plan.tree.node_of, plan.tree.counts[0]
    for coupling in model.grid.couplings:
        near = max(node_of[coupling.bus], node_of[places[coupling.bus].busbar])
        far = max(node_of[coupling.twin], node_of[places[coupling.twin].busbar])
        for end in range(2 if max(near, far) >= sources else 0):
            bus = coupling.twin if end else coupling.bus
            is_new = node_of[bus] == NONE
            for at in range(count if is_new else 0):
                is_new = is_new and plan.heads[at] != feeder_at(places, bus)
            if is_new:
                plan.heads[count], count = feeder_at(places, bus), count + 1
    return count


@leaf
def _grow(model: Model, plan: Plan, count: int, tie: int, freezes: bool) -> None:
    grid, tree, places = model.grid, plan.tree, plan.places
    clear(tree)
    for at in range(count):
        busbar = places[plan.heads[at]].busbar
        plant(grid, tree, busbar if places[busbar].parent == NONE else places[busbar].parent)
    for at in range(count):
        busbar = places[plan.heads[at]].busbar
        if tree.node_of[busbar] == NONE:
            _hang(model, plan, places[busbar].parent, places[busbar].route)
            node = tree.nodes[tree.node_of[busbar]]
            node.g, node.b = places[busbar].shunt.real, places[busbar].shunt.imag
            set_series(grid.forms[node.row], node, 1.0)
    first = tree.counts[1] if freezes else tree.counts[0]
    for at in range(count):
        place = places[plan.heads[at]]
        route = place.route if place.head != NONE else tie if at == 0 else NONE
        is_reached = not freezes and places[place.busbar].parent != NONE
        if route != NONE and grid.forms[plan.rows[route]].conducts and not is_reached:
            _hang(model, plan, place.busbar, route)
    spread(grid, plan.rows, tree, first)


@inlined
def _hang(model: Model, plan: Plan, bus: int, route: int) -> None:
    end = 0 if model.grid.ends[route, 0] == bus else 1
    attach(model.grid, plan.tree, plan.tree.node_of[bus], route, plan.rows[route], end)


@leaf
def solve_block(model: Model, plan: Plan, block: int, frozen_beside: int, tolerance: float) -> None:
    """`frozen_beside` is the count of heads that were grown with frozen siblings, or 0."""
    tree, flow = plan.tree, plan.flow
    meshed_flow.start(model.grid, tree, model.states, block, flow, plan.compensation)
    if model.states.shape[2] > STATE_FIELDS:
        _restrict_generators(model, plan, block)
    for at in range(frozen_beside):
        head = plan.heads[at]
        busbar = plan.places[head].busbar
        index = tree.node_of[busbar]
        for power in range(2):
            demand = get(flow, (index, DEMAND_P + power))
            if head != busbar:
                demand -= get(plan.drawn, (head, block, power))
            put(flow, (index, DEMAND_P + power), demand)
    for index in range(tree.counts[0], tree.counts[1] if frozen_beside else 0):
        node = tree.nodes[index]
        if model.buses[node.bus].supply != node.branch:
            break
        for power in range(2):
            demand = get(flow, (index, DEMAND_P + power))
            put(flow, (index, DEMAND_P + power), demand + get(plan.drawn, (node.bus, block, power)))
    meshed_flow.solve(model.grid, tree, flow, plan.compensation, tolerance)


@leaf
def _restrict_generators(model: Model, plan: Plan, block: int) -> None:
    for index in range(plan.tree.counts[0], plan.tree.counts[1]):
        bus = plan.tree.nodes[index].bus
        route = model.buses[bus].restrictor
        if route == NONE or not model.choices[plan.rows[route]].restriction:
            continue
        choice = model.choices[plan.rows[route]]
        p = given_p = get(model.states, (block, bus, GENERATION_P))
        q = given_q = get(model.states, (block, bus, GENERATION_Q))
        if choice.cap < np.inf:
            most = maximum(choice.cap * get(model.states, (block, bus, INSTALLED_P)), 1e-300)
            share = most / maximum(p, most)
            given_p, given_q = share * p, share * q
        if not np.isnan(choice.q_per_p):
            given_q = choice.q_per_p * given_p
        meshed_flow.add_nominal_demand(plan.flow, plan.compensation, index, P, p - given_p)
        meshed_flow.add_nominal_demand(plan.flow, plan.compensation, index, Q, q - given_q)


@leaf
def note_drawn(model: Model, plan: Plan, block: int) -> None:
    """After a flow in normal operation, for when these feeders are frozen."""
    for index in range(plan.tree.counts[0], plan.tree.counts[1]):
        bus = plan.tree.nodes[index].bus
        place = plan.places[bus]
        if place.head == NONE:
            put(plan.drawn, (bus, block, HELD_V2), get(plan.flow, (index, V2)))
        elif place.head == bus:
            node, (p, q) = plan.tree.nodes[index], lane_flow.taken(plan.tree, plan.flow, index)
            if lane_flow.is_regulated(model.grid, node) and model.grid.taps[node.branch].on_lv:
                more_i2 = (get(plan.flow, (index, BOOST)) - 1.0) * get(plan.flow, (index, I2))
                p, q = p + node.r * more_i2, q + node.x * more_i2
            set_drawn(plan, bus, block, P, p)
            set_drawn(plan, bus, block, Q, q)


@inlined
def set_drawn(plan: Plan, head: int, block: int, power: int, value: Lanes) -> None:
    own, shared = (head, block, power), (plan.places[head].busbar, block, power)
    put(plan.drawn, shared, get(plan.drawn, shared) + (value - get(plan.drawn, own)))
    put(plan.drawn, own, value)


@leaf
def forget_drawn(model: Model, plan: Plan) -> None:
    for bus in range(len(model.buses)):
        for block in range(len(model.lanes)):
            put(plan.drawn, (bus, block, P), every_lane(0.0))
            put(plan.drawn, (bus, block, Q), every_lane(0.0))


@inlined
def band(model: Model, bus: Any, busbar: int, block: int, mode: int) -> tuple[Lanes, Lanes]:
    """The least and the greatest squared voltage that a bus's own limits allow."""
    low, high = every_lane(bus.band_v2[2 * OUTAGE]), every_lane(bus.band_v2[2 * OUTAGE + 1])
    if mode == NORMAL:
        low = maximum(low + get(model.states, (block, busbar, DIP)), bus.band_v2[0])
        high = minimum(high - get(model.states, (block, busbar, SWELL)), bus.band_v2[1])
    return low, high


@inlined
def loading_limit(model: Model, route: int, busbar: int, block: int, mode: int) -> Lanes:
    limits = model.routes[route].loading
    if mode == OUTAGE:
        return every_lane(limits[OUTAGE])
    in_a_dip = limits[OUTAGE] * (1.0 - CURRENT_PER_DIP * get(model.states, (block, busbar, DIP)))
    return minimum(in_a_dip, limits[NORMAL])


@inlined
def window(model: Model, row: int, busbar: int, block: int, mode: int) -> tuple[Lanes, Lanes]:
    """As `band`, for a station."""
    at = model.choices[row].window
    low = get(model.windows, (at, block, 2 * OUTAGE))
    high = get(model.windows, (at, block, 2 * OUTAGE + 1))
    if mode == NORMAL:
        low = maximum(
            low + get(model.states, (block, busbar, DIP)), get(model.windows, (at, block, 0))
        )
        high = minimum(
            high - get(model.states, (block, busbar, SWELL)), get(model.windows, (at, block, 1))
        )
    return low, high


@inlined
def beyond(
    model: Model, plan: Plan, index: int, block: int, mode: int
) -> tuple[Lanes, Lanes, Lanes]:
    """A node's sag and rise past its band, in squared voltage, and its loading past the limit.

    Each is negative within the limit, and in lanes where the mode does not apply.
    """
    node, v2 = plan.tree.nodes[index], get(plan.flow, (index, V2))
    bus, busbar = model.buses[node.bus], dip_bus(plan, node.bus)
    low, high = band(model, bus, busbar, block, mode)
    for station in range(bus.first_station, bus.last_station):
        least, most = window(model, plan.rows[station], busbar, block, mode)
        low, high = maximum(low, least), minimum(high, most)
    overload = every_lane(FAR_WITHIN)
    if index >= plan.tree.counts[0]:
        squared = lane_flow.squared_loading(model.grid, plan.tree, plan.flow, index)
        overload = sqrt(squared) - loading_limit(model, node.branch, busbar, block, mode)
    ceiling = FAR_WITHIN + 1e9 * get(model.lanes, (block, mode))
    return minimum(low - v2, ceiling), minimum(v2 - high, ceiling), minimum(overload, ceiling)


@inlined
def excess_of(sag: Lanes, rise: Lanes, overload: Lanes) -> Lanes:
    return VOLTAGE_WEIGHT * maximum(maximum(sag, rise), 0.0) + maximum(overload, 0.0)


@leaf
def measure(model: Model, plan: Plan, block: int, mode: int) -> tuple[float, Lanes, Lanes, float]:
    """Of the solved tree: the excess over the limits, and the worst sag, rise and overload."""
    excess = (
        COLLAPSE_PENALTY * (1.0 - get(plan.flow, (0, SOLVED))) * get(model.lanes, (block, mode))
    )
    worst_sag = worst_rise = worst_overload = every_lane(FAR_WITHIN)
    for index in range(plan.tree.counts[1]):
        sag, rise, overload = beyond(model, plan, index, block, mode)
        excess += excess_of(sag, rise, overload)
        worst_sag, worst_rise = maximum(worst_sag, sag), maximum(worst_rise, rise)
        worst_overload = maximum(worst_overload, overload)
    return total(excess), worst_sag, worst_rise, peak(worst_overload)


@inlined
def closeness(sag: Lanes, rise: Lanes, overload: Any) -> float:
    """The furthest past a limit, weighed as the excess is; negative within all."""
    return float(peak(maximum(VOLTAGE_WEIGHT * maximum(sag, rise), overload)))


@inlined
def applies(model: Model, block: int, field: int) -> bool:
    return bool(peak(get(model.lanes, (block, field))) > 0.0)
