"""A random town that grows outwards, with the sizes of Carrano et al. (2008). The rest is ours."""

import numpy as np

from distplan.core.arrays import Complexes, Floats, Ints
from distplan.core.plan import Cell, Table
from distplan.io.cases import Case
from distplan.physics.circuits import KVA_PER_PU
from distplan.problems.scheduling.settings import SchedulingSettings
from distplan.problems.shared.forest.catalogue import Catalogue

KM2_PER_BUS = 0.64
LOAD_KW = (30, 170)
KVAR_PER_KW = 0.4
BUSES_PER_FEEDER = 18
SPRAWL = 0.25
"""How far, in sides of the town, the order of arrival strays from the distance to the centre."""


def generate_town(
    case: Case, settings: SchedulingSettings, count: int, catalogue: Catalogue
) -> None:
    """Bus 1 is the substation, at the centre. Today's lines have the least cable that will do."""
    rng, new = (
        np.random.default_rng(settings.generator_seed),
        round(settings.generated_new_share * count),
    )
    places: Complexes = rng.uniform(-0.5, 0.5, (count - 1, 2)).view(complex).ravel()
    places = places[np.argsort(abs(places) + SPRAWL * rng.random(count - 1))]
    places = np.append(0, places * (KM2_PER_BUS * count) ** 0.5).round(3)
    loads_kw = np.append(0, rng.uniform(*LOAD_KW, count - 1).round())
    years = [0] * (count - new) + [at * settings.horizon_years // new for at in range(new)]
    buses: list[list[Cell]] = [
        [at + 1, place.real, place.imag, kw, round(KVAR_PER_KW * kw, 1), int(at == 0), year]
        for at, (place, kw, year) in enumerate(
            zip(places.tolist(), loads_kw.tolist(), years, strict=True)
        )
    ]
    parents, carried_kw = _feeders(places[: count - new], loads_kw[: count - new])
    current_pu = carried_kw * np.hypot(1, KVAR_PER_KW) / KVA_PER_PU
    cables = np.searchsorted(catalogue.per_km["rated"][1:-1], current_pu) + 1
    lines: list[list[Cell]] = [
        [int(parents[bus]) + 1, bus + 1, catalogue.types[cables[bus]].name]
        for bus in range(1, count - new)
    ]
    columns = ["bus", "x_km", "y_km", "p_kw", "q_kvar", "is_source", "year"]
    case.provide("buses", Table(columns=columns, rows=buses))
    case.provide("branches", Table(columns=["from_bus", "to_bus", "cable"], rows=lines))


def _feeders(places: Complexes, loads_kw: Floats) -> tuple[Ints, Floats]:
    """The shortest tree in each sector: every bus's parent, and the load that it passes on."""
    from scipy.sparse import csgraph

    parents, carried_kw = np.zeros(len(places), int), loads_kw.copy()
    around = 1 + np.argsort(np.angle(places[1:]))
    for sector in np.array_split(around, max(1, round(len(around) / BUSES_PER_FEEDER))):
        buses = np.append(0, sector)
        tree = csgraph.minimum_spanning_tree(1 + abs(places[buses, None] - places[buses]))
        order, before = csgraph.breadth_first_order(tree, 0, directed=False)
        for at in order[:0:-1]:
            parents[buses[at]] = buses[before[at]]
            carried_kw[buses[before[at]]] += carried_kw[buses[at]]
    return parents, carried_kw
