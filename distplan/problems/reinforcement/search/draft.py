"""A plan under change: its running cost and excess, and the records that let a move be undone."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints, Records
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.lanes import LANES, every_lane, get, put
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.feeders import (
    Plan,
    index_all,
    index_feeder,
    set_row,
    take_up,
)

UNTOUCHED, FRINGE, CHANGED, ALL_CHANGED = range(4)
"""A bus's part in a move. Outages at the FRINGE may lean on what has CHANGED. ALL_CHANGED marks
a busbar whose feeders all have."""
LOOSE = -2
"""The head of a bus between the end of its old feeder and the growth of its new one."""

LEVELS = 256
"""Into which sizing divides the voltage that is missing."""
LEVEL_ROW = LEVELS + LANES

BOOKS = np.dtype(
    [
        ("cost", np.float64),  # by `search_cost` and series losses
        ("excess", np.float64),
        ("kept_cost", np.float64),
        ("kept_excess", np.float64),
        ("excess_price", np.float64),
        ("tolerance_v2", np.float64),
        ("logged", np.int64),
        ("regrown", np.int64),  # so much of the log is worked into the places
        ("touched", np.int64),
        ("locked", np.int64),  # a route that sizing must leave alone in this move
        ("pinned", np.int64),  # and one for the whole walk
    ]
)
LIFT = np.dtype(
    [
        ("worst", np.float64),  # the most squared voltage that is missing in its subtree
        ("step", np.float64),  # of a level
        ("start", np.int64),  # of its row in the table
        ("level", np.int64),
        ("holds", np.bool_),  # its voltage, whatever happens above it
    ],
    align=True,
)


class Draft(NamedTuple):
    books: Records
    """One record."""
    log: Ints
    """[change, route or its row before]"""
    ohmic_cost: Floats
    """By route, as in the places."""
    marks: Ints
    """By bus."""
    touched: Ints
    """The buses that have a mark; the second half is scratch space."""
    kept_places: Records
    kept_drawn: Floats
    lifts: Records
    table: Floats
    """Sizing's scratch space. The first row counts the levels, and the last is spare."""


def new_draft(model: Model, plan: Plan) -> Draft:
    buses, books = len(model.buses), np.zeros(1, BOOKS)
    # Any remedy is worth its price.
    books["excess_price"] = 1e5 * (1.0 + model.choices["search_cost"].max(initial=0.0))
    books["pinned"] = NONE
    table = np.empty((buses + 2) * LEVEL_ROW)
    table[:LEVEL_ROW] = np.arange(LEVEL_ROW)
    return Draft(
        books,
        np.zeros((2 * len(model.choices) + 4 * buses, 2), np.int32),
        np.zeros(len(model.routes)),
        np.zeros(buses, np.int8),
        np.zeros(2 * buses, np.int32),
        plan.places.copy(),
        plan.drawn.copy(),
        np.zeros(buses, LIFT),
        table,
    )


@kernel
def load(model: Model, plan: Plan, draft: Draft, genome: Genome) -> bool:
    """Begin anew, with everything still to be scored. False unless it is a radial, legal plan."""
    if take_up(model, plan, genome):
        return False
    index_all(model, plan)
    flows.forget_drawn(model, plan)
    books = draft.books[0]
    books.cost = books.excess = 0.0
    books.logged, books.regrown, books.touched, books.locked = 0, 0, len(model.buses), NONE
    for route in range(len(model.routes)):
        books.cost += model.choices[plan.rows[route]].search_cost
        draft.ohmic_cost[route] = 0.0
    for bus in range(len(model.buses)):
        draft.touched[bus] = bus
        draft.marks[bus] = ALL_CHANGED if model.buses[bus].is_busbar else CHANGED
    return True


@inlined
def cost_of(model: Model, draft: Draft, route: int, row: int) -> float:
    return float(model.choices[row].search_cost + model.grid.forms[row].r * draft.ohmic_cost[route])


@inlined
def is_fixed(draft: Draft, route: int) -> bool:
    return route in (draft.books[0].locked, draft.books[0].pinned)


@inlined
def priced(draft: Draft) -> float:
    books = draft.books[0]
    return float(books.cost + books.excess_price * books.excess)


@inlined
def touch(draft: Draft, bus: int, mark: int) -> None:
    if draft.marks[bus] == UNTOUCHED:
        draft.touched[draft.books[0].touched] = bus
        draft.books[0].touched += 1
    draft.marks[bus] = max(draft.marks[bus], mark)


@leaf
def touch_feeder(plan: Plan, draft: Draft, bus: int, mark: int) -> None:
    touch(draft, plan.places[bus].busbar, FRINGE)
    bus = plan.places[bus].head
    if bus != NONE and draft.marks[bus] < mark:
        while bus != NONE:
            touch(draft, bus, mark)
            bus = plan.places[bus].next


@leaf
def change(model: Model, plan: Plan, draft: Draft, route: int, row: int) -> None:
    """After a change of topology, `regrow` must follow."""
    books = draft.books[0]
    draft.log[books.logged, 0], draft.log[books.logged, 1] = route, plan.rows[route]
    books.logged += 1
    for end in range(2):
        if model.buses[model.grid.ends[route, end]].is_busbar:
            touch(draft, model.grid.ends[route, end], FRINGE)
    _reprice(model, plan, draft, route, row)


@inlined
def _reprice(model: Model, plan: Plan, draft: Draft, route: int, row: int) -> None:
    before = cost_of(model, draft, route, plan.rows[route])
    draft.books[0].cost += cost_of(model, draft, route, row) - before
    set_row(model, plan, route, row)


@leaf
def roll_back(model: Model, plan: Plan, draft: Draft, logged: int) -> None:
    """Take back the changes since the log had that length; on its own, only those of sizes."""
    books = draft.books[0]
    while books.logged > logged:
        books.logged -= 1
        route, row = draft.log[books.logged, 0], draft.log[books.logged, 1]
        _reprice(model, plan, draft, route, row)


@leaf
def regrow(model: Model, plan: Plan, draft: Draft) -> None:
    """Grow anew the feeders that the latest changes touch."""
    grid, books, loose = model.grid, draft.books[0], len(model.buses)
    for entry in range(books.regrown, books.logged):
        route = draft.log[entry, 0]
        for end in range(2):
            bus = grid.ends[route, end]
            loose = _loosen(model, plan, draft, bus, loose)
            if model.buses[bus].is_busbar:
                touch(draft, bus, CHANGED)
            if model.buses[bus].supply == route:
                touch(draft, bus, ALL_CHANGED)
                for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
                    link = grid.incidences[at]
                    if plan.places[link.far_bus].route == link.branch:
                        loose = _loosen(model, plan, draft, link.far_bus, loose)
    books.regrown = books.logged
    for entry in range(len(model.buses), loose):
        bus = draft.touched[entry]
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            link = grid.incidences[at]
            if model.buses[link.far_bus].is_busbar and grid.forms[plan.rows[link.branch]].conducts:
                plan.places[bus].parent, plan.places[bus].route = link.far_bus, link.branch
                touch(draft, link.far_bus, FRINGE)
                index_feeder(model, plan, bus)


@leaf
def _loosen(model: Model, plan: Plan, draft: Draft, bus: int, loose: int) -> int:
    """End the feeder that a bus is on, and list its buses from `loose` on."""
    bus = plan.places[bus].head
    if bus < 0:
        return loose
    touch_feeder(plan, draft, bus, CHANGED)
    for block in range(len(model.lanes)):
        for power in range(2):
            flows.set_drawn(plan, bus, block, power, every_lane(0.0))
    while bus != NONE:
        draft.touched[loose], plan.places[bus].head = bus, LOOSE
        bus, loose = plan.places[bus].next, loose + 1
    return loose


@leaf
def conclude(model: Model, plan: Plan, draft: Draft, keeps: bool) -> None:
    """Keep the move, or undo it."""
    books = draft.books[0]
    if keeps:
        books.kept_cost, books.kept_excess = books.cost, books.excess
    else:
        roll_back(model, plan, draft, 0)
        books.cost, books.excess = books.kept_cost, books.kept_excess
    places, drawn = (plan.places, plan.drawn) if keeps else (draft.kept_places, draft.kept_drawn)
    to_places, to_drawn = (
        (draft.kept_places, draft.kept_drawn) if keeps else (plan.places, plan.drawn)
    )
    for entry in range(books.touched):
        bus = draft.touched[entry]
        to_places[bus], draft.marks[bus] = places[bus], UNTOUCHED
        for block in range(len(model.lanes)):
            for field in range(3):
                put(to_drawn, (bus, block, field), get(drawn, (bus, block, field)))
        if places[bus].route != NONE:
            draft.ohmic_cost[places[bus].route] = places[bus].ohmic_cost
    books.logged, books.regrown, books.touched, books.locked = 0, 0, 0, NONE
