"""N-1: after the loss of a route, one tie is closed to restore what lay behind it.

An outage is named by the bus whose route towards the source is lost. A transformer with a
parallel neighbour loses one unit, and nothing is switched: its tie is NONE.
"""

import numpy as np

from distplan.physics import meshed_flow
from distplan.physics.compiled import inlined, leaf
from distplan.physics.lane_flow import HELD_V2, V2, distance
from distplan.physics.lanes import get, peak
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows
from distplan.problems.reinforcement.model.arrays import OUTAGE, Model
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    feeder_at,
    is_behind,
    restores,
    set_row,
    toggled,
)

# A rough solution is within a fraction of this margin of the exact one.
ROUGH_TOLERANCE_V2 = 2e-3
ROUGH_MARGIN = 0.03
# When a busbar's squared voltage shifts, frozen feeders come nearer to their limits by up to this
# multiple, and the solved ones are off by up to that one. Both are generous.
FROZEN_DRIFT = 10.0
FROZEN_ERROR = 0.5


@inlined
def has_neighbour(model: Model, plan: Plan, lost: int) -> bool:
    return bool(model.choices[plan.rows[plan.places[lost].route]].survivor != NONE)


@leaf
def switch(model: Model, plan: Plan, lost: int, tie: int, freezes: bool) -> int:
    """Grow the feeders that an outage and its tie change. Returns `frozen_beside` for them.

    The tree keeps the rows that it was grown with; the plan's own are put back.
    """
    places, heads, route = plan.places, plan.heads, plan.places[lost].route
    row, own, count = plan.rows[route], feeder_at(places, lost), 1
    if tie == NONE:
        heads[0], freezes = own, freezes and places[lost].head != NONE
        set_row(model, plan, route, model.choices[row].survivor)
    else:
        live_end = 1 if is_behind(places, lost, model.grid.ends[tie, 0]) else 0
        heads[0], heads[1] = feeder_at(places, model.grid.ends[tie, live_end]), own
        count += heads[0] != own and places[lost].head != NONE
        set_row(model, plan, route, model.routes[route].zero_row)
        set_row(model, plan, tie, toggled(model.routes, plan.rows, tie))
    count = flows.grow_feeders(model, plan, count, tie, freezes)
    if tie != NONE:
        set_row(model, plan, tie, toggled(model.routes, plan.rows, tie))
    set_row(model, plan, route, row)
    return count if freezes else 0


@leaf
def note_headroom(model: Model, plan: Plan, block: int) -> None:
    """After a flow of the whole network in normal operation."""
    for index in range(plan.tree.counts[1]):
        busbar = plan.places[plan.places[plan.tree.nodes[index].bus].busbar]
        sag, rise, overload = flows.beyond(model, plan, index, block, OUTAGE)
        busbar.headroom = min(busbar.headroom, -flows.closeness(sag, rise, overload))


@leaf
def excess_with(model: Model, plan: Plan, lost: int, tie: int, enough: float) -> tuple[float, int]:
    """The excess after an outage, and the `frozen_beside` of the tree that it leaves grown.

    It solves only as widely and as exactly as it takes to tell, and stops once past `enough`.
    """
    frozen_beside, excess, block = switch(model, plan, lost, tie, True), 0.0, 0
    while block < len(model.lanes) and excess <= enough:
        if flows.applies(model, block, OUTAGE):
            flows.solve_block(model, plan, block, frozen_beside, ROUGH_TOLERANCE_V2)
            found, sag, rise, overload = flows.measure(model, plan, block, OUTAGE)
            if found > 0.0 or flows.closeness(sag, rise, overload) > -ROUGH_MARGIN:
                meshed_flow.solve(model.grid, plan.tree, plan.flow, plan.compensation, TOLERANCE_V2)
                found, sag, rise, overload = flows.measure(model, plan, block, OUTAGE)
            margin = abs(flows.closeness(sag, rise, overload))
            if frozen_beside and _is_in_doubt(model, plan, block, margin, found == 0.0):
                frozen_beside = switch(model, plan, lost, tie, False)
                found, excess, block = 0.0, 0.0, -1
            excess += found
        block += 1
    return excess, frozen_beside


@inlined
def _is_in_doubt(model: Model, plan: Plan, block: int, margin: float, holds: bool) -> bool:
    """Whether solving the frozen feeders too could change the verdict."""
    for index in range(plan.tree.counts[0], plan.tree.counts[1]):
        node = plan.tree.nodes[index]
        if model.buses[node.bus].supply != node.branch:
            break
        moved = distance(get(plan.flow, (index, V2)), get(plan.drawn, (node.bus, block, HELD_V2)))
        shift = peak(moved * get(model.lanes, (block, OUTAGE)))
        # With no headroom the plan fails without any outage.
        endangers = holds and 0.0 <= plan.places[node.bus].headroom < FROZEN_DRIFT * shift
        if endangers or margin < FROZEN_ERROR * shift:
            return True
    return False


@leaf
def least_excess(model: Model, plan: Plan, lost: int, ties: int) -> float:
    """Under the best of the listed ties, which becomes the bus's backup."""
    place, least = plan.places[lost], np.inf
    place.backup = NONE
    if has_neighbour(model, plan, lost):
        return excess_with(model, plan, lost, NONE, least)[0]
    for at in range(ties if place.ties or place.head == NONE else 0):
        tie = plan.ties[at]
        if restores(model, plan.places, lost, tie):
            excess = excess_with(model, plan, lost, tie, least)[0]
            if excess < least:
                least, place.backup = excess, tie
            if least == 0.0 or model.routes[tie].is_joint:  # any other joint comes to the same
                # The next outage is a neighbour, and will likely take the same tie.
                plan.ties[at], plan.ties[0] = plan.ties[0], tie
                break
    return least if least < np.inf else unrestored_excess(model, plan, lost)


@inlined
def unrestored_excess(model: Model, plan: Plan, lost: int) -> float:
    """It grows with what stays dark."""
    place = plan.places[lost]
    return 0.0 if model.routes[place.route].is_spur else 1.0 + place.size / len(plan.places)


@inlined
def starts_outages(plan: Plan, bus: int) -> bool:
    """Whether it is a head or a transformer's busbar; the outages follow along `next`."""
    return bool(plan.places[bus].parent != NONE and feeder_at(plan.places, bus) == bus)
