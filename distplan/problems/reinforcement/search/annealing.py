"""The compiled walk: moves around a few feeders, each sized and scored by what it touches."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Genome, Ints
from distplan.physics.compiled import kernel, leaf
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import outages
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.evaluation import solve_intact
from distplan.problems.reinforcement.model.feeders import Plan, list_ties, take_up
from distplan.problems.reinforcement.search import measures, moves
from distplan.problems.reinforcement.search.draft import (
    CHANGED,
    Draft,
    change,
    conclude,
    priced,
    regrow,
    touch_feeder,
)
from distplan.problems.reinforcement.search.rescoring import (
    RESIZE,
    RESIZE_NEIGHBOURS,
    UPSIZE,
    rescore,
    secure,
)
from distplan.problems.shared.kernels.random_stream import Stream, below, uniform

TRIM_CHANCE = 0.6


class Walk(NamedTuple):
    resizes_focus: bool = False
    """Afresh, before the first move."""
    moves: int = 0
    heat: float = 0.0
    """The temperature at first, as a cost. With none, the walk trims sizes and only descends."""
    cooling: float = 1.0
    """The factor on it at each move."""
    neighbours_chance: float = 0.0
    """That a move also sizes afresh the feeders across its ties, which takes much longer."""
    secures_exactly: bool = False
    """At the end; the draft is of no use afterwards."""
    chooses_measures: bool = False
    """In the focus, before the first move."""


@kernel
def take_walk(
    model: Model, plan: Plan, draft: Draft, genome: Genome, focus: Ints, walk: Walk, stream: Stream
) -> None:
    """From `genome`, which then holds the best plan on the way. The draft ends at that too."""
    _adopt(model, plan, draft, genome, focus, walk.resizes_focus)
    if walk.chooses_measures:
        measures.choose(model, plan, draft, focus)
    _store(model, plan, genome)
    heat, least = walk.heat, priced(draft)
    for _ in range(walk.moves):
        ceiling, heat = priced(draft) - heat * np.log(1.0 - uniform(stream)), heat * walk.cooling
        scope = _propose(model, plan, draft, focus, walk, stream)
        if scope != NONE:
            conclude(model, plan, draft, rescore(model, plan, draft, scope, ceiling))
        if priced(draft) < least:
            least = priced(draft)
            _store(model, plan, genome)
    if walk.moves:
        _adopt(model, plan, draft, genome, focus, False)
    if walk.secures_exactly and model.n_minus_1:
        _secure_exactly(model, plan, draft, genome)
    _store(model, plan, genome)


@leaf
def _propose(
    model: Model, plan: Plan, draft: Draft, focus: Ints, walk: Walk, stream: Stream
) -> int:
    """Make a move, and say how far its sizing should go; NONE if there was none to make."""
    descends = walk.heat == 0.0
    if descends and uniform(stream) < TRIM_CHANCE:
        for _ in range(len(focus)):
            bus = focus[below(stream, len(focus))]
            if moves.resize(model, plan, draft, bus, True, stream):
                return UPSIZE
    if not measures.changes_at_random(model, plan, draft, focus, stream):
        if not moves.move(model, plan, draft, focus, stream):
            return NONE
        if descends and uniform(stream) < 0.5:
            return UPSIZE
    return RESIZE_NEIGHBOURS if uniform(stream) < walk.neighbours_chance else RESIZE


@leaf
def _adopt(
    model: Model, plan: Plan, draft: Draft, genome: Genome, focus: Ints, resizes: bool
) -> None:
    for route in range(len(genome)):
        if plan.rows[route] != model.routes[route].zero_row + genome[route]:
            change(model, plan, draft, route, model.routes[route].zero_row + genome[route])
    regrow(model, plan, draft)
    for at in range(len(focus) if resizes else 0):
        touch_feeder(plan, draft, focus[at], CHANGED)
    rescore(model, plan, draft, RESIZE if resizes else UPSIZE, np.inf)
    conclude(model, plan, draft, True)


@leaf
def _store(model: Model, plan: Plan, genome: Genome) -> None:
    for route in range(len(genome)):
        genome[route] = plan.rows[route] - model.routes[route].zero_row


@leaf
def _secure_exactly(model: Model, plan: Plan, draft: Draft, genome: Genome) -> None:
    """Judge every outage as the evaluation does, and strengthen for those that fail."""
    take_up(model, plan, genome)
    solve_intact(model, plan)
    for head in range(len(plan.places)):
        if outages.starts_outages(plan, head):
            ties, lost = list_ties(model, plan, head), head
            while lost != NONE:
                can_fail = model.routes[plan.places[lost].route].can_fail
                if can_fail and outages.least_excess(model, plan, lost, ties) > 0.0:
                    secure(model, plan, draft, lost, ties, False, np.inf)
                    draft.books[0].logged = 0
                lost = plan.places[lost].next
