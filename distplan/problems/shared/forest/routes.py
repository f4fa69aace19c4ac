"""Where lines may run: a user's table, or a few near neighbours of each bus."""

from itertools import combinations
from math import nan
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Complexes, Floats, Ints
from distplan.core.errors import Faults, some
from distplan.core.network import Buses
from distplan.io.cases import Case
from distplan.io.network_tables import END_COLUMNS, read_ends
from distplan.io.tables import Column, Sheet
from distplan.physics.topology import spanning_forest
from distplan.problems.shared.output.designed_network import SHORTEST_KM

NEAREST_TO_A_SOURCE = 24
ROUTE_COLUMNS = (*END_COLUMNS, Column("length_m", default=nan, above=0))


class Routes(NamedTuple):
    ends: Ints
    km: Floats

    def joined(self, other: "Routes") -> "Routes":
        """These, and after them those of `other` that join other buses."""
        ends, km = np.vstack([self.ends, other.ends]), np.concatenate([self.km, other.km])
        low, high = np.sort(ends, axis=1).T
        firsts = np.sort(np.unique(low << 32 | high, return_index=True)[1])
        return Routes(ends[firsts], km[firsts])


NO_ROUTES = Routes(np.zeros((0, 2), int), np.zeros(0))


def near_routes(place_km: Complexes, is_source: Bools, among: Bools) -> Routes:
    """The Delaunay edges, which hold the shortest forest, and more feeders at each source."""
    from scipy.spatial import Delaunay, KDTree

    buses = np.flatnonzero(among)
    points = np.column_stack([place_km.real, place_km.imag])[buses]
    points -= points.mean(axis=0)
    if len(buses) <= NEAREST_TO_A_SOURCE // 2:
        pairs = np.array(list(combinations(range(len(buses)), 2)), int).reshape(-1, 2)
    else:
        # Joggled, as buses may lie on one line or at one place.
        triangles = Delaunay(points, qhull_options="QJ Qbb").simplices
        sources, count = np.flatnonzero(is_source[buses]), min(NEAREST_TO_A_SOURCE + 1, len(buses))
        nearest = KDTree(points).query(points[sources], count)[1]
        feeders = np.column_stack([sources.repeat(count), nearest.ravel()])
        pairs = np.vstack([triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), feeders])
    ends = buses[pairs]
    ends = ends[~is_source[ends].all(axis=1)]
    return NO_ROUTES.joined(Routes(ends, _straight_km(place_km, ends)))


def listed_routes(sheet: Sheet, buses: Buses, faults: Faults) -> Routes:
    """A length that is not given is the straight line."""
    ends = np.array(read_ends(sheet, buses.position), int).reshape(-1, 2)
    faults.raise_if_any()
    km = sheet["length_m"] / 1000
    km = np.where(np.isnan(km), _straight_km(buses.place, ends), km)
    for row in np.flatnonzero(np.isnan(km)):
        sheet.fault(row, "length_m", "give it, or x_km and y_km of both buses")
    seen: set[frozenset[int]] = set()
    for at, pair in enumerate(map(frozenset, ends.tolist())):
        if pair in seen:
            sheet.fault(at, "to_bus", "an earlier row joins the same buses; keep one")
        seen.add(pair)
    return Routes(ends, km)


def candidate_routes(
    case: Case, sheet: Sheet, buses: Buses, groups: list[Bools], built: Routes, faults: Faults
) -> Routes:
    """Those that are `built`; then the table `routes`, or else the near ones in each group."""
    if buses.is_source.all():
        faults.append(f"{sheet.origin}: every bus is a source; add the consumers")
    if case.has_table("routes"):
        listed = case.table("routes", ROUTE_COLUMNS, faults)
        routes = built.joined(listed_routes(listed, buses, faults))
        everything = np.arange(len(routes.km))
        _, supplied = spanning_forest(routes.ends.astype(np.int32), buses.is_source, everything)
        if not supplied.all():
            listed.require_rows("route")
            stranded = some(np.array(buses.ids)[~supplied])
            faults.append(
                f"routes: no chain of them leads from a source to bus {stranded}; add one"
            )
        faults.raise_if_any()
        return routes
    place_km = buses.place
    if np.isnan(place_km).all():
        faults.append(f"{sheet.origin}: give x_km and y_km of each bus, or a table of routes")
    else:
        for row in np.flatnonzero(np.isnan(place_km)):
            sheet.fault(
                row, "x_km" if np.isnan(buses.x[row]) else "y_km", "the cell is empty; fill it in"
            )
    faults.raise_if_any()
    for among in groups:
        built = built.joined(near_routes(place_km, buses.is_source, among))
    return built


def _straight_km(place_km: Complexes, ends: Ints) -> Floats:
    return np.maximum(abs(place_km[ends[:, 0]] - place_km[ends[:, 1]]), SHORTEST_KM)
