"""Annealed branch exchange that solves only the two feeders which a move touches.

An episode heats a few neighbouring open points, cools them, and keeps the best state on its way.
The loss estimate of Civanlar et al. (1988) chooses where to open; a load flow then decides.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints, Records
from distplan.physics import radial
from distplan.physics.compiled import inlined, int64, kernel, leaf
from distplan.physics.grid import switched_rows
from distplan.physics.tree import NONE, Tree, attach, clear, new_tree, plant, spread
from distplan.problems.shared.chance import Stream, below, log_uniform, uniform
from distplan.problems.shared.switching.kernels import Model

FEWEST_HEATED = 2.0
MOST_HEATED = 48.0
MOVES_PER_OPEN_POINT = (10.0, 100.0)
HEAT = (0.01, 0.5)  # over the loss per open point
COOLING = 0.02
EXCESS_PRICE = (0.3, 300.0)  # over the whole loss
# The estimate knows nothing of limits or voltages, so now and then it is overruled.
MOST_SCREENED = 8
OTHER_END_CHANCE = 0.15
COLLAPSE = 10.0

BUS = np.dtype(
    [
        *((name, np.int32) for name in ("parent", "branch", "head", "depth")),
        *((name, np.float64) for name in ("r", "loss", "excess")),
        ("power", np.complex128),
    ],
    align=True,
)
LOSS, EXCESS, BREACHES = range(3)


class _Work(NamedTuple):
    rows: Ints
    tree: Tree
    buses: Records
    trial: Records
    """By node of the tree: what a move would make of `buses`."""
    totals: Floats
    """[present or changes by a move, LOSS and so on]"""
    sides: Ints
    ties: Ints
    """The open points that are heated; where they stood at their best; and their rows there."""


def annealed(model: Model, genome: Genome, flows: int, stream: Stream) -> Genome:
    """Of a radial plan, after so many load flows."""
    count, rows = len(model.grid.shunt), switched_rows(genome)
    buses, trial = np.zeros((2, count), BUS)
    sides, ties = np.zeros((2, count + 1), int), np.zeros((3, int(MOST_HEATED)), int)
    work = _Work(rows, new_tree(model.grid), buses, trial, np.zeros((2, 3)), sides, ties)
    _run(model, work, flows, stream)
    return (rows - switched_rows(0 * genome)).astype(genome.dtype)


@kernel
def _run(model: Model, work: _Work, flows: int, stream: Stream) -> None:
    open_points = len(work.rows) - len(work.buses) + len(model.grid.sources)
    while flows > 0:
        _solve_all(model, work)
        wanted = log_uniform(stream, (FEWEST_HEATED, min(2.0 * open_points, MOST_HEATED)))
        count = _choose_ties(model, work, int(wanted), stream)
        moves = min(int(count * log_uniform(stream, MOVES_PER_OPEN_POINT)), flows - 1)
        heat = work.totals[0, LOSS] / open_points * log_uniform(stream, HEAT)
        _episode(model, work, count, moves, heat, stream)
        flows -= moves + 1


@leaf
def _episode(
    model: Model, work: _Work, count: int, moves: int, heat: float, stream: Stream
) -> None:
    totals, ties, rows = work.totals, work.ties, work.rows
    price = max(totals[0, LOSS], 1e-9) * log_uniform(stream, EXCESS_PRICE)
    cooling, least = COOLING ** (1 / max(moves, 1)), (np.inf, np.inf)
    for move in range(moves + 1):
        standing = totals[0, EXCESS] if totals[0, BREACHES] else 0.0, totals[0, LOSS]
        if standing[0] < least[0] or (standing[0] == least[0] and standing[1] < least[1]):
            least = standing
            for number in range(count):
                ties[1, number], ties[2, number] = ties[0, number], rows[ties[0, number]]
        if move < moves:
            _move(model, work, count, heat, price, stream)
            heat *= cooling
    for number in range(count):
        rows[ties[0, number]] = 3 * ties[0, number] + 2
    for number in range(count):
        rows[ties[1, number]] = ties[2, number]


@leaf
def _move(model: Model, work: _Work, count: int, heat: float, price: float, stream: Stream) -> None:
    rows, ends, buses = work.rows, model.grid.ends, work.buses
    for screened in range(MOST_SCREENED):
        number, slack = below(stream, count), -heat * np.log(1 - uniform(stream))
        tie = opened = work.ties[0, number]
        if model.either_end[tie] and uniform(stream) < OTHER_END_CHANCE:
            break
        is_blind = screened == MOST_SCREENED - 1 or (work.totals[0, BREACHES] > 0 and screened > 0)
        opened = _place_to_open(model, work, tie, np.inf if is_blind else slack, stream)
        if opened != tie:
            break
    was, heads = rows[tie], (buses[ends[tie, 0]].head, buses[ends[tie, 1]].head)
    turns = was == 3 * tie + 1 if opened == tie else uniform(stream) < 0.5
    rows[tie] = 3 * tie + 2
    rows[opened] = 3 * opened + 1 - (model.either_end[opened] and turns)
    _solve(model, work, int64(heads[0]), int64(heads[1]), tie)
    change = work.totals[1]
    change[LOSS] += _source_loss(model, tie, rows[tie]) - _source_loss(model, tie, was)
    if opened != tie:
        change[LOSS] += _source_loss(model, opened, rows[opened])
        change[LOSS] -= _source_loss(model, opened, 3 * opened + 2)
    if change[LOSS] + price * change[EXCESS] < slack:
        _commit(work)
        work.ties[0, number] = opened
    else:
        rows[opened] = 3 * opened + 2
        rows[tie] = was


@inlined
def _source_loss(model: Model, branch: int, row: int) -> float:
    """In a branch's shunts at a source, which belong to no feeder."""
    grid = model.grid
    at_from = grid.forms[row].shunt[0].real * grid.source_v2[grid.ends[branch, 0]]
    return float(at_from + grid.forms[row].shunt[1].real * grid.source_v2[grid.ends[branch, 1]])


@leaf
def _place_to_open(model: Model, work: _Work, tie: int, slack: float, stream: Stream) -> int:
    """Any switch on the loop that is estimated to add less loss than `slack`; else `tie`."""
    buses, sides = work.buses, work.sides
    near, far, steps = model.grid.ends[tie, 0], model.grid.ends[tie, 1], 0
    r, drop = model.grid.forms[3 * tie + 2].r, 0j
    while near != far and buses[near].depth + buses[far].depth > 0:
        sign = 1 if buses[near].depth >= buses[far].depth else -1
        bus = buses[near if sign > 0 else far]
        sides[0, steps], sides[1, steps] = near if sign > 0 else far, sign
        r, drop, steps = r + bus.r, drop + (sign * bus.r) * bus.power, steps + 1
        near, far = (bus.parent, far) if sign > 0 else (near, bus.parent)
    count = 0
    for step in range(steps):
        bus = buses[sides[0, step]]
        p, q, twice = bus.power.real, bus.power.imag, 2 * sides[1, step]
        added = p * (r * p - twice * drop.real) + q * (r * q - twice * drop.imag)
        sides[0, count] = bus.branch
        count += (added < slack) & model.switchable[bus.branch]
    return int(sides[0, below(stream, count)]) if count else tie


@leaf
def _solve(model: Model, work: _Work, one: int, other: int, tie: int) -> None:
    """The feeders that start with those of three branches that are closed and leave a source."""
    grid, tree, trial, change = model.grid, work.tree, work.trial, work.totals[1]
    clear(tree)
    for attaches in range(2):
        for head in (one, other if other != one else NONE, tie):
            for end in range(2 if head != NONE and work.rows[head] == 3 * head + 2 else 0):
                if grid.source_v2[grid.ends[head, end]] > 0:
                    source = plant(grid, tree, grid.ends[head, end])
                    if attaches:
                        attach(grid, tree, source, head, work.rows[head], end)
    spread(grid, work.rows, tree, tree.counts[0])
    for index in range(tree.counts[0], tree.counts[1]):
        trial[index].loss, trial[index].excess, trial[index].power = 0.0, 0.0, 0j
    for condition, weight in enumerate(model.weights):
        converged = radial.solve(tree, model.demand[condition], radial.TOLERANCE_V2)
        for index in range(tree.counts[0], tree.counts[1]):
            node, entry = tree.nodes[index], trial[index]
            entry.loss += weight * radial.node_loss(grid, tree, index)
            entry.excess += radial.node_excess(grid, tree, index, model.limits)
            entry.excess += 0.0 if converged else COLLAPSE
            entry.power += complex(weight * node.p, weight * node.q)
    change[LOSS] = change[EXCESS] = change[BREACHES] = 0.0
    for index in range(tree.counts[0], tree.counts[1]):
        old, new = work.buses[tree.nodes[index].bus], trial[index]
        change[LOSS] += new.loss - old.loss
        change[EXCESS] += new.excess - old.excess
        change[BREACHES] += 1.0 * (new.excess > 0) - 1.0 * (old.excess > 0)


@leaf
def _commit(work: _Work) -> None:
    tree = work.tree
    for index in range(tree.counts[0], tree.counts[1]):
        node, entry = tree.nodes[index], work.trial[index]
        bus, parent = work.buses[node.bus], work.buses[tree.nodes[node.parent].bus]
        bus.parent, bus.branch, bus.depth = (
            tree.nodes[node.parent].bus,
            node.branch,
            parent.depth + 1,
        )
        bus.head = parent.head if parent.depth else node.branch
        bus.r = node.r / max(node.v2, radial.COLLAPSED_V2)
        bus.loss, bus.excess, bus.power = entry.loss, entry.excess, entry.power
    for kind in range(3):
        work.totals[0, kind] += work.totals[1, kind]


@leaf
def _solve_all(model: Model, work: _Work) -> None:
    grid, none = model.grid, int64(NONE)
    for bus in work.buses:
        bus.loss, bus.excess, bus.head = 0.0, 0.0, NONE
    work.totals[0, LOSS] = work.totals[0, EXCESS] = work.totals[0, BREACHES] = 0.0
    for source in grid.sources:
        for at in range(grid.first_incidence[source], grid.first_incidence[source + 1]):
            _solve(model, work, int64(grid.incidences[at].branch), none, none)
            _commit(work)


@leaf
def _choose_ties(model: Model, work: _Work, wanted: int, stream: Stream) -> int:
    """Some open point and those nearest to it, without passing a source. Counts them."""
    grid, queue, is_seen, first, seen = model.grid, work.sides[0], work.sides[1], 0, 0
    for branch in range(len(work.rows)):
        if work.rows[branch] != 3 * branch + 2:
            seen += 1
            first = branch if uniform(stream) * seen < 1 else first
    for bus in range(len(work.buses)):
        is_seen[bus] = grid.source_v2[bus] > 0
    queued, done, count, work.ties[0, 0] = 0, 0, 1, first
    for end in range(2):
        if not is_seen[grid.ends[first, end]]:
            queue[queued], is_seen[grid.ends[first, end]] = grid.ends[first, end], 1
            queued += 1
    while done < queued:
        for at in range(grid.first_incidence[queue[done]], grid.first_incidence[queue[done] + 1]):
            link = grid.incidences[at]
            is_new = count < wanted and work.rows[link.branch] != 3 * link.branch + 2
            for number in range(count if is_new else 0):
                is_new = is_new and work.ties[0, number] != link.branch
            if is_new:
                work.ties[0, count] = link.branch
                count += 1
            if not is_seen[link.far_bus] and count < wanted:
                queue[queued], is_seen[link.far_bus] = link.far_bus, 1
                queued += 1
        done += 1
    return count
