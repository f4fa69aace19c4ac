"""Fitting cables and transformers to a tree, so that the search need only choose topology.

Ratings give each route a least size. The voltage band is then a knapsack along every path at
once, which dynamic programming solves for the state that is furthest out: for each node and each
level of voltage gained above it, the least cost at which its subtree holds.

A route keeps its measures throughout: they can help one side of the band at the other's cost, so
`measures` tries them one by one, and has the rest sized afresh for each.
"""

from typing import Any

import numpy as np

from distplan.physics import lane_flow
from distplan.physics.compiled import inlined, leaf
from distplan.physics.lane_flow import BOOST, I2, V2, P, Q
from distplan.physics.lanes import LANES, every_lane, get, in_lane, maximum, minimum, peak, put
from distplan.physics.tree import NONE, set_series
from distplan.problems.reinforcement.model import flows
from distplan.problems.reinforcement.model.arrays import SAG, Model
from distplan.problems.reinforcement.model.feeders import Plan, dip_bus
from distplan.problems.reinforcement.search.draft import (
    LEVEL_ROW,
    LEVELS,
    Draft,
    change,
    cost_of,
    is_fixed,
)

MAX_ROUNDS = 24
Bound = tuple[int, int, int, int]
"""One side of the voltage band in one state: the block, the mode, the side and the lane."""


@leaf
def choose_cheapest(model: Model, plan: Plan, draft: Draft, route: int) -> None:
    """With its losses, whatever the limits."""
    zero_row, best = model.routes[route].zero_row, plan.rows[route]
    sign = 1 if best > zero_row else -1
    for option in _options(model, plan, draft, route):
        row = zero_row + sign * option
        if cost_of(model, draft, route, row) < cost_of(model, draft, route, best):
            best = row
    if best != plan.rows[route]:
        change(model, plan, draft, route, best)


@leaf
def strengthen(
    model: Model, plan: Plan, draft: Draft, mode: int, frozen_beside: int, ceiling: float
) -> float:
    """Upsize the grown tree until its limits hold. Returns the excess that is left.

    It gives up, with an infinite excess, once the plan costs more than `ceiling`.
    """
    books, left = draft.books[0], 0.0
    for block in range(len(model.lanes)):
        excess, hopeless = 0.0, 0
        for rounds in range(MAX_ROUNDS if flows.applies(model, block, mode) else 0):
            flows.solve_block(model, plan, block, frozen_beside, books.tolerance_v2)
            excess, sag, rise, overload = flows.measure(model, plan, block, mode)
            is_full = books.logged + len(plan.rows) > len(draft.log)
            if excess == 0.0 or is_full or rounds == MAX_ROUNDS - 1:
                break
            logged = books.logged
            if overload > 0.0:
                _relieve_overloads(model, plan, draft, block, mode)
            while books.logged == logged:
                worst, furthest = NONE, 0.0
                for at in range(2 * LANES):
                    missing = in_lane(sag if at < LANES else rise, at % LANES)
                    if missing > furthest and not hopeless >> at & 1:
                        worst, furthest = at, missing
                if worst == NONE:
                    break
                _lift_voltage(model, plan, draft, (block, mode, worst // LANES, worst % LANES))
                hopeless |= (books.logged == logged) << worst
            if books.cost > ceiling:
                return np.inf
            if books.logged == logged:
                break
        left += excess
    return left


@inlined
def _rows(model: Model, plan: Plan, node: Any, option: int) -> tuple[int, int]:
    """An option's row in the plan, and in the tree, where a tie is closed or a unit is lost."""
    zero_row = model.routes[node.branch].zero_row
    value, in_tree = plan.rows[node.branch] - zero_row, zero_row + option
    if node.row != zero_row + abs(value):
        in_tree = model.choices[in_tree].survivor
    return zero_row + (option if value > 0 else -option), in_tree


@inlined
def _options(model: Model, plan: Plan, draft: Draft, route: int) -> range:
    now = model.choices[plan.rows[route]]
    return range(now.first_peer, now.first_peer if is_fixed(draft, route) else now.last_peer)


@inlined
def _is_upsized(model: Model, plan: Plan, route: int) -> bool:
    """If so, some other state may need its rating and its resistance."""
    return bool(abs(plan.rows[route] - model.routes[route].zero_row) > 1)


@leaf
def _resize(model: Model, plan: Plan, draft: Draft, index: int, option: int) -> None:
    node = plan.tree.nodes[index]
    row, in_tree = _rows(model, plan, node, option)
    old, new, parent = model.grid.forms[node.row], model.grid.forms[in_tree], node.parent
    for at, end in ((parent, node.parent_end), (index, 1 - node.parent_end)):
        plan.tree.nodes[at].g += (new.shunt[end] - old.shunt[end]).real
        plan.tree.nodes[at].b += (new.shunt[end] - old.shunt[end]).imag
    node.row = in_tree
    set_series(new, node, 1.0)
    change(model, plan, draft, node.branch, row)


@leaf
def _relieve_overloads(model: Model, plan: Plan, draft: Draft, block: int, mode: int) -> None:
    """Each overloaded route gets the cheapest option that will do, or else the largest."""
    price = draft.books[0].excess_price
    for index in range(plan.tree.counts[0], plan.tree.counts[1]):
        node = plan.tree.nodes[index]
        squared = lane_flow.squared_loading(model.grid, plan.tree, plan.flow, index)
        busbar, now = dip_bus(plan, node.bus), model.choices[node.row]
        limit = flows.loading_limit(model, node.branch, busbar, block, mode)
        overload = np.sqrt(peak(squared * get(model.lanes, (block, mode)) / (limit * limit)))
        if overload <= 1.0:
            continue
        best, least = NONE, np.inf
        for option in _options(model, plan, draft, node.branch):
            row, in_tree = _rows(model, plan, node, option)
            if in_tree != NONE and model.choices[in_tree].capacity > now.capacity:
                short = max(overload - model.choices[in_tree].capacity / now.capacity, 0.0)
                weakens = model.grid.forms[in_tree].r > model.grid.forms[node.row].r
                short += 1e-4 * (weakens and _is_upsized(model, plan, node.branch))
                cost = cost_of(model, draft, node.branch, row) + price * (short + (short > 0.0))
                if cost < least:
                    best, least = option, cost
        if best != NONE:
            _resize(model, plan, draft, index, best)


@leaf
def _lift_voltage(model: Model, plan: Plan, draft: Draft, bound: Bound) -> None:
    _find_shortfalls(model, plan, draft, bound)
    tree, lifts, table = plan.tree, draft.lifts, draft.table
    for index in range(tree.counts[1] - 1, -1, -1):
        if lifts[index].worst > 0.0 and not lifts[index].holds:
            _add_own_cost(model, plan, draft, index, bound)
            if not lifts[tree.nodes[index].parent].holds:
                _pass_up(model, plan, draft, index, bound)
    for index in range(tree.counts[1]):
        node, lift = tree.nodes[index], lifts[index]
        if lift.worst <= 0.0:
            continue
        if not lift.holds:
            gained = lift.level = 0 if lifts[node.parent].holds else lifts[node.parent].level
            best, least = NONE, table[lift.start + gained]
            for option in _options(model, plan, draft, node.branch):
                levels, extra = _offer(model, plan, draft, index, option, bound)
                level = min(gained + levels, LEVELS)
                if levels > 0 and extra + table[lift.start + level] < least:
                    best, least, lift.level = option, extra + table[lift.start + level], level
            if best != NONE:
                _resize(model, plan, draft, index, best)
        bus = model.buses[node.bus]
        for station in range(bus.first_station, bus.last_station):
            best, least = NONE, np.inf
            for row in _dearer_rows(model, plan, draft, station):
                missing = _missing(model, plan, index, row, bound) - lift.level * lift.step
                cost = model.choices[row].search_cost + draft.books[0].excess_price * max(
                    missing, 0
                )
                if cost < least:
                    best, least = row, cost
            if best != plan.rows[station]:
                change(model, plan, draft, station, best)


@leaf
def _find_shortfalls(model: Model, plan: Plan, draft: Draft, bound: Bound) -> None:
    """Give each node with a shortfall in its subtree a row of the table, and a step."""
    _, _, side, lane = bound
    tree, lifts = plan.tree, draft.lifts
    for index in range(tree.counts[1]):
        node, lift = tree.nodes[index], lifts[index]
        lift.worst, lift.step, lift.level = _missing(model, plan, index, NONE, bound), 0.0, 0
        for station in range(
            model.buses[node.bus].first_station, model.buses[node.bus].last_station
        ):
            missing = _missing(model, plan, index, plan.rows[station], bound)
            lift.worst = max(lift.worst, missing)
        lift.holds = index < tree.counts[0]
        if not lift.holds and lane_flow.is_regulated(model.grid, node):
            tap, boost = model.grid.taps[node.branch], in_lane(get(plan.flow, (index, BOOST)), lane)
            lift.holds = boost < tap.most_boost if side == SAG else boost > tap.least_boost
    for index in range(tree.counts[1] - 1, tree.counts[0] - 1, -1):
        if not lifts[index].holds:
            parent = lifts[tree.nodes[index].parent]
            parent.worst = max(parent.worst, lifts[index].worst)
    start = LEVEL_ROW
    for index in range(tree.counts[0], tree.counts[1]):
        lift, parent = lifts[index], lifts[tree.nodes[index].parent]
        if lift.worst > 0.0 and not lift.holds:
            lift.step, lift.start = lift.worst / LEVELS if parent.holds else parent.step, start
            for level in range(0, LEVEL_ROW, LANES):
                put(draft.table, (start + level,), every_lane(0.0))
            start += LEVEL_ROW


@leaf
def _missing(model: Model, plan: Plan, index: int, station_row: int, bound: Bound) -> float:
    """The squared voltage by which a node misses a station's window, or else its own band."""
    block, mode, side, lane = bound
    bus = plan.tree.nodes[index].bus
    if station_row == NONE:
        low, high = flows.band(model, model.buses[bus], dip_bus(plan, bus), block, mode)
    else:
        low, high = flows.window(model, station_row, dip_bus(plan, bus), block, mode)
    v2 = get(plan.flow, (index, V2))
    return float(in_lane(low - v2 if side == SAG else v2 - high, lane))


@inlined
def _dearer_rows(model: Model, plan: Plan, draft: Draft, station: int) -> range:
    """A station's present option, and those after it."""
    route, row = model.routes[station], plan.rows[station]
    return range(row, 1 + (row if is_fixed(draft, station) else route.zero_row + route.options))


@leaf
def _add_own_cost(model: Model, plan: Plan, draft: Draft, index: int, bound: Bound) -> None:
    """Of missing its own band, and of its stations, at each level."""
    lift, table, price = draft.lifts[index], draft.table, draft.books[0].excess_price
    bus = model.buses[plan.tree.nodes[index].bus]
    missing = _missing(model, plan, index, NONE, bound)
    for level in range(0, LEVELS if missing > 0.0 else 0, LANES):
        left = maximum(missing - lift.step * get(table, (level,)), 0.0)
        put(table, (lift.start + level,), get(table, (lift.start + level,)) + price * left)
    for station in range(bus.first_station, bus.last_station):
        now = plan.rows[station]
        if _missing(model, plan, index, now, bound) <= 0.0:
            continue
        least = _begin_least(draft)
        for row in _dearer_rows(model, plan, draft, station):
            missing = _missing(model, plan, index, row, bound)
            extra = max(model.choices[row].search_cost - model.choices[now].search_cost, 0.0)
            for level in range(0, LEVELS, LANES):
                cost = extra + price * maximum(missing - lift.step * get(table, (level,)), 0.0)
                put(table, (least + level,), minimum(get(table, (least + level,)), cost))
        _add_row(table, least, lift.start)


@leaf
def _pass_up(model: Model, plan: Plan, draft: Draft, index: int, bound: Bound) -> None:
    """Add to the parent's row the least cost of a node's subtree and its route."""
    node, table, start = plan.tree.nodes[index], draft.table, draft.lifts[index].start
    least = len(table) - LEVEL_ROW
    for level in range(0, LEVELS, LANES):
        put(table, (least + level,), get(table, (start + level,)))
    for option in _options(model, plan, draft, node.branch):
        levels, extra = _offer(model, plan, draft, index, option, bound)
        for level in range(0, LEVELS if levels > 0 else 0, LANES):
            cost = extra + get(table, (start + min(level + levels, LEVELS),))
            put(table, (least + level,), minimum(get(table, (least + level,)), cost))
    _add_row(table, least, draft.lifts[node.parent].start)


@inlined
def _begin_least(draft: Draft) -> int:
    least = len(draft.table) - LEVEL_ROW
    for level in range(0, LEVELS, LANES):
        put(draft.table, (least + level,), every_lane(np.inf))
    return least


@inlined
def _add_row(table: Any, source: int, target: int) -> None:
    for level in range(0, LEVELS, LANES):
        put(table, (target + level,), get(table, (target + level,)) + get(table, (source + level,)))


@leaf
def _offer(
    model: Model, plan: Plan, draft: Draft, index: int, option: int, bound: Bound
) -> tuple[int, float]:
    """The levels of voltage that an option gains, and what it costs more; none if it is weaker."""
    _, mode, side, lane = bound
    node, flow = plan.tree.nodes[index], plan.flow
    row, in_tree = _rows(model, plan, node, option)
    if in_tree == NONE or model.grid.forms[in_tree].r >= model.grid.forms[node.row].r:
        return 0, 0.0
    share = model.choices[in_tree].capacity / model.choices[node.row].capacity
    if share < 1.0:
        squared = peak(lane_flow.squared_loading(model.grid, plan.tree, flow, index))
        limit = share * model.routes[node.branch].loading[mode]
        if squared > limit**2 or _is_upsized(model, plan, node.branch):
            return 0, 0.0
    old, new = model.grid.forms[node.row], model.grid.forms[in_tree]
    gain = 2.0 * ((old.r - new.r) * get(flow, (index, P)) + (old.x - new.x) * get(flow, (index, Q)))
    gain += (old.r**2 + old.x**2 - new.r**2 - new.x**2) * get(flow, (index, I2))
    levels = (1.0 if side == SAG else -1.0) * in_lane(gain, lane) / draft.lifts[index].step
    now = cost_of(model, draft, node.branch, plan.rows[node.branch])
    extra = max(cost_of(model, draft, node.branch, row) - now, 0.0)
    return int(max(min(levels + 0.5, LEVELS), 0.0)), extra
