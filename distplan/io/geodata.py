"""Bus coordinates, in kilometres wherever their unit can be told."""

import json
from collections.abc import Iterable
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np

from distplan.core.arrays import Floats
from distplan.core.network import Network

KM_PER_DEGREE = 111.195


def points(geojsons: Iterable[object]) -> Floats:
    """[bus, x or y]; NaN where there is no readable point."""
    return np.array([_point(geojson) for geojson in geojsons], float).reshape(-1, 2)


def _point(geojson: object) -> tuple[float, float]:
    try:
        shape: Any = json.loads(geojson) if isinstance(geojson, str) else geojson
        x, y = np.array(shape["coordinates"], float).reshape(-1, 2).mean(axis=0).tolist()
    except (ValueError, TypeError, KeyError, RecursionError, OverflowError):
        return nan, nan
    return (x, y) if np.isfinite(x + y) else (nan, nan)


def with_km_coordinates(network: Network) -> Network:
    """Tries degrees and metres against the lines' lengths. Anything else stays as it is."""
    x, y = network.buses.x, network.buses.y
    if np.isnan(x).all():
        return network
    readings = [(x / 1000, y / 1000)]
    if np.nanmax(abs(x)) <= 180 and np.nanmax(abs(y)) <= 90:
        east_km = KM_PER_DEGREE * np.cos(np.radians(np.nanmean(y)))
        readings.insert(0, (x * east_km, y * KM_PER_DEGREE))
    for x_km, y_km in readings:
        converted = replace(network, buses=replace(network.buses, x=x_km, y=y_km))
        if converted.coordinates_are_km:
            return converted
    return network
