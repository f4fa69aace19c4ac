"""Random changes around one bus that keep a plan radial, supplied and within the rules.

Each tells whether it has changed anything.
"""

from distplan.core.arrays import Ints
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    feeder_at,
    list_ties,
    restores,
    toggled,
)
from distplan.problems.reinforcement.search import measures
from distplan.problems.reinforcement.search.draft import Draft, change, is_fixed, regrow
from distplan.problems.shared.kernels.random_stream import Stream, below, near_an_end, uniform

# A move's kind is a number from 0 to 1; each of these ends one kind's range. The rest resize.
SHIFT, ADD_FEEDER, DROP_FEEDER, MOVE_FEEDER = 0.42, 0.58, 0.74, 0.96
FURTHER_MOVE_CHANCE = 0.3
STAND_BY_CHANCE = 0.15
MAX_ATTEMPTS = 20
MAX_MOVES = 4
RESIZE_CHANCE = 0.15


@leaf
def move(model: Model, plan: Plan, draft: Draft, focus: Ints, stream: Stream) -> bool:
    """One move or a few, the first at a bus of the `focus` and each further one near the last."""
    bus, kind, made = focus[below(stream, len(focus))], uniform(stream), 0
    for _ in range(MAX_ATTEMPTS):
        if kind < SHIFT:
            has_moved = _shift_open_point(model, plan, draft, bus, stream)
        elif kind < ADD_FEEDER:
            has_moved = _add_feeder(model, plan, draft, bus, stream)
        elif kind < MOVE_FEEDER:
            has_moved = _drop_feeder(model, plan, draft, bus, kind >= DROP_FEEDER, stream)
        else:
            has_moved = resize(model, plan, draft, bus, False, stream)
        was_dropped, kind = has_moved and ADD_FEEDER <= kind < DROP_FEEDER, uniform(stream)
        if has_moved:
            regrow(model, plan, draft)
            made += 1
            if was_dropped and uniform(stream) < 0.5:
                kind = SHIFT  # the feeder that went is built anew elsewhere
            elif made >= MAX_MOVES or uniform(stream) > FURTHER_MOVE_CHANCE:
                break
        if made and uniform(stream) < 0.7:
            bus = draft.touched[below(stream, draft.books[0].touched)]
        else:
            bus = focus[below(stream, len(focus))]
    return made > 0


@inlined
def _value(model: Model, plan: Plan, route: int) -> int:
    return int(plan.rows[route] - model.routes[route].zero_row)


@inlined
def _may_toggle(model: Model, plan: Plan, route: int) -> bool:
    return bool(model.choices[toggled(model.routes, plan.rows, route)].allowed)


@leaf
def _open_on_loop(
    model: Model, plan: Plan, draft: Draft, closing: int, is_near: bool, stream: Stream
) -> bool:
    """Open one route of the loop that `closing` would make: any, or mostly one near it."""
    places, loop = plan.places, plan.scratch
    near, far = model.grid.ends[closing, 0], model.grid.ends[closing, 1]
    if model.routes[closing].is_connection:  # it takes the place of the customer's present one
        present = model.routes[places[far].route]
        change(model, plan, draft, places[far].route, present.zero_row - int(present.can_open))
        return True
    front, back = 0, len(loop)
    while near != far and max(places[near].head, places[far].head) != NONE:
        # A bus comes after all that lie between it and its busbar.
        climbs_near = places[near].number > places[far].number
        route = places[near if climbs_near else far].route
        may_open = _may_toggle(model, plan, route)
        if climbs_near:
            loop[front], front, near = route, front + may_open, places[near].parent
        else:
            loop[back - 1], back, far = route, back - may_open, places[far].parent
    count = front + len(loop) - back
    if count:
        at = near_an_end(stream, count) if is_near else below(stream, count)
        route = loop[at if at < front else back + at - front]
        change(model, plan, draft, route, toggled(model.routes, plan.rows, route))
    return count > 0


@leaf
def _shift_open_point(model: Model, plan: Plan, draft: Draft, bus: int, stream: Stream) -> bool:
    ties = list_ties(model, plan, feeder_at(plan.places, bus)) if plan.places[bus].head >= 0 else 0
    if ties == 0:
        return False
    tie = plan.ties[below(stream, ties)]
    if not (_may_toggle(model, plan, tie) and _open_on_loop(model, plan, draft, tie, True, stream)):
        return False
    change(model, plan, draft, tie, toggled(model.routes, plan.rows, tie))
    return True


@leaf
def _unbuilt_at(model: Model, plan: Plan, bus: int, leaving: int, stream: Stream) -> int:
    """A route to the bus that may be built once the feeder `leaving` has gone, or NONE."""
    grid, chosen, seen = model.grid, NONE, 0
    for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
        if _value(model, plan, grid.incidences[at].branch) == 0:
            seen += 1
            chosen = grid.incidences[at].branch if below(stream, seen) == 0 else chosen
    start = model.routes[chosen].substation
    if chosen == NONE or start == NONE or model.max_new_feeders >= len(model.routes):
        return chosen
    built = 0
    for at in range(grid.first_incidence[start], grid.first_incidence[start + 1]):
        route = grid.incidences[at].branch
        is_new = model.routes[route].substation == start and _value(model, plan, route) != 0
        built += is_new and route != leaving
    return chosen if built < model.max_new_feeders else NONE


@leaf
def _add_feeder(model: Model, plan: Plan, draft: Draft, bus: int, stream: Stream) -> bool:
    feeder = _unbuilt_at(model, plan, bus, NONE, stream)
    if feeder == NONE:
        return False
    route, option = model.routes[feeder], 1 + below(stream, model.routes[feeder].plain_options)
    if route.can_open and uniform(stream) < STAND_BY_CHANCE:
        option = -option
    elif not (
        model.choices[route.zero_row + option].allowed
        and _open_on_loop(model, plan, draft, feeder, uniform(stream) < 0.3, stream)
    ):
        return False
    change(model, plan, draft, feeder, route.zero_row + option)
    return True


@leaf
def _drop_feeder(
    model: Model, plan: Plan, draft: Draft, bus: int, shifts: bool, stream: Stream
) -> bool:
    """Take out a new feeder of the bus's own; if it `shifts`, for one that ends nearby."""
    grid, places, feeder, end, seen = model.grid, plan.places, NONE, NONE, 0
    bus = head = places[bus].head
    while bus != NONE:
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            route = grid.incidences[at].branch
            if model.routes[route].substation != NONE and _value(model, plan, route) != 0:
                seen += 1
                feeder, end = (route, bus) if below(stream, seen) == 0 else (feeder, end)
        bus = places[bus].next
    if feeder == NONE:
        return False
    value, heir = _value(model, plan, feeder), NONE
    lost = grid.ends[feeder, 0 if places[grid.ends[feeder, 0]].route == feeder else 1]
    if shifts:
        heir = _unbuilt_at(model, plan, _stroll(model, plan, end, stream), feeder, stream)
        if heir == NONE or (value > 0 and not restores(model, places, lost, heir)):
            return False
        if model.routes[heir].is_connection != model.routes[feeder].is_connection:
            return False
        option = min(abs(value), model.routes[heir].plain_options)
        row = model.routes[heir].zero_row + (option if value > 0 else -option)
        if not model.choices[row].allowed:
            return False
        change(model, plan, draft, heir, row)
    elif value > 0:
        seen = 0
        for at in range(list_ties(model, plan, head)):
            tie = plan.ties[at]
            if restores(model, places, lost, tie) and _may_toggle(model, plan, tie):
                seen += 1
                heir = tie if below(stream, seen) == 0 else heir
        if heir == NONE:
            return False
        change(model, plan, draft, heir, toggled(model.routes, plan.rows, heir))
    change(model, plan, draft, feeder, model.routes[feeder].zero_row)
    return True


@inlined
def _stroll(model: Model, plan: Plan, bus: int, stream: Stream) -> int:
    """A bus a few closed routes away, on the same feeder."""
    grid, came_by = model.grid, NONE
    while True:
        onward, seen = NONE, 0
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            link = grid.incidences[at]
            is_way = grid.forms[plan.rows[link.branch]].conducts and link.branch != came_by
            if is_way and not model.buses[link.far_bus].is_busbar:
                seen += 1
                onward = at if below(stream, seen) == 0 else onward
        if onward == NONE:
            return bus
        came_by, bus = grid.incidences[onward].branch, grid.incidences[onward].far_bus
        if uniform(stream) < 0.4:
            return bus


@leaf
def resize(model: Model, plan: Plan, draft: Draft, bus: int, trims: bool, stream: Stream) -> bool:
    """Lock a route at the bus to another option: if it `trims`, a cheaper one."""
    grid, chosen, seen, stations = model.grid, (NONE, NONE), 0, model.buses[bus]
    first, links = (
        grid.first_incidence[bus],
        grid.first_incidence[bus + 1] - grid.first_incidence[bus],
    )
    for at in range(links + stations.last_station - stations.first_station):
        route = stations.first_station + at - links
        if at < links:
            route = grid.incidences[first + at].branch
        now, value = model.choices[plan.rows[route]], _value(model, plan, route)
        is_own = at >= links or now.is_tie or plan.places[bus].route == route
        is_free = is_own and not is_fixed(draft, route)
        for option in range(now.first_peer, now.last_peer if is_free else 0):
            row = model.routes[route].zero_row + (option if value > 0 else -option)
            if option != abs(value) and (not trims or model.choices[row].cost < now.cost):
                seen += 1
                chosen = (route, row) if below(stream, seen) == 0 else chosen
    if seen:
        draft.books[0].locked = chosen[0]
        change(model, plan, draft, chosen[0], chosen[1])
    return seen > 0


@kernel
def move_at_random(model: Model, plan: Plan, draft: Draft, buses: Ints, stream: Stream) -> None:
    """For searches that do not size plans themselves."""
    if measures.changes_at_random(model, plan, draft, buses, stream):
        return
    if uniform(stream) >= RESIZE_CHANCE and move(model, plan, draft, buses, stream):
        return
    trims = uniform(stream) < 0.6
    for attempt in range(len(buses) + MAX_ATTEMPTS):
        bus = below(stream, len(buses))
        if resize(model, plan, draft, bus, trims and attempt < len(buses), stream):
            return
