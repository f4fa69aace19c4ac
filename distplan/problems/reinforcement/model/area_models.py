"""An area's own model: cut out of the whole network's, with its stations and its supply."""

from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Floats, Ints, Records
from distplan.physics import lanes
from distplan.physics.grid import Grid, list_incidences
from distplan.physics.lane_flow import HELD_V2
from distplan.physics.tree import NONE
from distplan.problems.reinforcement.model.areas import Area
from distplan.problems.reinforcement.model.arrays import (
    DIP,
    NO_DIP,
    STATE_FIELDS,
    SWELL,
    Model,
    find_spurs,
    mark_busbars,
)


class Station(NamedTuple):
    """An area as one of its infeeds shows it, with an option for each of its plans."""

    bus: int
    drawn: Floats
    """[block, P or Q, lane]"""
    costs: Floats
    """Rising."""
    windows: Floats
    """As in a `Model`."""


class Supply(NamedTuple):
    """Squared voltages at an area's infeeds, each as [block, infeed, lane]."""

    intact: Floats
    dip: Floats
    """How far outages above take them down."""
    swell: Floats


def cut_out(whole: Model, area: Area) -> Model:
    """Its infeeds are sources with no load and no limits. It has no stations and no supply yet."""
    routes, grid, infeeds = whole.routes[area.routes], whole.grid, slice(area.infeeds)
    order = np.argsort(area.buses)

    def local(buses: Ints) -> Ints:
        return order[np.searchsorted(area.buses[order], buses)].astype(np.int32)

    rows = _ranges(routes["zero_row"] - routes["options"], 2 * routes["options"] + 1)
    survivors = whole.choices["survivor"][rows]
    survives = np.flatnonzero(survivors != NONE)
    choices, forms = (
        table[np.concatenate([rows, survivors[survives]])] for table in (whole.choices, grid.forms)
    )
    choices["survivor"][survives] = np.arange(len(rows), len(choices))
    routes["zero_row"] = np.searchsorted(rows, routes["zero_row"])
    is_new = routes["substation"] != NONE
    routes["substation"][is_new] = local(routes["substation"][is_new])
    gauge_counts = forms["last_gauge"] - forms["first_gauge"]
    gauges = grid.gauges[_ranges(forms["first_gauge"], gauge_counts)]
    forms["last_gauge"] = np.cumsum(gauge_counts)
    forms["first_gauge"] = forms["last_gauge"] - gauge_counts

    buses, shunt, ends = (
        whole.buses[area.buses],
        grid.shunt[area.buses],
        local(grid.ends[area.routes]),
    )
    states = lanes.zeros(len(whole.states), len(buses), whole.states.shape[2])
    states[:, :, DIP:STATE_FIELDS] = NO_DIP
    states[:, area.infeeds :] = whole.states[:, area.buses[area.infeeds :]]
    buses["band_v2"][infeeds], shunt[infeeds] = (0.0, 1e3) * 2, 0.0
    buses["restrictor"][infeeds] = NONE
    is_restricted = buses["restrictor"] != NONE
    buses["restrictor"][is_restricted] = area.routes.searchsorted(
        buses["restrictor"][is_restricted]
    )
    is_source = np.isin(area.buses, grid.sources)
    is_source[infeeds] = True
    couplings = grid.couplings[np.isin(grid.couplings["twin"], area.buses[area.infeeds :])]
    couplings["bus"], couplings["twin"] = local(couplings["bus"]), local(couplings["twin"])
    is_joint = couplings["branch"] != NONE
    couplings["branch"][is_joint] = np.searchsorted(area.routes, couplings["branch"][is_joint])
    dependence = grid.dependence[area.buses] if len(grid.dependence) else grid.dependence
    own_grid = Grid(
        ends,
        *list_incidences(ends, len(buses)),
        forms,
        gauges,
        shunt,
        np.flatnonzero(is_source),
        grid.source_v2[area.buses],
        grid.taps[area.routes],
        couplings,
        dependence if dependence.any() else dependence[:0],
    )
    # A line that only the areas below can back up is left to the plan of the whole network.
    routes["is_spur"] |= find_spurs(own_grid, routes, choices)
    return whole._replace(
        grid=own_grid,
        routes=routes,
        choices=choices,
        buses=mark_busbars(buses, own_grid, routes),
        states=states,
        sunk_cost=0.0,
    )


def with_stations(model: Model, stations: list[Station]) -> Model:
    """They are in the order of their buses, and their genes follow those of the routes."""
    if not stations:
        return model
    grid, buses, states = model.grid, model.buses.copy(), _aligned_copy(model.states)
    at = np.array([station.bus for station in stations], np.int32)
    for station in stations:
        states[:, station.bus, :HELD_V2] += station.drawn
    bounds = len(model.routes) + np.searchsorted(at, np.arange(len(buses) + 1))
    buses["first_station"], buses["last_station"] = bounds[:-1], bounds[1:]

    options = np.array([len(station.costs) for station in stations])
    routes = _lengthened(model.routes, len(stations))
    choices = _lengthened(model.choices, int((2 * options + 1).sum()))
    added = routes[len(model.routes) :]
    added["options"], added["substation"], added["today"] = options, NONE, 1
    added["plain_options"] = options
    added["zero_row"] = len(model.choices) + np.cumsum(2 * options + 1) - options - 1
    rows = _ranges(added["zero_row"] + 1, options)
    choices["survivor"][len(model.choices) :] = NONE
    choices["allowed"][rows], choices["window"][rows] = True, np.arange(len(rows))
    choices["first_peer"][rows], choices["last_peer"][rows] = 1, np.repeat(options + 1, options)
    choices["cost"][rows] = np.concatenate([station.costs for station in stations])
    choices["search_cost"][rows] = choices["cost"][rows]
    return model._replace(
        grid=grid._replace(
            ends=np.vstack([grid.ends, np.column_stack([at, at])]),
            forms=_lengthened(grid.forms, len(choices) - len(model.choices)),
            taps=_lengthened(grid.taps, len(stations)),
        ),
        routes=routes,
        choices=choices,
        buses=buses,
        states=states,
        windows=_aligned_copy(np.concatenate([station.windows for station in stations])),
    )


def with_supply(model: Model, supply: Supply) -> Model:
    infeeds = supply.intact.shape[1]
    if not infeeds:
        return model
    states, grid = _aligned_copy(model.states), model.grid
    states[:, :infeeds, HELD_V2] = supply.intact
    # Taps make up for a dip; how far they reach, the windows tell the area above.
    today = grid.forms[model.routes["zero_row"] + model.routes["today"]]
    is_regulated = grid.taps["regulates"] & ~today["bypassed"]
    feeds, busbars = grid.ends[(grid.ends[:, 0] < infeeds) & ~is_regulated].T
    states[:, busbars, DIP], states[:, busbars, SWELL] = (
        supply.dip[:, feeds],
        supply.swell[:, feeds],
    )
    return model._replace(states=states)


def _ranges(starts: Ints, lengths: Ints) -> Ints:
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _lengthened(table: Records, rows: int) -> Records:
    longer = np.zeros(len(table) + rows, table.dtype)
    longer[: len(table)] = table
    return longer


def _aligned_copy(blocks: Floats) -> Floats:
    copy = lanes.zeros(*blocks.shape[:-1])
    copy[:] = blocks
    return copy
