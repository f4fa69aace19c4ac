"""A model with one block of lanes, for a search to work on.

It has the states that bind most. The other lanes each stand for the losses of several years.
"""

from collections import Counter

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics import lanes
from distplan.physics.lane_flow import HELD_V2
from distplan.physics.lanes import LANES
from distplan.problems.reinforcement.model.arrays import (
    LANE_FIELDS,
    LOSS_COST,
    NORMAL,
    Model,
)
from distplan.problems.reinforcement.model.survey import overshoots, survey_plan

SEARCHED_STATES = LANES - 2


def condensed(model: Model, genome: Genome) -> Model:
    """`genome` is a radial plan, which shows what binds."""
    if len(model.lanes) == 1:
        return model
    states, fields = lanes.by_state(model.states), lanes.by_state(model.lanes)
    checked = _most_binding(model, genome, np.flatnonzero(fields[:, NORMAL]))
    costed = np.flatnonzero(fields[:, LOSS_COST])
    groups = np.array_split(costed, min(LANES - len(checked), len(costed))) if len(costed) else []
    kept = np.array([*checked, *(group[0] for group in groups)])
    kept_states, kept_fields = states[kept], np.zeros((LANES, LANE_FIELDS))
    kept_fields[: len(kept)] = fields[kept]
    for lane, group in enumerate(groups, len(checked)):
        kept_states[lane] = _mean_state(states[group], fields[group, LOSS_COST])
        kept_fields[lane, LOSS_COST] = fields[group, LOSS_COST].sum()
    windows = lanes.zeros(len(model.windows), 1, 4)
    if len(windows):
        blocks, places = np.divmod(kept, LANES)
        windows[:, 0, :, : len(kept)] = np.moveaxis(model.windows[:, blocks, :, places], 0, -1)
    return model._replace(
        states=lanes.in_blocks(kept_states), lanes=lanes.in_blocks(kept_fields), windows=windows
    )


def _mean_state(states: Floats, weights: Floats) -> Floats:
    """Its powers are scaled to their mean square, which is what losses go by."""
    shares = (weights / weights.sum())[:, None, None]
    mean = (shares * states).sum(axis=0)
    if square := (mean[:, :HELD_V2] ** 2).sum():
        mean[:, :HELD_V2] *= np.sqrt((shares * states[..., :HELD_V2] ** 2).sum() / square)
    return mean


def _most_binding(model: Model, genome: Genome, states: Ints) -> list[int]:
    """Those in which the plan is furthest past a limit, or else nearest, most often."""
    if len(states) <= SEARCHED_STATES:
        return list(states.tolist())
    ranks: list[list[int]] = []
    found = overshoots(model, survey_plan(model, genome))
    if model.has_measures:
        rises = found[-1][0]
        rises["state"] = _with_taps_high(model, states)[rises["state"]]
    for extremes, past in found:
        for own, own_past in zip(extremes, past, strict=True):  # by mode
            votes = Counter(own["state"][own_past > 0].tolist())
            if not votes and np.isfinite(own_past).any():
                votes[int(own["state"][own_past.argmax()])] = 0
            ranks += [[rank, -n, state] for rank, (state, n) in enumerate(votes.most_common())]
    return sorted(list(dict.fromkeys(state for _, _, state in sorted(ranks)))[:SEARCHED_STATES])


def _with_taps_high(model: Model, states: Ints) -> Ints:
    """By state, its like at the top of the dead bands. A plan with no regulator ties on the two."""
    own, likes = model.states, np.arange(len(model.states) * LANES)
    blocks, places = np.divmod(states, LANES)
    drawn = own[blocks, :, :HELD_V2, places].reshape(len(states), -1)
    held = own[blocks, :, HELD_V2, places]
    keys = np.hstack([drawn, held[:, model.grid.sources], model.lanes[blocks, :, places]])
    highest = {keys[at].tobytes(): states[at] for at in np.argsort(held.sum(axis=1), kind="stable")}
    likes[states] = [highest[key.tobytes()] for key in keys]
    return likes
