"""The places of buses and the routes of lines, in kilometres wherever their unit can be told."""

import json
from collections.abc import Iterable
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.network import Branch, Line, Network

KM_PER_DEGREE = 111.195
LARGEST_SKETCH_KM = 100
"""A schematic that spans a unit or more is wider than this, if its units are taken as degrees."""
MOST_EXAGGERATION = 30
"""Of the usual distance between a line's buses, over its length."""
_NOWHERE = np.zeros((0, 2))


def points(geojsons: Iterable[object]) -> Floats:
    """[bus, x or y]; NaN where there is no readable point."""
    return np.array([_point(geojson) for geojson in geojsons], float).reshape(-1, 2)


def course(geojson: object) -> tuple[complex, ...]:
    """Of a line; empty where it is not readable."""
    vertices = _vertices(geojson)
    return tuple(complex(x, y) for x, y in vertices.tolist()) if len(vertices) > 1 else ()


def _point(geojson: object) -> tuple[float, float]:
    vertices = _vertices(geojson)
    x, y = vertices.mean(axis=0).tolist() if len(vertices) else (nan, nan)
    return (x, y) if np.isfinite(x + y) else (nan, nan)


def _vertices(geojson: object) -> Floats:
    """[vertex, x or y], without the height."""
    try:
        shape: Any = json.loads(geojson) if isinstance(geojson, str) else geojson
        given = np.array(shape["coordinates"], float)
        vertices = given[..., [0, 1]].reshape(-1, 2)
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return _NOWHERE
    return vertices if np.isfinite(vertices).all() else _NOWHERE


def with_km_coordinates(network: Network) -> Network:
    """Tries degrees and metres against the lines' lengths. Anything else stays as it is."""
    x, y = network.buses.x, network.buses.y
    if np.isnan(x).all():
        return network
    from_degrees = None
    if np.nanmax(abs(x)) <= 180 and np.nanmax(abs(y)) <= 90:
        scale = float(KM_PER_DEGREE * np.cos(np.radians(np.nanmean(y)))), KM_PER_DEGREE
        from_degrees = _placed(network, x * scale[0], y * scale[1], scale)
        from_degrees = replace(from_degrees, km_per_degree=scale)
        if from_degrees.coordinates_are_km:
            return from_degrees
    if (from_metres := _placed(network, x / 1000, y / 1000, (0.001, 0.001))).coordinates_are_km:
        return from_metres
    if from_degrees and not network.coordinates_are_km and _is_sketched_in_place(from_degrees):
        return from_degrees
    return network


def _is_sketched_in_place(network: Network) -> bool:
    """It lies at its place on earth, but is not true to scale, as SimBench's LV grids are not."""
    shares, buses = network.distances_over_lengths(), network.buses
    extent_km = max(np.nanmax(axis) - np.nanmin(axis) for axis in (buses.x, buses.y))
    is_near_origin = np.nanmin(abs(buses.place)) < KM_PER_DEGREE
    if not shares or is_near_origin or extent_km > LARGEST_SKETCH_KM:
        return False
    return shares[len(shares) // 2] < MOST_EXAGGERATION


def _placed(network: Network, x: Floats, y: Floats, scale: tuple[float, float]) -> Network:
    branches = [_scaled(branch, *scale) for branch in network.branches]
    return replace(network, buses=replace(network.buses, x=x, y=y), branches=branches)


def _scaled(branch: Branch, east: float, north: float) -> Branch:
    if not any(isinstance(each, Line) and each.course for each in branch.elements):
        return branch
    elements = (
        replace(each, course=tuple(complex(p.real * east, p.imag * north) for p in each.course))
        if isinstance(each, Line)
        else each
        for each in branch.elements
    )
    return replace(branch, elements=tuple(elements))
