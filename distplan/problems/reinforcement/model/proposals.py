"""Candidate feeders for a case that lists none: from a substation to each bus."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from distplan.core.arrays import Floats, Ints
from distplan.core.network import Network
from distplan.core.placeholder import placeholder_of
from distplan.problems.reinforcement.model.inputs import Candidate

NO_SOURCE = -9999  # as scipy marks it


def propose_feeders(
    network: Network, substations: set[int], detour_factor: float
) -> list[Candidate]:
    """A bus gets one from the substation nearest along the lines, and from the nearest on the map.

    A feeder follows the existing trenches, or goes across country if that is shorter even with
    the detour. None runs beside a single existing line: that is a parallel cable.
    """
    buses, lines = network.buses, [branch for branch in network.branches if branch.is_line]
    is_real = ~buses.is_internal
    is_real[[line.to_bus for line in lines if placeholder_of(line)]] = False
    starts = np.array(sorted(bus for bus in substations if is_real[bus]))
    shortest_km = {
        frozenset((b.from_bus, b.to_bus)): b.length_km
        for b in sorted(lines, key=lambda b: -b.length_km)
    }
    along_km, along_from = _along_lines(shortest_km, len(buses), starts)
    points = (
        np.column_stack([buses.x, buses.y])
        if network.coordinates_are_km
        else np.full((len(buses), 2), np.nan)
    )
    nearest = _nearest_on_map(points, buses.v_nom_kv, starts)
    candidates = []
    for bus in np.flatnonzero(is_real).tolist():
        for start in dict.fromkeys((int(along_from[bus]), int(nearest[bus]))):
            if start == NO_SOURCE or bus in substations or frozenset((start, bus)) in shortest_km:
                continue
            across_km = detour_factor * float(np.hypot(*(points[bus] - points[start])))
            lengths = (across_km, along_km[bus] if start == along_from[bus] else np.nan)
            # Two buses drawn on one spot tell nothing about their distance.
            if known := [float(km) for km in lengths if km > 0]:
                candidates.append(Candidate(start, bus, min(known)))
    return candidates


def _along_lines(
    lengths_km: dict[frozenset[int], float], buses: int, starts: Ints
) -> tuple[Floats, Ints]:
    ends = np.array([(min(pair), max(pair)) for pair in lengths_km], np.int32).reshape(-1, 2)
    graph = coo_array((list(lengths_km.values()), (ends[:, 0], ends[:, 1])), shape=(buses, buses))
    km, _, origins = dijkstra(
        graph.tocsr(), directed=False, indices=starts, min_only=True, return_predecessors=True
    )
    return km, origins


def _nearest_on_map(points: Floats, v_nom_kv: Floats, starts: Ints) -> Ints:
    nearest = np.full(len(points), NO_SOURCE)
    placed = np.isfinite(points).all(axis=1)
    for kv in np.unique(v_nom_kv[starts]):
        level = placed & (v_nom_kv == kv)
        if len(rivals := starts[level[starts]]):
            nearest[level] = rivals[KDTree(points[rivals]).query(points[level])[1]]
    return nearest
