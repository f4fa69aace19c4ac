"""A network cut at its transformers. Power flows up between areas, and voltage down."""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from distplan.core.arrays import Ints
from distplan.physics.topology import components
from distplan.physics.tree import NONE, supplying_branches
from distplan.problems.reinforcement.model.arrays import Model


@dataclass(eq=False)
class Area:
    """Buses and routes go by their numbers in the whole network."""

    buses: Ints
    """First its `infeeds`, then the sources that it hangs on, and then its own."""
    routes: Ints
    """With the transformers that supply it."""
    infeeds: int
    """How many buses of other areas supply it."""
    stations: list[tuple[int, "Area", int]] = field(default_factory=list)
    """For each infeed that lies here: its place in `buses`, its area, and its place there."""
    height: int = 0
    """Above the lowest area that it supplies."""


def area_of_buses(model: Model) -> Ints:
    """An area is what lines, switches and candidates connect. They are numbered from 0."""
    joining = model.grid.ends[~model.routes["is_transformer"]]
    return np.unique(components(len(model.buses), joining), return_inverse=True)[1]


def cut_into_areas(model: Model) -> list[Area]:
    """Each comes after those that it supplies. A source with no line belongs to none."""
    label, ends = _uncuttable_groups(model), model.grid.ends
    is_source = np.isin(np.arange(len(label)), model.grid.sources)
    count, areas = int(label.max()) + 1, {}
    place = np.zeros(len(label), np.int64)
    members = zip(_members(label, count), _members(label[ends[:, 1]], count), strict=True)
    for number, (own, routes) in enumerate(members):
        if len(routes):
            outside = np.setdiff1d(ends[routes, 0], own)
            infeeds = outside[~is_source[outside]]
            buses = np.concatenate([infeeds, outside[is_source[outside]], own])
            place[own] = np.arange(len(outside), len(buses))
            areas[number] = Area(buses, routes, len(infeeds))
    for area in areas.values():
        for infeed, bus in enumerate(area.buses[: area.infeeds].tolist()):
            areas[int(label[bus])].stations.append((int(place[bus]), area, infeed))
    for area in areas.values():
        area.stations.sort(key=lambda station: station[0])
        area.height = _height(area)
    return sorted(areas.values(), key=lambda area: area.height)


def _uncuttable_groups(model: Model) -> Ints:
    """Areas are one if a transformer between them can be switched, has three windings, feeds
    upwards, or lies on a closed loop or above a held voltage; or if each supplies the other."""
    routes, ends, label = model.routes, model.grid.ends, area_of_buses(model)
    supplying = supplying_branches(model.grid, routes["zero_row"] + routes["today"])
    is_cut = (supplying[ends[:, 1]] == np.arange(len(routes))) & ~routes["can_open"]
    is_cut &= ~routes["on_loop"] & (routes["unit"] == 0)
    for bus in model.grid.couplings["bus"][model.grid.couplings["branch"] == NONE].tolist():
        while (route := supplying[bus]) != NONE:
            is_cut[route], bus = False, ends[route].sum() - bus
    both_ways = ends[routes["is_transformer"] & ~is_cut]
    links = label[np.vstack([ends[routes["is_transformer"]], both_ways[:, ::-1]])]
    graph = coo_array((np.ones(len(links)), tuple(links.T)), shape=(label.max() + 1,) * 2)
    return np.asarray(connected_components(graph, connection="strong")[1])[label]


def _members(label: Ints, count: int) -> list[Ints]:
    order = np.argsort(label, kind="stable")
    return np.split(order, np.searchsorted(label[order], np.arange(1, count)))


def _height(area: Area) -> int:
    return max((1 + _height(below) for below in {s[1] for s in area.stations}), default=0)
