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
_KM_PER_METRE = 0.001, 0.001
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
    readings = [(x / 1000, y / 1000, _KM_PER_METRE)]
    if np.nanmax(abs(x)) <= 180 and np.nanmax(abs(y)) <= 90:
        east_km = KM_PER_DEGREE * np.cos(np.radians(np.nanmean(y)))
        readings.insert(0, (x * east_km, y * KM_PER_DEGREE, (float(east_km), KM_PER_DEGREE)))
    for x_km, y_km, scale in readings:
        converted = replace(network, buses=replace(network.buses, x=x_km, y=y_km))
        if converted.coordinates_are_km:
            return replace(
                converted,
                branches=[_scaled(branch, *scale) for branch in network.branches],
                km_per_degree=None if scale is _KM_PER_METRE else scale,
            )
    return network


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
