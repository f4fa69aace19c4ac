"""Sizing and scoring what a move has touched: its feeders, and the outages that lean on them.

Only the severest outages are solved, and with all other feeders frozen. `secure_exactly` makes
up for that once a plan is chosen, and the evaluation has the last word.
"""

import numpy as np

from distplan.physics.compiled import inlined, leaf
from distplan.physics.lane_flow import I2
from distplan.physics.lanes import get, total
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows, outages
from distplan.problems.reinforcement.model.arrays import LOSS_COST, NORMAL, OUTAGE, Model
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    feeder_at,
    is_severest,
    list_ties,
    restores,
)
from distplan.problems.reinforcement.search.draft import (
    ALL_CHANGED,
    CHANGED,
    FRINGE,
    Draft,
    priced,
    regrow,
    roll_back,
    touch,
    touch_feeder,
)
from distplan.problems.reinforcement.search.sizing import choose_cheapest, strengthen

UPSIZE, RESIZE, RESIZE_NEIGHBOURS = range(3)
"""How far sizing goes: up from the present sizes; afresh; afresh also across the ties."""
NEGLIGIBLE_EXCESS = 1e-10
ESTIMATE_TOLERANCE_V2 = 0.02


@leaf
def rescore(model: Model, plan: Plan, draft: Draft, scope: int, ceiling: float) -> bool:
    """Whether the priced plan stays within `ceiling`. If not, the move must be undone."""
    books, places = draft.books[0], plan.places
    regrow(model, plan, draft)
    if model.n_minus_1 and scope == RESIZE_NEIGHBOURS:
        _touch_across_ties(model, plan, draft, CHANGED)
    count = _grow_changed(model, plan, draft)
    _settle(model, plan, draft, count, False)
    if scope != UPSIZE:
        _choose_cheapest_sizes(model, plan, draft)
        _grow_changed(model, plan, draft)
    if books.cost > ceiling:
        return False
    excess = strengthen(model, plan, draft, NORMAL, count, ceiling)
    if model.n_minus_1:
        _touch_across_ties(model, plan, draft, FRINGE)
    for entry in range(books.touched if model.n_minus_1 else 0):
        lost = head = draft.touched[entry]
        ties = NONE
        while lost != NONE and outages.starts_outages(plan, head):
            if books.cost + books.excess_price * excess > ceiling:
                return False
            place, found = places[lost], 0.0
            if model.routes[place.route].can_fail and not _still_holds(model, plan, draft, lost):
                if not (
                    place.ties or place.head == NONE or outages.has_neighbour(model, plan, lost)
                ):
                    found = outages.unrestored_excess(model, plan, lost)
                elif is_severest(model.routes, places, lost):
                    ties = list_ties(model, plan, head) if ties == NONE else ties
                    found = secure(model, plan, draft, lost, ties, True, ceiling)
            books.excess += found - place.excess[OUTAGE]
            place.excess[OUTAGE], excess, lost = found, excess + found, place.next
    if books.cost + books.excess_price * excess > ceiling:
        return False
    _settle(model, plan, draft, _grow_changed(model, plan, draft), True)
    if books.excess < NEGLIGIBLE_EXCESS:
        books.excess = 0.0
    return priced(draft) <= ceiling


@leaf
def _touch_across_ties(model: Model, plan: Plan, draft: Draft, mark: int) -> None:
    for entry in range(draft.books[0].touched):
        bus = draft.touched[entry]
        is_head = plan.places[bus].head == bus and draft.marks[bus] == CHANGED
        if is_head or (draft.marks[bus] == ALL_CHANGED and model.buses[bus].supply != NONE):
            for at in range(list_ties(model, plan, bus)):
                for end in range(2):
                    touch_feeder(plan, draft, model.grid.ends[plan.ties[at], end], mark)


@leaf
def _grow_changed(model: Model, plan: Plan, draft: Draft) -> int:
    count = 0
    for entry in range(draft.books[0].touched):
        bus = draft.touched[entry]
        if draft.marks[bus] >= CHANGED and feeder_at(plan.places, bus) == bus:
            plan.heads[count] = bus
            count += 1
    return flows.grow_feeders(model, plan, count, NONE, True)


@leaf
def _settle(model: Model, plan: Plan, draft: Draft, count: int, is_final: bool) -> None:
    """Book the losses of the grown feeders, and in the end their excess in normal operation."""
    books, tree = draft.books[0], plan.tree
    for block in range(len(model.lanes)):
        tolerance_v2 = books.tolerance_v2 if is_final else ESTIMATE_TOLERANCE_V2
        flows.solve_block(model, plan, block, count, tolerance_v2)
        flows.note_drawn(model, plan, block)
        for index in range(tree.counts[1]):
            node = tree.nodes[index]
            place = plan.places[node.bus]
            if block == 0:
                touch(draft, node.bus, FRINGE)
                books.excess -= place.excess[NORMAL]
                place.ohmic_cost = place.excess[NORMAL] = 0.0
            if is_final:
                sag, rise, overload = flows.beyond(model, plan, index, block, NORMAL)
                excess = total(flows.excess_of(sag, rise, overload))
                place.excess[NORMAL] += excess
                books.excess += excess
            if index >= tree.counts[0]:
                weighed = get(plan.flow, (index, I2)) * get(model.lanes, (block, LOSS_COST))
                place.ohmic_cost += total(weighed)
                added = place.ohmic_cost - draft.ohmic_cost[node.branch]
                books.cost += model.grid.forms[node.row].r * added
                draft.ohmic_cost[node.branch] = place.ohmic_cost


@leaf
def _choose_cheapest_sizes(model: Model, plan: Plan, draft: Draft) -> None:
    grid = model.grid
    for entry in range(draft.books[0].touched):
        bus = draft.touched[entry]
        if draft.marks[bus] < (ALL_CHANGED if model.buses[bus].is_busbar else CHANGED):
            continue
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            route = grid.incidences[at].branch
            if route == plan.places[bus].route or model.choices[plan.rows[route]].is_tie:
                choose_cheapest(model, plan, draft, route)
        for station in range(model.buses[bus].first_station, model.buses[bus].last_station):
            choose_cheapest(model, plan, draft, station)


@inlined
def _still_holds(model: Model, plan: Plan, draft: Draft, lost: int) -> bool:
    """Whether an outage was made good by a tie that the move has nothing to do with."""
    place = plan.places[lost]
    if place.head == NONE or place.backup == NONE or place.excess[OUTAGE] > 0.0:
        return False
    ends = model.grid.ends[place.backup]
    return bool(max(draft.marks[lost], draft.marks[ends[0]], draft.marks[ends[1]]) < CHANGED)


@leaf
def secure(
    model: Model, plan: Plan, draft: Draft, lost: int, ties: int, freezes: bool, ceiling: float
) -> float:
    """Strengthen along whichever of the listed ties needs least. Returns the excess left."""
    books, place = draft.books[0], plan.places[lost]
    if outages.has_neighbour(model, plan, lost):
        frozen_beside = outages.switch(model, plan, lost, NONE, freezes)
        return strengthen(model, plan, draft, OUTAGE, frozen_beside, ceiling)
    for at in range(ties):  # the last one to serve is the likeliest
        if plan.ties[at] == place.backup:
            plan.ties[at], plan.ties[0] = plan.ties[0], place.backup
    logged, best, least, left, last = books.logged, NONE, np.inf, np.inf, NONE
    for at in range(ties + 1):  # the best once more at the end, unless it came last
        tie = plan.ties[at] if at < ties else best
        if tie == last or tie < 0 or not restores(model, plan.places, lost, tie):
            continue
        roll_back(model, plan, draft, logged)
        frozen_beside, last = outages.switch(model, plan, lost, tie, freezes), tie
        limit = min(ceiling, least) if at < ties else np.inf
        excess = strengthen(model, plan, draft, OUTAGE, frozen_beside, limit)
        if books.cost + books.excess_price * excess < least:
            best, least, left = tie, books.cost + books.excess_price * excess, excess
        if (excess == 0.0 and books.logged == logged) or model.routes[tie].is_joint:
            break
    place.backup = best
    return outages.unrestored_excess(model, plan, lost) if last == NONE else left
