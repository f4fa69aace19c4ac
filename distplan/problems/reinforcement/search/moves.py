"""Random changes that keep a plan radial and supplied."""

from distplan.core.arrays import Genomes, Ints
from distplan.physics.compiled import inlined, kernel, leaf
from distplan.physics.tree import NONE, grow, trace_loop, unsupplied
from distplan.problems.reinforcement.model import outages
from distplan.problems.reinforcement.model.arrays import (
    Model,
    Work,
    load_genome,
    new_work,
    store_genome,
    toggle,
)
from distplan.problems.shared.kernels.random_stream import Stream, below, near_an_end, uniform

# A move's kind is a number from 0 to 1; each of these ends one kind's range. The rest resize.
SHIFT, ADD_FEEDER, DROP_FEEDER, MOVE_FEEDER = 0.35, 0.45, 0.65, 0.82
SECOND_MOVE_CHANCE = 0.25
MAX_ATTEMPTS = 20


@kernel
def move_plans(model: Model, genomes: Genomes, stream: Stream) -> Genomes:
    """A plan that is not radial is returned as it is."""
    moved = genomes.copy()
    work = new_work(model)
    for plan in range(len(genomes)):
        load_genome(model.routes, genomes[plan], work.rows)
        kind = uniform(stream)
        while grow(model.grid, work.rows, work.tree) + unsupplied(work.tree) == 0:
            outages.index_subtrees(model, work)
            for _ in range(MAX_ATTEMPTS):
                if _try_a_move(model, work, kind, stream):
                    break
                kind = uniform(stream)
            if ADD_FEEDER <= kind < DROP_FEEDER and uniform(stream) < 0.5:
                kind = (SHIFT + ADD_FEEDER) / 2  # the feeder that went is built anew elsewhere
            elif uniform(stream) < SECOND_MOVE_CHANCE:
                kind = uniform(stream)
            else:
                break
        store_genome(model.routes, work.rows, moved[plan])
    return moved


@leaf
def _try_a_move(model: Model, work: Work, kind: float, stream: Stream) -> bool:
    if kind < SHIFT:
        return _shift_open_point(model, work, stream)
    if kind < ADD_FEEDER:
        return _add_feeder(model, work, stream)
    if kind < DROP_FEEDER:
        return _drop_feeder(model, work, stream)
    if kind < MOVE_FEEDER:
        return _move_feeder(model, work, stream)
    return _resize(model, work, stream)


TIE, UNBUILT_FEEDER, BUILT_FEEDER, UPGRADED, STANDING = range(5)


@inlined
def _is_a(model: Model, rows: Ints, route: int, kind: int) -> bool:
    option = abs(rows[route] - model.routes[route].zero_row)
    is_feeder = model.routes[route].substation != NONE
    if kind == TIE:
        return bool(model.choices[rows[route]].is_tie)
    if kind == UNBUILT_FEEDER:
        return bool(is_feeder and option == 0)
    if kind == BUILT_FEEDER:
        return bool(is_feeder and option > 0)
    if kind == UPGRADED:
        return bool(option > (0 if is_feeder else 1))
    return bool(option > 0)


@leaf
def _pick(model: Model, rows: Ints, kind: int, stream: Stream) -> int:
    """A random route of that kind, or NONE."""
    count = 0
    for route in range(len(rows)):
        count += _is_a(model, rows, route, kind)
    skip = below(stream, count)
    for route in range(len(rows)):
        if _is_a(model, rows, route, kind):
            if skip == 0:
                return route
            skip -= 1
    return NONE


@leaf
def _open_on_loop(model: Model, work: Work, closing: int, stream: Stream) -> bool:
    """Open one line of the loop that `closing` would make, mostly near it."""
    loop = work.by_bus
    length, openable = trace_loop(model.grid, work.tree, closing, loop), 0
    for at in range(length):
        route = work.tree.nodes[loop[at]].branch
        if model.routes[route].can_open:
            loop[openable] = route
            openable += 1
    if openable:
        toggle(model.routes, work.rows, loop[near_an_end(stream, openable)])
    return openable > 0


@leaf
def _shift_open_point(model: Model, work: Work, stream: Stream) -> bool:
    tie = _pick(model, work.rows, TIE, stream)
    if tie == NONE or not _open_on_loop(model, work, tie, stream):
        return False
    toggle(model.routes, work.rows, tie)
    return True


@leaf
def _add_feeder(model: Model, work: Work, stream: Stream) -> bool:
    feeder = _pick(model, work.rows, UNBUILT_FEEDER, stream)
    if feeder == NONE:
        return False
    route = model.routes[feeder]
    option = 1 + below(stream, route.options)
    if route.can_open and uniform(stream) < 0.15:
        option = -option
    elif not _open_on_loop(model, work, feeder, stream):
        return False
    work.rows[feeder] = route.zero_row + option
    return True


@leaf
def _drop_feeder(model: Model, work: Work, stream: Stream) -> bool:
    feeder = _pick(model, work.rows, BUILT_FEEDER, stream)
    if feeder == NONE:
        return False
    if model.grid.forms[work.rows[feeder]].conducts:
        ends = model.grid.ends[feeder]
        lost = max(work.tree.node_of[ends[0]], work.tree.node_of[ends[1]])
        chosen, seen = NONE, 0
        for tie in work.ties:
            if tie == NONE:
                break
            if outages.restores(model.grid, work, lost, tie):
                seen += 1
                if below(stream, seen) == 0:
                    chosen = tie
        if chosen == NONE:
            return False
        toggle(model.routes, work.rows, chosen)
    work.rows[feeder] = model.routes[feeder].zero_row
    return True


@leaf
def _move_feeder(model: Model, work: Work, stream: Stream) -> bool:
    """Let a new feeder end a few buses further along the lines that it feeds."""
    grid, rows = model.grid, work.rows
    feeder = _pick(model, rows, BUILT_FEEDER, stream)
    if feeder == NONE:
        return False
    value, bus, came_by = rows[feeder] - model.routes[feeder].zero_row, grid.ends[feeder, 1], feeder
    if value > 0 and work.tree.nodes[work.tree.node_of[bus]].branch != feeder:
        return False
    while True:
        onward, other, ways, others = NONE, NONE, 0, 0
        for at in range(grid.first_incidence[bus], grid.first_incidence[bus + 1]):
            link = grid.incidences[at]
            if link.branch == came_by or link.branch == feeder:
                continue
            if grid.forms[rows[link.branch]].conducts:
                ways += 1
                onward = at if below(stream, ways) == 0 else onward
            elif link.end == 1 and _is_a(model, rows, link.branch, UNBUILT_FEEDER):
                # The new start must not itself hang on the feeder that goes.
                start = work.tree.node_of[link.far_bus]
                if start < work.tree.node_of[grid.ends[feeder, 1]] or value < 0:
                    others += 1
                    other = link.branch if below(stream, others) == 0 else other
        if other != NONE and (onward == NONE or uniform(stream) < 0.5):
            route = model.routes[other]
            option = min(abs(value), route.options)
            rows[other] = route.zero_row + (option if value > 0 else -option)
            rows[feeder] = model.routes[feeder].zero_row
            return True
        if onward == NONE:
            return False
        came_by, bus = grid.incidences[onward].branch, grid.incidences[onward].far_bus


@leaf
def _resize(model: Model, work: Work, stream: Stream) -> bool:
    chosen = _pick(model, work.rows, UPGRADED if uniform(stream) < 0.6 else STANDING, stream)
    if chosen == NONE:
        return False
    route = model.routes[chosen]
    value = work.rows[chosen] - route.zero_row
    option = 1 if uniform(stream) < 0.3 else 1 + below(stream, route.options)
    work.rows[chosen] = route.zero_row + (option if value > 0 else -option)
    return bool(option != abs(value))
