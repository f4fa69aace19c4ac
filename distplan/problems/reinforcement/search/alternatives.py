"""What an area offers to the one above it: plans for ever worse supply, at ever higher cost."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Genome
from distplan.physics.grid import FROM
from distplan.physics.lane_flow import HELD_V2, P, Q
from distplan.problems.reinforcement.model.area_models import Supply, with_supply
from distplan.problems.reinforcement.model.arrays import Model
from distplan.problems.reinforcement.model.condensing import condensed
from distplan.problems.reinforcement.model.evaluation import score
from distplan.problems.reinforcement.model.survey import survey_plan
from distplan.problems.reinforcement.model.windows import OPEN_WINDOW, supply_windows
from distplan.problems.reinforcement.search import supplies
from distplan.problems.reinforcement.search.local_search import LocalSearch

CONCESSION = 0.08
"""Each alternative does without at least this share of the last one's voltage drop or rise."""
MOST_ALTERNATIVES = 16


class Alternative(NamedTuple):
    genome: Genome
    cost: float
    windows: Floats


class Offer(NamedTuple):
    alternatives: list[Alternative]
    """The cheapest first."""
    planned: int
    """The one that the offer was made from."""
    drawn: Floats
    """By that one, as [block, infeed, P or Q, lane]."""


def make_offer(
    model: Model, genome: Genome, supply: Supply, best: Supply, worst: Supply, is_hurried: bool
) -> Offer:
    """From a plan for `supply`. The others have its topology, and their measures and sizes
    are chosen afresh.

    In a hurry there are no others.
    """
    infeeds, supplied = supply.intact.shape[1], with_supply(model, supply)
    # Losses are priced at one supply, so that the alternatives can be compared.
    scores, drawn = score(supplied, genome[None]), _drawn(supplied, genome, infeeds)
    planned = Alternative(genome, scores.objective[0], supply_windows(supplied, genome, infeeds))
    if scores.violation[0] > 0:  # nothing that the area above could do is sure to help
        planned.windows[:] = OPEN_WINDOW
    if scores.violation[0] > 0 or is_hurried:
        return Offer([planned], 0, drawn)
    unloaded = supply_windows(supplies.unloaded(supplied), genome, infeeds)
    end, level, found = supplies.reach(unloaded, best, worst), 0.0, {genome.tobytes(): planned}
    if (model.routes["options"] > model.routes["plain_options"]).any():
        end = max(end, 1.0)  # a measure may hold where the plan would not, even with no load
    for _ in range(MOST_ALTERNATIVES):
        worse = with_supply(model, supplies.between(best, worst, level))
        other = sized(worse, genome)
        if other.tobytes() not in found:
            if score(worse, other[None]).violation[0] > 0:
                break
            cost = score(supplied._replace(n_minus_1=False), other[None]).objective[0]
            found[other.tobytes()] = Alternative(other, cost, supply_windows(worse, other, infeeds))
        reach = max(level, supplies.reach(found[other.tobytes()].windows, best, worst))
        if reach >= min(end, 1.0):
            break
        level = min(1.0, max(reach + 1e-3, level + CONCESSION * (end - level)))
    alternatives = sorted(found.values(), key=lambda each: each.cost)
    return Offer(alternatives, [each is planned for each in alternatives].index(True), drawn)


def sized(model: Model, genome: Genome) -> Genome:
    search_model = condensed(model, genome)
    return LocalSearch(model).mended(LocalSearch(search_model).refitted(genome))


def _drawn(model: Model, genome: Genome, infeeds: int) -> Floats:
    intact, grid = survey_plan(model._replace(n_minus_1=False), genome).intact, model.grid
    drawn = np.zeros_like(intact[:, :infeeds, :HELD_V2])
    for route in np.flatnonzero(grid.ends[:, FROM] < infeeds).tolist():
        infeed, busbar = grid.ends[route]
        form = grid.forms[model.routes["zero_row"][route] + genome[route]]
        no_load = form["shunt"][FROM] * intact[:, infeed, HELD_V2]
        drawn[:, infeed, P] += intact[:, busbar, P] + no_load.real
        drawn[:, infeed, Q] += intact[:, busbar, Q] - no_load.imag
    return drawn
