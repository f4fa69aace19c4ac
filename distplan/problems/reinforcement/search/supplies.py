"""The voltages that an area may expect at its infeeds, before and after those above are planned."""

import numpy as np

from distplan.core.arrays import Floats, Genome, Ints
from distplan.physics.lane_flow import HELD_V2
from distplan.physics.lanes import LANES
from distplan.physics.meshed_flow import PLANT_P
from distplan.problems.reinforcement.model.area_models import Supply
from distplan.problems.reinforcement.model.arrays import (
    DIP,
    NO_DIP,
    NORMAL,
    OUTAGE,
    STATE_FIELDS,
    SWELL,
    Model,
)
from distplan.problems.reinforcement.model.survey import survey_plan

WORSENING = 1.5
"""A plan may leave a bus so many times as far from its no-load voltage as it is today."""


def supply_under(model: Model, genome: Genome) -> Supply:
    """At every bus."""
    survey = survey_plan(model, genome)
    intact, buses = survey.intact[:, :, HELD_V2], np.arange(len(model.buses))
    shifts = []
    for extremes, sign, field in ((survey.sag, -1.0, DIP), (survey.rise, 1.0, SWELL)):
        block, lane = np.divmod(extremes[OUTAGE]["state"], LANES)
        shift = sign * (extremes[OUTAGE]["value"] ** 2 - intact[block, buses, lane])
        shift[np.isinf(survey.sag[OUTAGE]["value"])] = NO_DIP
        own = np.where(model.lanes[:, None, OUTAGE] > 0, shift[:, None], NO_DIP)
        shifts.append(np.maximum(own, model.states[:, :, field].max(axis=1, keepdims=True)))
    return Supply(intact, *shifts)


def at_buses(supply: Supply, buses: Ints) -> Supply:
    return Supply(*(field[:, buses] for field in supply))


def with_infeed(supply: Supply, infeed: int, above: Supply, bus: int) -> Supply:
    """With one infeed's voltages from a bus of the area above."""
    changed = Supply(*(field.copy() for field in supply))
    for own, other in zip(changed, above, strict=True):
        own[:, infeed] = other[:, bus]
    return changed


def best_and_worst(model: Model) -> tuple[Supply, Supply]:
    """At every bus: with no load, and somewhat worse than today but within the limits."""
    today = supply_under(model, model.routes["today"])
    idle = supply_under(unloaded(model)._replace(n_minus_1=False), model.routes["today"])
    low, high, lowest, highest = model.buses["band_v2"].T[:, :, None]
    worst = (idle.intact + WORSENING * (today.intact - idle.intact)).clip(low, high)
    # Until the areas above are planned, losses are priced at today's voltages.
    is_checked = model.lanes[:, None, NORMAL] > 0
    usual = today.intact.clip(low, high)
    dip = np.minimum(WORSENING * today.dip, worst - lowest)
    swell = np.minimum(WORSENING * today.swell, highest - worst)
    return (
        Supply(np.where(is_checked, idle.intact.clip(low, high), usual), _none(dip), _none(swell)),
        Supply(np.where(is_checked, worst, usual), dip, swell),
    )


def unloaded(model: Model) -> Model:
    """Its stations ask for no voltage either."""
    states, buses = model.states.copy(), model.buses.copy()
    states[:, :, :HELD_V2], buses["last_station"] = 0.0, buses["first_station"]
    states[:, :, PLANT_P] = states[:, :, STATE_FIELDS:] = 0.0
    return model._replace(states=states, buses=buses)


def _none(shift: Floats) -> Floats:
    return np.minimum(shift, 0.0)


def between(best: Supply, worst: Supply, share: float) -> Supply:
    return Supply(*(one + share * (other - one) for one, other in zip(best, worst, strict=True)))


def reach(windows: Floats, best: Supply, worst: Supply) -> float:
    """The share of the way from the best supply to the worst for which a plan holds."""
    edges = np.moveaxis(windows, (2, 1), (0, 1))
    at_best, at_worst = (_margins(edges, supply) for supply in (best, worst))
    shrinks = at_worst < at_best
    return float((at_best[shrinks] / (at_best - at_worst)[shrinks]).min(initial=np.inf))


def _margins(edges: Floats, supply: Supply) -> Floats:
    (low, high, lowest, highest), (intact, dip, swell) = edges, supply
    return np.array([intact - low, high - intact, intact - dip - lowest, highest - intact - swell])
