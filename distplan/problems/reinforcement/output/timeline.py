"""How networks fare year by year. Years share the lanes of a load flow."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Genome, Ints
from distplan.physics import lanes
from distplan.physics.compiled import kernel, leaf
from distplan.physics.lane_flow import SOLVED
from distplan.physics.lanes import LANES, get, maximum, put
from distplan.physics.radial import TOLERANCE_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model import flows, outages
from distplan.problems.reinforcement.model.arrays import GENE_TYPE, NORMAL, OUTAGE, Model
from distplan.problems.reinforcement.model.compiling import with_states
from distplan.problems.reinforcement.model.connecting import first_unconnected_year
from distplan.problems.reinforcement.model.evaluation import solve_intact
from distplan.problems.reinforcement.model.feeders import Plan, new_plan, take_up
from distplan.problems.reinforcement.model.forecast import State
from distplan.problems.reinforcement.model.study import Study

OVERLOAD, LOW_VOLTAGE, HIGH_VOLTAGE, COLLAPSE, UNRESTORABLE = range(5)
"""The ways to fail. The first three are in the order of `overshoots`."""
_LOADING, _FIELDS = COLLAPSE + 1, COLLAPSE + 2
BUS_STATES_AT_A_TIME = 200_000


class Trace(NamedTuple):
    """A radial plan, and the outages to follow through the years."""

    genome: Genome
    tie: Ints
    """By route, as in `Survey`."""
    is_followed: Bools
    """By route."""


class Timeline(NamedTuple):
    fails: Floats
    """[year, mode, area, way to fail up to COLLAPSE]: above 0 where it does."""
    loading: Floats
    """[year, mode]: the highest, or NaN where no state has that mode, or one has no solution."""


def trace_years(study: Study, area: Ints, trace: Trace, years: range) -> Timeline:
    """`area` is by bus. In any other year, nothing fails and no loading is known."""
    states = [state for year in years for state in study.forecast.states_in(year)]
    states.sort(key=lambda state: not state.condition.n_minus_1)  # into as few blocks as can be
    worst = np.full((len(study.years), 2, area.max() + 1, _FIELDS), -np.inf)
    count = LANES * max(1, BUS_STATES_AT_A_TIME // (LANES * len(area)))
    for first in range(0, len(states), count):
        batch = states[first : first + count]
        model = with_states(study.model, study.forecast, batch)
        by_state = _worst_by_state(model, new_plan(model), area, trace, batch)
        np.maximum.at(worst, [state.year for state in batch], by_state)
    loading = worst[..., _LOADING].max(axis=-1)
    loading[(loading < 0) | (worst[..., COLLAPSE] > 0).any(axis=-1)] = np.nan
    if (year := first_unconnected_year(study.inputs, trace.genome)) is not None:
        loading[year:] = np.nan
    return Timeline(worst[..., :_LOADING], loading)


def joined(timelines: list[Timeline]) -> Timeline:
    """Of several eras."""
    return Timeline(*(np.fmax.reduce(parts) for parts in zip(*timelines, strict=True)))


def _worst_by_state(
    model: Model, plan: Plan, area: Ints, trace: Trace, states: list[State]
) -> Floats:
    worst = lanes.zeros(len(model.lanes), 2, area.max() + 1, _FIELDS)
    worst[:] = -1.0
    has_outages = model.n_minus_1 and states[0].condition.n_minus_1
    is_followed = trace.is_followed & has_outages
    _trace(model, plan, trace.genome.astype(GENE_TYPE), trace.tie, is_followed, area, worst)
    by_state = lanes.by_state(worst)[: len(states)]
    by_state[[not state.condition.n_minus_1 for state in states], OUTAGE] = -1.0
    return by_state


@kernel
def _trace(
    model: Model, plan: Plan, genome: Genome, tie: Ints, followed: Bools, area: Ints, worst: Floats
) -> None:
    take_up(model, plan, genome)
    solve_intact(model, plan)
    _record(model, plan, NORMAL, 0, area, worst)
    for lost in range(len(plan.places)):
        route = plan.places[lost].route
        if plan.places[lost].parent != NONE and followed[route]:
            frozen_beside = outages.excess_with(model, plan, lost, tie[route], np.inf)[1]
            _record(model, plan, OUTAGE, frozen_beside, area, worst)


@leaf
def _record(
    model: Model, plan: Plan, mode: int, frozen_beside: int, area: Ints, worst: Floats
) -> None:
    for block in range(len(model.lanes)):
        if not flows.applies(model, block, mode):
            continue
        flows.solve_block(model, plan, block, frozen_beside, TOLERANCE_V2)
        unsolved = 1.0 - get(plan.flow, (0, SOLVED))
        for index in range(plan.tree.counts[1]):
            node = plan.tree.nodes[index]
            sag, rise, overload = flows.beyond(model, plan, index, block, mode)
            loading = overload
            if index >= plan.tree.counts[0]:
                loading += model.routes[node.branch].loading[mode]
            for field, value in enumerate((overload, sag, rise, unsolved, loading)):
                at = block, mode, area[node.bus], field
                put(worst, at, maximum(get(worst, at), value))
