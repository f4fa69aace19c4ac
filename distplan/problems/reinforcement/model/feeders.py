"""A plan as feeders that hang on busbars, so that work on one need not visit the others."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints, Records
from distplan.physics import lane_flow, lanes
from distplan.physics.compiled import inlined, leaf
from distplan.physics.sensitivities import Compensation, new_compensation
from distplan.physics.tree import NONE, Tree, grow, new_tree, unsupplied
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.shared.kernels.random_stream import scramble

PLACE = np.dtype(
    [
        ("parent", np.int32),
        ("route", np.int32),  # towards the parent
        ("busbar", np.int32),
        ("head", np.int32),  # the first bus of its feeder; at a busbar, NONE
        ("next", np.int32),  # in the feeder, depth first
        ("number", np.int32),  # in that order, so that the buses behind it follow on
        ("size", np.int32),  # of its subtree
        ("backup", np.int32),  # the tie that last made up for the loss of its route
        ("ties", np.uint64),  # a hash of those that lead out of its subtree
        ("dip_bus", np.int32),  # of a busbar: itself, or its source while taps make up for dips
        ("shunt", np.complex128),  # kept up at busbars only
        ("headroom", np.float64),  # of a busbar: from all that it feeds to the emergency limits
        ("ohmic_cost", np.float64),  # of its route's losses, per unit of resistance
        ("excess", np.float64, 2),  # its own in normal operation; all after the loss of its route
    ],
    align=True,
)


class Plan(NamedTuple):
    """Work space for one plan at a time."""

    rows: Ints
    places: Records
    """By bus."""
    drawn: Floats
    """[bus, block, P or Q or HELD_V2, lane]: by a feeder, at its head; by all, at their busbar."""
    tree: Tree
    """The feeders that were last grown for a load flow."""
    flow: Floats
    compensation: Compensation
    heads: Ints
    """The feeders to grow, by their heads; a busbar stands for itself alone."""
    ties: Ints
    scratch: Ints


def new_plan(model: Model) -> Plan:
    buses, routes = len(model.buses), len(model.routes)
    return Plan(
        np.zeros(routes, np.int32),
        np.zeros(buses, PLACE),
        lanes.zeros(buses, len(model.lanes), 3),
        new_tree(model.grid),
        lanes.zeros(buses, lane_flow.FIELDS),
        new_compensation(model.grid),
        np.zeros(buses + 2, np.int32),
        np.zeros(2 * routes, np.int32),
        np.zeros(2 * buses, np.int32),
    )


@leaf
def take_up(model: Model, plan: Plan, genome: Genome) -> int:
    """Grow a genome's whole tree. Counts its loops, unsupplied buses and broken rules."""
    faults, new_feeders = 0, plan.scratch
    for bus in range(len(model.buses)):
        new_feeders[bus] = 0
    for at in range(len(model.routes)):
        route = model.routes[at]
        plan.rows[at] = route.zero_row + genome[at]
        faults += not model.choices[plan.rows[at]].allowed
        if route.substation != NONE and genome[at] != 0:
            new_feeders[route.substation] += 1
            faults += new_feeders[route.substation] > model.max_new_feeders
        if route.is_connection and genome[at] > 0:
            new_feeders[model.grid.ends[at, 1]] += 1
            faults += new_feeders[model.grid.ends[at, 1]] > 1
    return faults + grow(model.grid, plan.rows, plan.tree) + unsupplied(plan.tree)


@leaf
def index_all(model: Model, plan: Plan) -> None:
    """Fill the places of a plan that was just taken up, and has no fault."""
    nodes = plan.tree.nodes
    for index in range(plan.tree.counts[1]):
        node, is_source = nodes[index], index < plan.tree.counts[0]
        place = plan.places[node.bus]
        place.parent, place.route = NONE if is_source else nodes[node.parent].bus, node.branch
        place.backup, place.ohmic_cost, place.excess[0], place.excess[1] = NONE, 0.0, 0.0, 0.0
        if model.buses[node.bus].is_busbar:
            place.busbar, place.head, place.next = node.bus, NONE, NONE
            place.number, place.size = -2 if is_source else -1, 0
            place.shunt, place.headroom = complex(node.g, node.b), np.inf
            is_held = not is_source and lane_flow.is_regulated(model.grid, node)
            place.dip_bus = place.parent if is_held else node.bus
        elif model.buses[place.parent].is_busbar:
            index_feeder(model, plan, node.bus)


@leaf
def index_feeder(model: Model, plan: Plan, head: int) -> None:
    """Follow the closed routes from a head that knows its parent and its route."""
    grid, places, stack = model.grid, plan.places, plan.scratch
    stack[0], waiting, count, listed = head, 1, 0, len(places)
    while waiting:
        waiting -= 1
        bus = stack[waiting]
        place = places[bus]
        place.busbar, place.head, place.next = places[head].parent, head, NONE
        place.number, place.size, place.ties = count, 1, 0
        if count:
            places[stack[listed + count - 1]].next = bus
        stack[listed + count] = bus
        count += 1
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            link = grid.incidences[at]
            if model.choices[plan.rows[link.branch]].is_tie:
                place.ties ^= scramble(np.uint64(link.branch + 1))
            elif grid.forms[plan.rows[link.branch]].conducts and link.branch != place.route:
                places[link.far_bus].parent, places[link.far_bus].route = bus, link.branch
                stack[waiting] = link.far_bus
                waiting += 1
    for at in range(listed + count - 1, listed, -1):
        place = places[stack[at]]
        places[place.parent].size += place.size
        places[place.parent].ties ^= place.ties


@leaf
def list_ties(model: Model, plan: Plan, head: int) -> int:
    """Fill `plan.ties` with those that touch a feeder, or any of a busbar's. Counts them."""
    grid, count, waiting, stack = model.grid, 0, 1, plan.scratch
    stack[0] = head
    while waiting:
        waiting -= 1
        bus = stack[waiting]
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            link = grid.incidences[at]
            if model.choices[plan.rows[link.branch]].is_tie:
                plan.ties[count] = link.branch
                count += 1
            elif plan.places[link.far_bus].route == link.branch:
                stack[waiting] = link.far_bus
                waiting += 1
    return count


@inlined
def is_behind(places: Records, lost: int, bus: int) -> bool:
    """Whether `bus` goes dark with the route that supplies bus `lost`."""
    if places[lost].head == NONE:
        return bool(places[bus].busbar == lost)
    offset = places[bus].number - places[lost].number
    return bool(places[bus].head == places[lost].head and 0 <= offset < places[lost].size)


@leaf
def restores(model: Model, places: Records, lost: int, tie: int) -> bool:
    """On a closed loop, supply is never lost, so no switch is closed: only a joint counts."""
    ends, routes = model.grid.ends, model.routes
    return bool(
        is_behind(places, lost, ends[tie, 0]) != is_behind(places, lost, ends[tie, 1])
        and routes[tie].is_joint == routes[places[lost].route].on_loop
    )


@inlined
def is_severest(routes: Records, places: Records, lost: int) -> bool:
    """Whether an outage cuts off most among those that the same ties can restore."""
    parent = places[places[lost].parent]
    return bool(
        parent.head == NONE
        or parent.ties != places[lost].ties
        or not (routes[parent.route].is_line and routes[places[lost].route].is_line)
    )


@inlined
def feeder_at(places: Records, bus: int) -> int:
    """Its entry for `Plan.heads`."""
    return int(bus if places[bus].head == NONE else places[bus].head)


@inlined
def toggled(routes: Records, rows: Ints, route: int) -> int:
    """The row that opens a closed route, or closes an open one."""
    return int(2 * routes[route].zero_row - rows[route])


@leaf
def set_row(model: Model, plan: Plan, route: int, row: int) -> None:
    old, new = model.grid.forms[plan.rows[route]], model.grid.forms[row]
    for end in range(2):
        if model.buses[model.grid.ends[route, end]].is_busbar:
            plan.places[model.grid.ends[route, end]].shunt += new.shunt[end] - old.shunt[end]
    bus = model.grid.ends[route, 1]
    if model.grid.taps[route].regulates and model.buses[bus].supply == route:
        plan.places[bus].dip_bus = bus if new.bypassed else model.grid.ends[route, 0]
    plan.rows[route] = row


@inlined
def dip_bus(plan: Plan, bus: int) -> int:
    """The one whose DIP and SWELL apply to a bus."""
    return int(plan.places[plan.places[bus].busbar].dip_bus)
