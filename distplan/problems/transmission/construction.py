"""The constructive heuristic of Villasana, Garver and Salon (1985), and pruning.

An LP lets the built circuits obey the angle law, and hires further capacity by the megawatt
that does not. The corridor that hires most gets a real circuit, until no load is shed.
"""

from typing import NamedTuple

import numpy as np

from distplan.core.abilities.expansion import CIRCUITS, SHIFTERS
from distplan.core.arrays import Floats, Genomes, Ints
from distplan.physics import shedding
from distplan.physics.compiled import kernel, leaf
from distplan.physics.shedding import DcWork, new_dc_work
from distplan.problems.shared.kernels.random_stream import Stream, uniform
from distplan.problems.transmission.expansion.circuit_plans import add, fold, postpone, unfold
from distplan.problems.transmission.kernels import Model, set_stage, stage_excess, state_excess

SHED_PRICE = 100.0  # per MW, where the dearest hired megawatt costs 1
LEAST_PRICE = 1e-5
HIRED_MW = 1e-7


class Recipe(NamedTuple):
    most_additions: int
    prunes: bool
    noise: float
    """Each cost is perturbed by up to this factor, as a natural logarithm, either way."""


@kernel
def construct_plans(
    model: Model, genomes: Genomes, recipe: Recipe, stream: Stream
) -> tuple[Genomes, int]:
    """Also returns the number of LPs solved."""
    built, standing = genomes.copy(), np.zeros(model.shape, np.int64)
    work, tally = new_dc_work(model.grid), np.zeros(1, np.int64)
    factors, values = np.empty((2, model.shape[2])), np.empty((model.shape[0], model.shape[2]))
    for plan in range(len(genomes)):
        unfold(model.grid.corridors, genomes[plan], standing)
        for kind in range(2):
            for at in range(model.shape[2]):
                factors[kind, at] = _cost_factor(recipe.noise * (2 * uniform(stream) - 1))
        left = recipe.most_additions
        for stage in range(model.shape[1]):
            left, holds = _complete(model, standing, stage, work, factors, left, tally)
            if recipe.prunes and holds:
                _prune(model, standing, stage, work, factors, values, tally)
        fold(model.grid.corridors, standing, built[plan])
    return built, tally[0]


@leaf
def _cost_factor(noise: float) -> float:
    """Close to exp(noise), from arithmetic alone, so that every machine gets the same digits."""
    return (1 + noise / 2) ** 2 if noise > 0 else 1 / (1 - noise / 2) ** 2


@leaf
def _complete(
    model: Model, standing: Ints, stage: int, work: DcWork, factors: Floats, left: int, tally: Ints
) -> tuple[int, bool]:
    """Go round the states until all hold. Returns the additions left, and whether they do."""
    states = 1 + len(work.state) if model.n_minus_1 else 1
    number, sound = 0, 0
    while sound < states:
        set_stage(model, standing, stage, work)
        outage = number - 1
        is_real = outage < 0 or work.state[outage].circuits > 0
        if outage >= 0 and is_real:
            work.state[outage].circuits -= 1
        if not is_real or state_excess(model, stage, work, 0.0, tally) == 0.0:
            number, sound = (number + 1) % states, sound + 1
        elif left > 0 and _add_most_hired(model, standing, stage, work, factors, tally):
            left, sound = left - 1, 0
        else:
            return left, False
    return left, True


@leaf
def _add_most_hired(
    model: Model, standing: Ints, stage: int, work: DcWork, factors: Floats, tally: Ints
) -> bool:
    corridors, dearest = model.grid.corridors, 1e-300
    for at in range(len(corridors)):
        work.state[at].spare_circuits = corridors[at].max_new - standing[CIRCUITS, stage, at]
        rated_mw = max(corridors[at].upper_mw, -corridors[at].lower_mw)
        work.state[at].spare_price = factors[CIRCUITS, at] * corridors[at].cost / rated_mw
        dearest = max(dearest, work.state[at].spare_price)
    for at in range(len(corridors)):
        work.state[at].spare_price = max(work.state[at].spare_price / dearest, LEAST_PRICE)
    tally[0] += 1
    if np.isnan(shedding.least_shed(model.grid, model.demand[stage], work, SHED_PRICE, np.inf)):
        return False
    shedding.read_flows(model.grid, work)
    chosen, most_mw = -1, HIRED_MW
    for at in range(len(corridors)):
        if abs(work.state[at].hired_mw) > most_mw:
            chosen, most_mw = at, abs(work.state[at].hired_mw)
    if chosen < 0:
        return False
    # Where the corridor has room for what it hires, it lacks control, not capacity.
    corridor, state = corridors[chosen], work.state[chosen]
    has_room = abs(state.flow_mw + state.hired_mw) <= state.circuits * corridor.upper_mw
    is_cheaper = (
        factors[SHIFTERS, chosen] * model.shifter_cost * state.circuits
        < factors[CIRCUITS, chosen] * corridor.cost
    )
    shifts = len(standing) > SHIFTERS and has_room and is_cheaper and not state.is_free
    add(standing, SHIFTERS if shifts else CIRCUITS, stage, chosen)
    return True


@leaf
def _prune(
    model: Model,
    standing: Ints,
    stage: int,
    work: DcWork,
    factors: Floats,
    values: Floats,
    tally: Ints,
) -> None:
    """Try to postpone each of this stage's additions, the dearest first."""
    for kind in range(len(standing)):
        for at in range(standing.shape[2]):
            corridor = model.grid.corridors[at]
            circuits = corridor.existing + standing[CIRCUITS, stage, at]
            values[kind, at] = factors[kind, at] * (
                corridor.cost if kind == CIRCUITS else model.shifter_cost * circuits
            )
    while True:
        dearest_kind, dearest, highest = 0, 0, -1.0
        for kind in range(len(standing)):
            for at in range(standing.shape[2]):
                is_new = standing[kind, stage, at] > (standing[kind, stage - 1, at] if stage else 0)
                if is_new and values[kind, at] > highest:
                    dearest_kind, dearest, highest = kind, at, values[kind, at]
        if highest < 0.0:
            return
        postpone(standing, dearest_kind, stage, dearest)
        set_stage(model, standing, stage, work)
        if stage_excess(model, stage, work, 0.0, tally) != 0.0:
            standing[dearest_kind, stage, dearest] += 1
            values[dearest_kind, dearest] = -1.0
