"""Limits that no plan can meet, taken out of a search so that it spends nothing on them.

The plan is still scored and audited against every limit.
"""

import numpy as np

from distplan.physics.lane_flow import HELD_V2
from distplan.problems.reinforcement.model.areas import Area
from distplan.problems.reinforcement.model.arrays import NORMAL, RISE, SAG, Model
from distplan.problems.reinforcement.model.survey import survey_plan
from distplan.problems.reinforcement.search.measures import each_regulation
from distplan.problems.reinforcement.search.supplies import unloaded

RELAXED_MARGIN_PU = 0.06
"""A limit that is out of reach moves this far past the bus's no-load voltage."""
NO_LIMIT = 1e3


def within_reach(model: Model) -> Model:
    """A voltage limit is out of reach if it is broken today in a state, and with no load too,
    whatever the taps and regulators."""
    intact, buses = model._replace(n_minus_1=False), model.buses.copy()
    idle_v2 = survey_plan(unloaded(intact), model.routes["today"]).intact[:, :, HELD_V2]
    is_checked, bands = model.lanes[:, None, NORMAL] > 0, buses["band_v2"]
    for side, sign in ((SAG, -1.0), (RISE, 1.0)):
        limits = sign * bands[:, side, None]
        if (is_past := is_checked & (sign * idle_v2 > limits)).any():
            today_v2 = survey_plan(intact, model.routes["today"]).intact[:, :, HELD_V2]
            is_past &= sign * today_v2 > limits
            for genome in each_regulation(model):
                regulated_v2 = survey_plan(unloaded(intact), genome).intact[:, :, HELD_V2]
                is_past &= sign * regulated_v2 > limits
            relaxed = sign * (np.sqrt(idle_v2) + sign * RELAXED_MARGIN_PU) ** 2
            widest = np.where(is_past, relaxed, -np.inf).max(axis=(0, 2))
            bands[:, side::2] = sign * np.maximum(sign * bands[:, side::2], widest[:, None])
    return model._replace(buses=buses)


def without_limits(model: Model, areas: list[Area]) -> Model:
    buses, routes = model.buses.copy(), model.routes.copy()
    for area in areas:
        buses["band_v2"][area.buses[area.infeeds :]] = (0.0, NO_LIMIT) * 2
        routes["loading"][area.routes], routes["can_fail"][area.routes] = NO_LIMIT, False
    return model._replace(buses=buses, routes=routes)
