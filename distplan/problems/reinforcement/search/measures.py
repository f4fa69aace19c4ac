"""Choosing the measures of a tree by cost: each is tried with the sizes that it then needs.

A route's `regulation` is a tap position or a regulator, and its `restriction` is on generators.
A change of either keeps the other.
"""

from collections.abc import Iterator

import numpy as np

from distplan.core.arrays import Genome, Ints
from distplan.physics.compiled import inlined, int64, leaf
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, Model
from distplan.problems.reinforcement.model.feeders import Plan
from distplan.problems.reinforcement.search.draft import Draft, change, conclude, is_fixed, priced
from distplan.problems.reinforcement.search.rescoring import RESIZE_NEIGHBOURS, rescore
from distplan.problems.shared.kernels.random_stream import Stream, below, uniform

MOST_PASSES = 3
MEASURE_CHANCE = 0.08
"""That a move changes a measure."""
IN_USE_CHANCE, SHIFT_CHANCE = 0.3, 0.7
"""That it picks a route that has one; and that a new line regulator replaces any other."""
LEAST_GAIN = 1e-7


def starting_points(model: Model, genome: Genome) -> Iterator[Genome]:
    """A plan without measures, and with each restriction on all generators.

    Only many small generators together may spare a cable, which no trial of one would show.
    """
    has_measure = abs(genome) > model.routes["plain_options"]
    plain = np.where(has_measure, np.sign(genome), genome).astype(GENE_TYPE)
    yield plain.copy()
    if (model.buses["restrictor"] != NONE).any():
        yield from _throughout(model, plain, "restriction", "regulation")


def each_regulation(model: Model) -> Iterator[Genome]:
    """Today's network with the first tap position or regulator throughout, the second, etc."""
    return _throughout(model, model.routes["today"], "regulation", "restriction")


def _throughout(model: Model, genome: Genome, field: str, other: str) -> Iterator[Genome]:
    choices, zero_rows = model.choices, model.routes["zero_row"]
    for number in np.unique(choices[field])[1:]:
        rows = np.flatnonzero(
            (choices[field] == number) & (choices[other] == 0) & ~choices["is_tie"]
        )
        routes, changed = zero_rows.searchsorted(rows) - 1, genome.copy()
        changed[routes] = np.sign(genome[routes]) * choices["first_peer"][rows]
        yield changed


@leaf
def choose(model: Model, plan: Plan, draft: Draft, focus: Ints) -> None:
    """Taps and regulated transformers first, then restrictions, and line regulators last."""
    for _ in range(MOST_PASSES):
        before = _to_beat(draft)
        for restricts in range(2):
            for bus in focus:
                route = model.buses[bus].restrictor if restricts else plan.places[bus].route
                if route != NONE and (restricts or model.routes[route].is_transformer):
                    row = _best_row(model, plan, draft, route, restricts == 1, _to_beat(draft))[0]
                    _keep(model, plan, draft, route, row)
        for bus in focus:
            if plan.places[bus].head == bus:
                _choose_line_regulator(model, plan, draft, bus)
        if priced(draft) >= before:
            break


@leaf
def _choose_line_regulator(model: Model, plan: Plan, draft: Draft, bus: int) -> None:
    """The best one to add to a feeder, or to take from it."""
    best_route, best_row, least = NONE, NONE, _to_beat(draft)
    while bus != NONE:
        route = plan.places[bus].route
        if model.routes[route].is_line:
            row, least = _best_row(model, plan, draft, route, False, least)
            if row != NONE:
                best_route, best_row = route, row
        bus = plan.places[bus].next
    _keep(model, plan, draft, best_route, best_row)


@inlined
def _to_beat(draft: Draft) -> float:
    return float(priced(draft) - LEAST_GAIN * abs(draft.books[0].cost))


@leaf
def _best_row(
    model: Model, plan: Plan, draft: Draft, route: int, restricts: bool, least: float
) -> tuple[int, float]:
    """The change that takes the priced plan furthest below `least`, if any, and how far."""
    best, row = NONE, _next_change(model, plan, draft, route, restricts, NONE)
    while row != NONE:
        change(model, plan, draft, route, row)
        if rescore(model, plan, draft, RESIZE_NEIGHBOURS, least):
            best, least = row, _to_beat(draft)
        conclude(model, plan, draft, False)
        row = _next_change(model, plan, draft, route, restricts, row)
    return best, least


@leaf
def _keep(model: Model, plan: Plan, draft: Draft, route: int, row: int) -> None:
    if row != NONE:
        change(model, plan, draft, route, row)
        rescore(model, plan, draft, RESIZE_NEIGHBOURS, np.inf)
        conclude(model, plan, draft, True)


@leaf
def _next_change(
    model: Model, plan: Plan, draft: Draft, route: int, restricts: bool, last_row: int
) -> int:
    """The first row of the next run that has another restriction, or else another regulation."""
    own, now = model.routes[route], model.choices[plan.rows[route]]
    option = 1 if last_row == NONE else model.choices[last_row].last_peer
    if plan.rows[route] == own.zero_row or is_fixed(draft, route):
        return NONE
    while option <= own.options:
        row = own.zero_row + (-option if now.is_tie else option)
        other = model.choices[row]
        differs = other.restriction != now.restriction, other.regulation != now.regulation
        if differs[0] == restricts and differs[1] != restricts:
            return int(row)
        option = other.last_peer
    return NONE


@leaf
def changes_at_random(model: Model, plan: Plan, draft: Draft, focus: Ints, stream: Stream) -> bool:
    """Now and then, change the measures of one route at the focus. Its size is left to choose."""
    if not model.has_measures or uniform(stream) >= MEASURE_CHANCE:
        return False
    bus, route = _random_route(model, plan, focus, stream)
    chosen, seen = NONE, 0
    for restricts in range(0 if route == NONE else 2):
        row = _next_change(model, plan, draft, route, restricts == 1, NONE)
        while row != NONE:
            seen += 1
            chosen = row if below(stream, seen) == 0 else chosen
            row = _next_change(model, plan, draft, route, restricts == 1, row)
    if chosen == NONE:
        return False
    is_added = model.choices[chosen].regulation > model.choices[plan.rows[route]].regulation
    if is_added and model.routes[route].is_line and uniform(stream) < SHIFT_CHANCE:
        _drop_line_regulators(model, plan, draft, plan.places[bus].head)
    change(model, plan, draft, route, chosen)
    return True


@leaf
def _random_route(model: Model, plan: Plan, focus: Ints, stream: Stream) -> tuple[int, int]:
    """A bus of the focus, and a route that may have measures and feeds it or is open there."""
    grid, prefers_used = model.grid, uniform(stream) < IN_USE_CHANCE
    chosen, total = (int64(NONE), int64(NONE)), 0.0
    for bus in focus:
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            route = grid.incidences[at].branch
            own, now = model.routes[route], model.choices[plan.rows[route]]
            if own.options > own.plain_options and (now.is_tie or plan.places[bus].route == route):
                weight = 1e6 if prefers_used and now.first_peer > 1 else 1.0
                total += weight
                if uniform(stream) * total < weight:
                    chosen = int64(bus), int64(route)
    return chosen


@leaf
def _drop_line_regulators(model: Model, plan: Plan, draft: Draft, bus: int) -> None:
    while bus != NONE:
        route = plan.places[bus].route
        if model.routes[route].is_line and model.choices[plan.rows[route]].regulation:
            row = _next_change(model, plan, draft, route, False, NONE)
            if row != NONE:
                change(model, plan, draft, route, row)
        bus = plan.places[bus].next
