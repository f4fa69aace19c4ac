"""A random town that grows outwards, with the sizes of Carrano et al. (2008). The rest is ours."""

import numpy as np

from distplan.core.errors import Faults
from distplan.core.plan import Cell, Table
from distplan.io.cases import Case
from distplan.io.network_tables import read_buses
from distplan.problems.scheduling.settings import SchedulingSettings
from distplan.problems.shared.forest.catalogue import Catalogue
from distplan.problems.shared.forest.routes import near_routes
from distplan.problems.shared.forest.trees import Trees
from distplan.problems.shared.table_network import open_bus_table

KM2_PER_BUS = 0.64
LOAD_KW = (30, 170)
KVAR_PER_KW = 0.4
SPRAWL = 0.25
"""How far, in sides of the town, the order of arrival strays from the distance to the centre."""


def generate_town(
    case: Case, settings: SchedulingSettings, count: int, catalogue: Catalogue
) -> None:
    """Today's lines are the shortest tree over today's buses, sized for today's load."""
    rng, side_km = np.random.default_rng(settings.generator_seed), (KM2_PER_BUS * count) ** 0.5
    places = rng.uniform(-0.5, 0.5, (count - 1, 2))
    places = places[np.argsort(np.hypot(*places.T) + SPRAWL * rng.random(count - 1))] * side_km
    new = round(settings.generated_new_share * count)
    years = [0] * (count - 1 - new) + [at * settings.horizon_years // new for at in range(new)]
    loads_kw = rng.uniform(*LOAD_KW, count - 1).round().tolist()
    rows: list[list[Cell]] = [[1, 0.0, 0.0, 0.0, 0.0, 1, 0]]
    rows += [
        [at, x, y, kw, round(KVAR_PER_KW * kw, 1), 0, year]
        for at, ((x, y), kw, year) in enumerate(
            zip(places.round(3).tolist(), loads_kw, years, strict=True), start=2
        )
    ]
    columns = ["bus", "x_km", "y_km", "p_kw", "q_kvar", "is_source", "year"]
    case.provide("buses", Table(columns=columns[:-1], rows=[r[:-1] for r in rows[: count - new]]))
    faults = Faults()
    sheet = open_bus_table(case, settings, (), faults)
    faults.raise_if_any()
    today = read_buses(sheet, settings.v_nom_kv or 1.0, settings.source_pu, faults)
    routes = near_routes(today.place, today.is_source, np.ones(len(today), np.bool_))
    trees = Trees(today, routes, catalogue, settings, 0.0)
    lines = [row[1:4] for row in trees.actions(trees.by_hand()[0]).rows]
    case.provide("buses", Table(columns=columns, rows=rows))
    case.provide("branches", Table(columns=["from_bus", "to_bus", "cable"], rows=lines))
